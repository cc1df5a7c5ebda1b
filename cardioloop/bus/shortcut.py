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
from cardioloop.bus.admission import admit, admit_preview
from cardioloop.bus.commands import Commands
from cardioloop.bus.line import HOST, PREVIEW, Line
from cardioloop.bus.refusals import Refusals
from cardioloop.wire import Body, Message

BROKER_SILENT_S = 0.6
"""A loop that no stop command could reach must not run on, so the lines close when the broker is not heard."""


@dataclass(frozen=True, slots=True)
class Direct:
    """What a subscriber wants on direct lines. It must subscribe to the same topics, and to these services' states."""

    topics: Mapping[str, Sequence[str]]
    """The prefixes wanted of each service, in the order of the loop. Our commands to it take the line too."""
    previews: Callable[[Body], None] | None = None
    """Takes blocks of samples ahead of their publication."""
    needed: Callable[[], bool] = lambda: True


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
        direct: Direct,
        receive: Callable[[Message], None],
        commands: Commands,
        refusals: Refusals,
    ) -> None:
        self._direct = direct
        self._prefixes = {name: [f"{rig}/{prefix}" for prefix in each] for name, each in direct.topics.items()}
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
            for index, line in enumerate(self._lines):
                if not line.quiet:
                    self._read(index)
            self._deliver(message)
        if message.kind == "state" and message.name in self._prefixes:
            if self._direct.needed():
                self._follow(message.name, message.body)
            elif self._commands.idle:
                self.close()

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
            prefixes = self._prefixes[call.service] + ([PREVIEW.decode()] if self._direct.previews else [])
            call.line.send(b"", wire.pack(greeting | {"prefixes": prefixes}))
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

    def _read(self, index: int) -> None:
        """What led to a line's messages came on the lines before it, and is delivered first."""
        if not self._lines or time.monotonic() - self._heard_s > BROKER_SILENT_S:
            self.close()
            return
        line = self._lines[index]
        messages = line.read()
        for earlier in range(index):
            if self._lines and not self._lines[earlier].quiet:
                self._read(earlier)
        for topic, packed in messages:
            try:
                if not topic:
                    self._commands.take_answer(wire.unpack(packed))
                elif topic != PREVIEW:
                    self._deliver(admit(topic.decode(errors="replace"), packed))
                elif self._direct.previews:
                    self._direct.previews(admit_preview(packed))
            except wire.BadMessage as error:
                self._refusals.note(error)
        if not line.open:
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
