"""Publications on their way to the broker."""

import asyncio

from cardioloop.bus.port import Port


class Outbox:
    """Keeps their order. Those that can wait leave together, so that the rest of the rig wakes once for them all."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._loop = asyncio.get_running_loop()
        self._held: list[tuple[bytes, bytes]] = []
        self._timer: asyncio.TimerHandle | None = None

    def put(self, topic: bytes, packed: bytes, hold_s: float = 0.0) -> None:
        self._held.append((topic, packed))
        if not hold_s:
            self.flush()
        elif self._timer is None:
            self._timer = self._loop.call_later(hold_s, self.flush)

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
        held, self._held, self._timer = self._held, [], None
        for frames in held:
            self._port.send(frames)
