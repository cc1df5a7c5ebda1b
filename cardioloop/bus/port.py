"""A ZeroMQ socket, driven by the asyncio loop."""

import asyncio
from collections.abc import Callable, Sequence

import zmq

_BATCH = 32
_READABLE = int(zmq.POLLIN)  # Arithmetic on the enum costs more than the receive.


class Port:
    """Hands each message to a callback, a few at a time, so that a backlog never keeps a stop command waiting."""

    def __init__(self, socket: "zmq.Socket[bytes]", receive: Callable[[list[bytes]], None]) -> None:
        self.socket = socket
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._due = False
        self._loop.add_reader(socket.fileno(), self._drain)
        self.poke()

    def send(self, frames: Sequence[bytes]) -> bool:
        """False if the peer is absent or its queue is full. Never waits."""
        try:
            self.socket.send_multipart(frames, zmq.NOBLOCK)
        except zmq.ZMQError:
            return False
        finally:
            self.poke()
        return True

    def poke(self) -> None:
        """Look for messages soon. The socket's descriptor is edge-triggered, and any call on it can eat the edge."""
        if not self._due:
            self._due = True
            self._loop.call_soon(self._drain)

    def close(self) -> None:
        if not self.socket.closed:
            self._loop.remove_reader(self.socket.fileno())
            self.socket.close()

    def _drain(self) -> None:
        self._due = False
        empty = False
        try:
            for _ in range(_BATCH):
                empty = self.socket.closed or not int(self.socket.getsockopt(zmq.EVENTS)) & _READABLE
                if empty:
                    return
                self._receive(self.socket.recv_multipart(zmq.NOBLOCK))
        finally:
            if not empty:
                self.poke()
