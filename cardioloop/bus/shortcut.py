"""The subscriber's end of the direct lines. They bring nothing that the broker does not, only sooner."""

import asyncio
import math
import secrets
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from cardioloop import wire
from cardioloop.bus.admission import admit
from cardioloop.bus.commands import Commands
from cardioloop.bus.line import HOST, Line
from cardioloop.bus.refusals import Refusals
from cardioloop.wire import Body, Message

BROKER_SILENT_S = 0.6
"""A loop that no stop command could reach must not run on, so the lines close when the broker is not heard."""


@dataclass(slots=True)
class _Call:
    service: str
    run: str
    id: str
    dialling: asyncio.Task[None] | None = None
    line: Line | None = None
    confirmed: bool = False


class Shortcut:
    """Merges a subscription with lines to some of its publishers. Each message is delivered once, and in order.

    The lines are read only from when the broker has brought a heartbeat that lists each, and so all that came before.
    If one closes, they all do, and are made afresh at the next heartbeats.
    """

    def __init__(
        self,
        rig: str,
        topics: Mapping[str, Sequence[str]],
        receive: Callable[[Message], None],
        commands: Commands,
        refusals: Refusals,
    ) -> None:
        """`topics` has the prefixes wanted of each service. What an earlier one has sent is delivered first."""
        self._prefixes = {service: [f"{rig}/{prefix}" for prefix in each] for service, each in topics.items()}
        self._receive, self._commands, self._refusals = receive, commands, refusals
        self._calls: dict[str, _Call] = {}
        self._lines: list[Line] = []
        """Those in use: all, or none."""
        self._next_seq: dict[str, dict[str, int]] = {}
        """For the runs that we have called, and each topic that a line can bring."""
        self._wanted = tuple(prefix for each in self._prefixes.values() for prefix in each)
        self._heard_s = -math.inf
        self._host = socket.gethostname()

    def hear(self, message: Message) -> None:
        """Take a message that came through the broker."""
        self._heard_s = time.monotonic()
        if not self._is_repeat(message):
            self._read(len(self._lines) - 1)
            self._deliver(message)
        if message.kind == "state" and message.name in self._prefixes:
            self._follow(message.name, message.body)

    def close(self) -> None:
        for call in self._calls.values():
            self._commands.lines.pop(call.service, None)
            if call.dialling:
                call.dialling.cancel()
            if call.line:
                call.line.close()
        self._calls, self._lines = {}, []

    def _follow(self, service: str, heartbeat: Body) -> None:
        call, offer = self._calls.get(service), heartbeat.get("lines")
        listed = bool(call and offer and call.id in offer["open"])
        if call and (call.run != heartbeat["run"] or (call.confirmed and not listed)):
            self.close()
        if call and listed and self._calls:
            call.confirmed = True
            self._use_once_all_are_confirmed()
        elif service not in self._calls and offer and heartbeat.get("host") == self._host:
            call = self._calls[service] = _Call(service, heartbeat["run"], secrets.token_hex(4))
            call.dialling = asyncio.create_task(self._dial(call, offer["port"]))
            self._next_seq[call.run] = self._next_seq.pop(call.run, {})
            if len(self._next_seq) > 4 * len(self._prefixes):
                del self._next_seq[next(iter(self._next_seq))]

    async def _dial(self, call: _Call, port: int) -> None:
        loop, connection = asyncio.get_running_loop(), None
        try:
            connection = socket.socket()
            connection.setblocking(False)
            await loop.sock_connect(connection, (HOST, port))
            call.line, connection = Line(connection), None
            greeting = {"run": call.run, "id": call.id, "peer": self._commands.name}
            call.line.send(b"", wire.pack(greeting | {"prefixes": self._prefixes[call.service]}))
            await asyncio.sleep(2 * BROKER_SILENT_S)
        except OSError:
            pass
        finally:
            if connection:
                connection.close()
        if not call.confirmed:
            self.close()

    def _use_once_all_are_confirmed(self) -> None:
        calls = [self._calls.get(service) for service in self._prefixes]
        lines = {call.service: call.line for call in calls if call and call.confirmed and call.line and call.line.open}
        if not self._lines and len(lines) == len(calls):
            self._lines = list(lines.values())
            self._commands.lines.update(lines)
            for index, line in enumerate(self._lines):
                line.watch(partial(self._read, index))

    def _read(self, last: int) -> None:
        """The lines up to this one. Reading the last first ensures that what led to its messages is read too."""
        lines = self._lines
        if lines and time.monotonic() - self._heard_s > BROKER_SILENT_S:
            self.close()
            return
        batches = [line.read() for line in reversed(lines[: last + 1])]
        for batch in reversed(batches):
            for topic, packed in batch:
                try:
                    if topic:
                        self._deliver(admit(topic.decode(errors="replace"), packed))
                    else:
                        self._commands.take_answer(wire.unpack(packed))
                except wire.BadMessage as error:
                    self._refusals.note(error)
        if not all(line.open for line in lines):
            self.close()

    def _is_repeat(self, message: Message) -> bool:
        next_seq = self._next_seq.get(message.body["run"])
        return next_seq is not None and message.body["seq"] < next_seq.get(message.topic, 0)

    def _deliver(self, message: Message) -> None:
        next_seq, topic = self._next_seq.get(message.body["run"]), message.topic
        if next_seq is not None and topic.startswith(self._wanted):
            if message.body["seq"] < next_seq.get(topic, 0):
                return
            next_seq[topic] = message.body["seq"] + 1
        self._receive(message)
