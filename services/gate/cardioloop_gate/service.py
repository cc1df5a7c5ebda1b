"""Wires the gate's scheduler to the bus, unless the device gates by itself."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from cardioloop.bus.commands import Unavailable
from cardioloop.bus.node import Node
from cardioloop.bus.output import BusOutput
from cardioloop.bus.shortcut import Direct
from cardioloop.errors import UserError, WrongState
from cardioloop.experiments.lease import SILENCE, Lease
from cardioloop.gating.scheduler import GateScheduler
from cardioloop.gating.settings import GateSettings
from cardioloop.lab.briefing import RigBrief
from cardioloop.wire import Body, Message

_TOPICS = ["stream/main", "event/trigger", "event/breath", "event/gap", "event/gate", "readings/analyze"]
_DIRECT = {"acquire": ["stream/main", "event/gap"], "analyze": ["event/trigger", "event/breath"]}


class Gating:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._output = BusOutput(node)
        self._scheduler = GateScheduler()
        self._values: Body = {}
        self._by_device = False
        self._sent = self._dropped = 0
        self._dropped_by_device: int | None = None
        self._trouble = ""
        node.describe = self._describe
        direct = Direct(_DIRECT, needed=lambda: self._scheduler.settings is not None)
        node.subscribe([*_TOPICS, "state/acquire", "state/analyze"], self._take, direct=direct)
        self._lease = Lease(node.clock.now_s)
        self._stops = 0
        """Counted, since a start waits for the device and must not undo a stop that comes meanwhile."""
        node.commands.offer("start", self._start_by_hand)
        node.commands.offer("stop", self._stop_by_hand, expires=False)
        node.commands.offer("lease.start", self._start_leased)
        node.commands.offer("lease.stop", self._stop_leased, expires=False)
        node.commands.offer("lease.renew", lambda args: {"lost": self._lease.renew(args["holder"])}, recorded=False)

    async def check_lease(self) -> None:
        if self._lease.silent:
            self._lease.end(SILENCE)
            with suppress(Unavailable, UserError):
                await self._stop()

    async def _start_by_hand(self, args: Body) -> Body:
        await self.check_lease()
        self._lease.refuse_others()
        return await self._start(args)

    async def _stop_by_hand(self, _: Body) -> Body:
        self._lease.end("Somebody stopped the gate.")
        return await self._stop()

    async def _start_leased(self, args: Body) -> Body:
        self._lease.take(args["holder"])
        return await self._start(args["settings"])

    async def _stop_leased(self, args: Body) -> Body:
        if (lost := self._lease.renew(args["holder"])) is None:
            await self._stop()
            self._lease.holder = None  # Not ended: the experiment may gate again.
        return {"lost": lost, "counts": self._counts()}

    def _counts(self) -> Body:
        return {"sent": self._sent, "dropped": self._dropped, "rejected": self._scheduler.rejected}

    def _describe(self) -> Body:
        settings, counts = self._scheduler.settings, self._counts()
        if settings is None:
            return {"state": "stopped", **counts}
        alarms = [f"Gate pulses are being dropped. {self._trouble}"] if self._trouble else []
        timed_by = "device" if self._by_device else "host"
        return {"state": "running", **settings.model_dump(), "timed_by": timed_by, **counts, "alarms": alarms}

    async def _start(self, args: Body) -> Body:
        settings = GateSettings.model_validate(args)
        if (settings.respiration or settings.mode == "respiration") and "respiration_rate_bpm" not in self._values:
            raise WrongState('This rig follows no breathing. Set `respiration` to a channel or "ecg" under [analysis].')
        stops = self._stops
        self._by_device = await self._output.gating(settings)
        if stops != self._stops:
            raise WrongState("The gate was stopped as it started.")
        self._scheduler.start(settings)
        self._sent, self._dropped, self._trouble = 0, 0, ""
        self._node.announce()
        return self._describe()

    async def _stop(self) -> Body:
        self._stops += 1
        self._scheduler.settings = None
        self._node.announce()
        try:
            await self._output.gating(None)
        except (Unavailable, UserError):
            if self._by_device:  # Otherwise no more pulses are ordered, which is all that stopping takes.
                raise
        return self._describe()

    def _take(self, message: Message) -> None:
        body, scheduler = message.body, self._scheduler
        if message.kind == "stream":
            self._follow(body["stream"])
        elif message.kind == "state":
            self._count_device(body.get("gates_dropped"))
        elif message.kind == "readings":
            self._values, scheduler.vf = body["values"], bool(body["values"].get("vf"))
        elif message.name == "gate":
            self._sent += scheduler.settings is not None
        elif body["stream"] == self._output.stream_id:
            cancel, order = scheduler.note(body)
            if self._by_device:  # The scheduler still follows the heart, for when it is next needed.
                return
            if cancel:
                self._watch(self._output.gating(scheduler.settings), lambda _: None)
            if order:
                self._watch(self._output.gate(*order), self._count)

    def _follow(self, stream_id: str) -> None:
        """A restarted source knows nothing of the settings."""
        if stream_id != self._output.stream_id:
            self._output.stream_id = stream_id
            self._scheduler.start(self._scheduler.settings)
            self._scheduler.forget()
            if self._scheduler.settings:
                self._watch(self._output.gating(self._scheduler.settings), self._hand_over)

    def _hand_over(self, by_device: bool | None) -> None:
        self._by_device = bool(by_device)

    def _count(self, in_time: bool | None) -> None:
        self._dropped += not in_time
        if in_time is not None:
            self._trouble = "" if in_time else "They would have been too late."

    def _count_device(self, total: int | None) -> None:
        """A board can find a pulse too late after the host has passed it on. Its count restarts with it."""
        if total is not None:
            if self._dropped_by_device is not None and self._scheduler.settings:
                self._dropped += max(total - self._dropped_by_device, 0)
            self._dropped_by_device = total

    def _watch(self, order: Awaitable[Any], answered: Callable[[Any], None]) -> None:
        """`answered` gets None if the order failed."""

        def done(answer: asyncio.Future[Any]) -> None:
            if not answer.cancelled():
                error = answer.exception()
                self._trouble = str(error) if error else self._trouble
                answered(None if error else answer.result())

        asyncio.ensure_future(order).add_done_callback(done)


async def serve(rig: RigBrief, node: Node) -> None:
    gating = Gating(node)
    while True:
        await asyncio.sleep(0.1)
        await gating.check_lease()
