"""Answers each causal trigger with a gate pulse."""

import asyncio

from cardioloop.bus.node import Node
from cardioloop.bus.output import BusOutput
from cardioloop.gating.settings import GateSettings
from cardioloop.rig import Rig
from cardioloop.wire import Body, Message


class Gating:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._output = BusOutput(node)
        self._settings: GateSettings | None = None
        self._heart_rate_bpm: float | None = None
        self._sent = self._dropped = 0
        node.describe = self._describe
        node.subscribe(["event/trigger", "readings/analyze"], self._take)
        node.commands.offer("start", lambda args: self._set(GateSettings.model_validate(args)))
        node.commands.offer("stop", lambda _: self._set(None), expires=False)

    def _describe(self) -> Body:
        state = {"state": "running", **self._settings.model_dump()} if self._settings else {"state": "stopped"}
        return state | {"sent": self._sent, "dropped": self._dropped}

    def _set(self, settings: GateSettings | None) -> Body:
        self._settings = settings
        if settings is not None:
            self._sent = self._dropped = 0
        self._node.announce()
        return self._describe()

    def _take(self, message: Message) -> None:
        body = message.body
        if message.kind == "readings":
            self._heart_rate_bpm = body["values"].get("heart_rate_bpm")
        elif self._settings is not None:
            self._output.stream_id, trigger_s = body["stream"], body["time_s"]
            latest_s = self._settings.latest_s(trigger_s, self._heart_rate_bpm)
            order = self._output.gate(trigger_s, trigger_s, latest_s, self._settings.width_ms)
            asyncio.ensure_future(order).add_done_callback(self._count)

    def _count(self, answer: asyncio.Future[bool]) -> None:
        if not answer.cancelled() and not answer.exception() and answer.result():
            self._sent += 1
        else:
            self._dropped += 1


async def serve(rig: Rig, node: Node) -> None:
    Gating(node)
    await asyncio.Event().wait()
