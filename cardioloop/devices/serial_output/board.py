"""One connection to a stimulator board, from its greeting until it is lost or reset."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TypeGuard

from cardioloop.boards.frames import PROTOCOL_VERSION, Deframer, Firmware, Hello
from cardioloop.clock import ClockModel
from cardioloop.devices.serial.port import Port, PortError
from cardioloop.devices.serial_output import frames
from cardioloop.devices.serial_output.frames import BoardLimits, Gated, Order, Played, Status

GREETING_S = 5.0
"""Opening the port resets an Uno, whose bootloader then takes up to two seconds."""
SILENT_S = 0.5
_POLL_S = 0.1
_LAST_WORD_S = 0.05
"""For the stop to leave, since closing a port discards what it holds."""
_STATUS_ON_WIRE_S = 15 * 10 / frames.BAUD


class Board:
    """Its reports carry times that do not wrap. Trouble is a PortError."""

    limits: BoardLimits

    def __init__(self, name: str, port: Port) -> None:
        self._name, self._port = name, port
        self._deframer, self._clock = Deframer(), ClockModel(1e6)
        self._status_us: int | None = None
        self._heard_s = time.monotonic()
        self.sent = self.obeyed = 0
        """How many orders have been sent, and how many of them the board had taken at its last status."""
        self.heard_us = 0
        """Every pulse up to this time has been reported."""

    def send(self, order: Order, *fields: int) -> None:
        self.sent += 1
        self._port.write(frames.encode(order, self.sent, *fields))

    def host_s(self, board_us: int) -> float:
        """On the host's monotonic clock."""
        return self._clock.time_s(board_us)

    def board_us(self, host_s: float) -> int:
        then_s = self.host_s(self.heard_us)
        return self.heard_us + round(1e6 * (host_s - then_s) / (self.host_s(self.heard_us + 10**6) - then_s))

    async def read(self) -> list[Status | Played | Gated]:
        reports = [self._place(report, at_s) for report, at_s in await self._receive() if _is_timed(report)]
        # After a hold-up of this process, what has come meanwhile is read before the board is given up.
        if time.monotonic() - self._heard_s > SILENT_S and not reports:
            reports = [self._place(report, at_s) for report, at_s in await self._receive() if _is_timed(report)]
            if not reports:
                raise PortError(f"The stimulator on {self._name} has gone silent. Check its cable.")
        return reports

    async def greet(self) -> None:
        """Send nothing until the firmware is known, since the port may lead to any device or to a bootloader."""
        deadline_s, known, limited = time.monotonic() + GREETING_S, False, False
        while time.monotonic() < deadline_s:
            for report, at_s in await self._receive():
                if isinstance(report, Hello):
                    known = True
                elif isinstance(report, BoardLimits) and known and not limited:
                    self.limits, limited = report, True
                elif isinstance(report, Status) and limited:
                    self.sent, self.heard_us, self._status_us = report.last_order, report.time_us, None
                    self._place(report, at_s)
            if self._status_us is not None:
                self.send(Order.STOP)
                return
        raise PortError(
            f"No stimulator answers on {self._name}. Check the port and press the board's reset button, "
            f"or load the firmware: cardioloop flash stimulator --port {self._name}"
        )

    async def _receive(self) -> list[tuple[frames.Report | Hello, float]]:
        received: list[tuple[frames.Report | Hello, float]] = []
        for data, at_s in await self._port.read(_POLL_S):
            for frame in self._deframer.feed(data):
                if report := frames.decode(frame) or Hello.of(frame):
                    received.append((report, at_s))
                if isinstance(report, Hello) and report[:2] != (PROTOCOL_VERSION, Firmware.STIMULATOR):
                    raise PortError(
                        f"The board on {self._name} has other firmware than this version's stimulator. "
                        f"Correct the port, or run: cardioloop flash stimulator --port {self._name}"
                    )
        return received

    def _place(self, report: Status | Played | Gated, at_s: float) -> Status | Played | Gated:
        time_us = frames.nearest_us(report.time_us, self.heard_us)
        if isinstance(report, Status):
            # A clock that starts again from 0 is behind the last status, or else far ahead of it.
            most_us = (at_s - self._heard_s + 60) * 1e6
            if self._status_us is not None and not 0 < time_us - self._status_us < most_us:
                raise PortError(f"The stimulator on {self._name} was reset. Check its power and its cable.")
            self._clock.observe(time_us, at_s - _STATUS_ON_WIRE_S)
            self._status_us, self._heard_s = time_us, at_s
            self.obeyed = self.sent - (self.sent - report.last_order) % 256
        if not isinstance(report, Gated):
            self.heard_us = max(self.heard_us, time_us)
        return report._replace(time_us=time_us)


def _is_timed(report: frames.Report | Hello) -> TypeGuard[Status | Played | Gated]:
    return isinstance(report, Status | Played | Gated)


@asynccontextmanager
async def connected(name: str) -> AsyncIterator[Board]:
    """However the connection ends, the board is told to stop."""
    port = await Port.open(name, frames.BAUD)
    try:
        board = Board(name, port)
        await board.greet()
        try:
            yield board
        finally:
            board.send(Order.STOP)
            await asyncio.sleep(_LAST_WORD_S)
    finally:
        await port.close()
