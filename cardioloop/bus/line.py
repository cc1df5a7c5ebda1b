"""A TCP connection between two services on one computer. With no thread or broker between, it wakes only its reader."""

import asyncio
import select
import socket
import struct
from collections.abc import Callable

from cardioloop.bus.sockets import MAX_FRAME_BYTES

HOST = "127.0.0.1"
PREVIEW = b"preview"
"""In place of a topic: samples that are yet to be published."""
_HEADER = struct.Struct("<HI")
_READ_BYTES = 1 << 16


class Line:
    """Carries pairs of a topic and a body. It never waits or queues: on any trouble it closes, and the bus serves."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.open = True
        self._socket = connection
        self._loop = asyncio.get_running_loop()
        self._unread = bytearray()

    def watch(self, readable: Callable[[], None]) -> None:
        self._loop.add_reader(self._socket, readable)

    def send(self, topic: bytes, packed: bytes) -> bool:
        data = _HEADER.pack(len(topic), len(packed)) + topic + packed
        try:
            if self._socket.send(data) == len(data):
                return True
        except OSError:
            pass
        self.close()
        return False

    @property
    def quiet(self) -> bool:
        """Whether there is surely nothing to read. It is quicker than a read that finds nothing."""
        try:
            return not select.select((self._socket,), (), (), 0)[0]
        except (OSError, ValueError):
            return False

    def read(self) -> list[tuple[bytes, bytes]]:
        """The whole messages that have come, or the first of a backlog."""
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        if not data:
            self.close()
            return []
        unread, messages = self._unread, []
        if not unread and len(data) > _HEADER.size:
            topic_bytes, body_bytes = _HEADER.unpack_from(data)
            if len(data) == (middle := _HEADER.size + topic_bytes) + body_bytes:
                return [(data[_HEADER.size : middle], data[middle:])]
        unread += data
        while len(unread) >= _HEADER.size:
            topic_bytes, body_bytes = _HEADER.unpack_from(unread)
            middle = _HEADER.size + topic_bytes
            if body_bytes > MAX_FRAME_BYTES:
                self.close()
            if not self.open or len(unread) < middle + body_bytes:
                break
            messages.append((bytes(unread[_HEADER.size : middle]), bytes(unread[middle : middle + body_bytes])))
            del unread[: middle + body_bytes]
        return messages

    def close(self) -> None:
        if self.open:
            self.open = False
            self._loop.remove_reader(self._socket)
            self._socket.close()
