"""The publisher's end of the direct lines: it copies publications onto them, and takes commands from them."""

import asyncio
import socket
from collections.abc import Callable
from dataclasses import dataclass

from cardioloop import wire
from cardioloop.bus.fields import having, is_name, list_of
from cardioloop.bus.line import HOST, Line
from cardioloop.wire import Body

MOST_LINES = 8
_is_greeting = having({"run": is_name, "id": is_name, "peer": is_name, "prefixes": list_of(is_name)})


@dataclass(slots=True)
class _Caller:
    line: Line
    id: str = ""
    peer: bytes = b""
    prefixes: tuple[bytes, ...] = ()


class Switchboard:
    """Listens on a free loopback port, which the heartbeat names."""

    def __init__(self, run: str, obey: Callable[[Line, bytes, bytes], None], announce: Callable[[], None]) -> None:
        """`obey` gets a command's line, its sender and its bytes."""
        self._run, self._obey, self._announce = run, obey, announce
        self._callers: list[_Caller] = []
        self._listener = socket.create_server((HOST, 0))
        self._listener.setblocking(False)
        self._port = self._listener.getsockname()[1]
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._listener, self._accept)

    def describe(self) -> Body:
        return {"port": self._port, "open": [caller.id for caller in self._callers if caller.id and caller.line.open]}

    def send(self, topic: bytes, packed: bytes) -> bool:
        """To the lines that asked for the topic. False if none took it."""
        taken = False
        for caller in self._callers:
            if topic.startswith(caller.prefixes) and caller.line.open:
                taken |= caller.line.send(topic, packed)
        return taken

    def drain(self) -> None:
        """Carry out the commands that wait on the lines."""
        for caller in self._callers:
            self._hear(caller)

    def close(self) -> None:
        self._loop.remove_reader(self._listener)
        self._listener.close()
        for caller in self._callers:
            caller.line.close()

    def _accept(self) -> None:
        try:
            caller = _Caller(Line(self._listener.accept()[0]))
        except OSError:
            return
        self._callers = [other for other in self._callers if other.line.open]
        if len(self._callers) >= MOST_LINES:
            caller.line.close()
            return
        self._callers.append(caller)
        caller.line.watch(lambda: self._hear(caller))

    def _hear(self, caller: _Caller) -> None:
        for _, packed in caller.line.read():
            if caller.id:
                self._obey(caller.line, caller.peer, packed)
            elif not self._admit(caller, packed):
                caller.line.close()
                return

    def _admit(self, caller: _Caller, packed: bytes) -> bool:
        """The heartbeat marks the place on the bus from which the line has everything too."""
        try:
            greeting = wire.unpack(packed)
        except wire.BadMessage:
            return False
        if not (_is_greeting(greeting) and greeting["run"] == self._run and greeting["id"]):
            return False
        caller.id, caller.peer = greeting["id"], greeting["peer"].encode()
        caller.prefixes = tuple(prefix.encode() for prefix in greeting["prefixes"])
        # Pacing comes before gating.
        self._callers = sorted(self._callers, key=lambda each: not each.peer.endswith(b"/stimulate"))
        self._announce()
        return True
