"""The API's socket. It counts connections as they are accepted, since uvicorn sees none until TLS is set up."""

import socket
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from cardioloop.access.credentials import Credentials
from cardioloop_api import limits

_BURST = 16
_OPEN_FILES = 4096


@dataclass(slots=True)
class _Connection:
    socket: socket.socket
    deadline_s: float
    serving: int = 0


class Listener(socket.socket):
    """When it is full, whoever holds most connections loses one, so that a flood costs only its sender."""

    def __init__(self, listening: socket.socket, credentials: Credentials | None) -> None:
        super().__init__(fileno=listening.detach())
        self.credentials = credentials
        self._open: dict[tuple[str, int], _Connection] = {}
        self._turn = 0
        _allow_open_files()

    def accept(self) -> tuple[socket.socket, Any]:
        self._turn = (self._turn + 1) % _BURST
        if not self._turn:
            raise BlockingIOError  # asyncio would take the whole backlog before it served any request.
        accepted, peer = super().accept()
        self.sweep()
        if not self._make_room(peer[0]):
            accepted.close()
            raise ConnectionAbortedError
        self._open[peer[:2]] = _Connection(accepted, time.monotonic() + limits.HEADERS_S)
        return accepted, peer

    @contextmanager
    def serving(self, peer: tuple[str, int]) -> Iterator[None]:
        """While a request that was admitted is served, its connection has no deadline."""
        if connection := self._open.get(peer):
            connection.serving += 1
        try:
            yield
        finally:
            if connection:
                connection.serving -= 1
                connection.deadline_s = time.monotonic() + limits.IDLE_S

    def sweep(self) -> None:
        now_s = time.monotonic()
        for peer, connection in list(self._open.items()):
            if connection.socket.fileno() < 0:
                del self._open[peer]
            elif not connection.serving and now_s > connection.deadline_s:
                self._drop(peer)

    def _make_room(self, address: str) -> bool:
        held = Counter(host for host, _ in self._open)
        if held[address] < limits.CONNECTIONS_EACH and len(self._open) < limits.CONNECTIONS:
            return True
        # Idle ones go first. Behind a proxy or Docker, the flood and the operator may share an address.
        candidates = [peer for peer in self._open if peer[0] == address or held[address] < limits.CONNECTIONS_EACH]
        peer = min(candidates, key=lambda peer: (self._open[peer].serving > 0, -held[peer[0]]))
        if self._open[peer].serving and held[peer[0]] <= held[address]:
            return False
        self._drop(peer)
        return True

    def _drop(self, peer: tuple[str, int]) -> None:
        """asyncio owns the socket, and closes it on finding it shut."""
        with suppress(OSError):
            self._open.pop(peer).socket.shutdown(socket.SHUT_RDWR)


def _allow_open_files() -> None:
    """macOS allows a process 256 unless it asks, so a flood would use them up before it met our limit."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _OPEN_FILES:
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 <= hard < _OPEN_FILES else _OPEN_FILES, hard))
