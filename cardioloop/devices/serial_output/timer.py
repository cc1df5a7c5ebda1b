"""A rig's output on the stimulator board. It turns stream time into the board's time, and reports back."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from cardioloop.clock import ClockModel
from cardioloop.devices.serial.port import PortError
from cardioloop.devices.serial_output.board import Board, connected
from cardioloop.devices.serial_output.frames import TRAIN_ROOM, Gated, Lease, Order, Played, Status, nearest_us
from cardioloop.devices.serial_output.limits import check_train
from cardioloop.errors import UserError, WrongState
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.pulses import Gate, Shape, Stimulus, Train
from cardioloop.pacing.timer import PulseTimer
from cardioloop.timers import clock_trouble

log = logging.getLogger(__name__)
RETRY_S = 0.5
_LONGEST_HOLD_S = 0.02
_HORIZON_US = 600_000_000
"""The board's clock wraps, so a train is kept back until it is this near."""
_ENDINGS: dict[int, str] = {
    Lease.ORDER_LOST: "An order to the stimulator was lost on the way. Check its cable.",
    Lease.PAST_LIMIT: "The stimulator refused a train that is past its own limits.",
    Lease.QUEUE_FULL: "The stimulator had no room for a train.",
}


class _BoardTrain(NamedTuple):
    start_us: int
    period_us: int
    pulses: int
    grace_us: int
    amplitude_ua: int
    width_us: int
    gap_us: int
    biphasic: bool

    def first_after_us(self, time_us: int) -> float:
        index = max((time_us - self.start_us) // max(self.period_us, 1) + 1, 0)
        return self.start_us + index * self.period_us if index < self.pulses else math.inf


class SerialTimer(PulseTimer):
    """No order waits for the board. `run` keeps the connection."""

    def __init__(self, port: str) -> None:
        if trouble := clock_trouble():
            raise UserError(f"The stimulator's pulses could not be placed in the beat. {trouble}")
        self._port = port
        self._board: Board | None = None
        self._active_low = False
        self._armed_at = self._fed_at = 0
        self._planned: list[_BoardTrain] = []
        self._unsent: deque[_BoardTrain] = deque()
        self._heard = asyncio.Event()
        self._ending: str | None = None
        self.fault: str | None = f"The stimulator on {port} has not answered yet."
        self.gates_dropped = 0
        """By the board, after they had been sent to it in time."""
        super().__init__()

    def reset(self) -> None:
        super().reset()
        self._samples: tuple[ClockModel, float] | None = None
        self._reported: list[Stimulus | Gate] = []
        self.stop()

    def follow(self, clock: ClockModel, rate_hz: float) -> None:
        """Take stream time from this clock, which has observed a block."""
        self._samples = clock, rate_hz

    def arm(self, until_s: float, shortest_s: float = 0.0) -> None:
        board, until_us = self._live_board(), self._board_us(until_s)
        super().stop()
        self._forget_trains()
        self._lease_s, self._ending = until_s, None
        # Each time is rounded to 1 µs, which must not bring a pulse at the very limit under it.
        board.send(Order.ARM, until_us, max(round(shortest_s * 1e6) - 2, 0))
        self._armed_at = board.sent

    def renew(self, until_s: float) -> None:
        board = self._live_board()
        super().renew(until_s)
        board.send(Order.RENEW, self._board_us(until_s))

    def play(self, trains: Sequence[Train]) -> None:
        board = self._live_board()
        self._live_lease_s()
        for train in trains:
            check_train(train, board.limits)
        # One reading of the clocks serves all the trains, so that the intervals between them are exact.
        origin_s = trains[0].start_s if trains else 0.0
        origin_us = self._board_us(origin_s)
        self._planned, last_s, last_us = [], origin_s, origin_us
        for train in trains:
            pulse, start_us = train.pulse, last_us + round((train.start_s - last_s) * 1e6)
            period_us = round(train.period_s * 1e6) if train.count > 1 else 0
            shape = (round(value * 1e3) for value in (pulse.amplitude_ma, pulse.width_ms, pulse.gap_ms))
            fields = start_us, period_us, train.count, round(train.grace_s * 1e6), *shape, pulse.shape == "biphasic"
            self._planned.append(_BoardTrain._make(fields))
            last_s, last_us = train.last_s, start_us + (train.count - 1) * period_us
        self._unsent = deque(self._planned)
        board.send(Order.CLEAR)
        self._feed(board, TRAIN_ROOM)

    def stop(self) -> None:
        super().stop()
        self._forget_trains()
        if self._board:
            self._board.send(Order.STOP)

    def gating(self, settings: GateSettings | None) -> bool:
        # After a stop the pin keeps its resting level, since a scanner would take a change for a trigger.
        if settings:
            self._active_low = settings.polarity == "low"
        if self._board:
            self._board.send(Order.GATING, self._active_low)
        return super().gating(settings)

    def gate(self, trigger_s: float, at_s: float, latest_s: float, width_ms: float) -> bool:
        board = self._live_board()
        trigger_us, at_us, latest_us = map(self._board_us, (trigger_s, at_s, latest_s))
        if max(at_us, board.board_us(time.monotonic())) > latest_us:
            return False
        board.send(Order.GATE, trigger_us, at_us, latest_us, round(width_ms * 1e3))
        return True

    def advance(self, first: int, end: int, rate_hz: float) -> list[Stimulus | Gate]:
        """Hand over the pulses that the board has played before sample `end`."""
        self.now_s = end / rate_hz
        played = [pulse for pulse in self._reported if pulse.sample < end]
        self._reported = [pulse for pulse in self._reported if pulse.sample >= end]
        return sorted(played, key=lambda pulse: pulse.sample)

    async def await_reports(self) -> None:
        """Wait briefly for word of a stimulus that was due by now, which analysers need before its artefact."""
        if (board := self._board) is None:
            return
        now_us = board.board_us(time.monotonic())
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_HOLD_S):
                while any(train.first_after_us(board.heard_us) <= now_us for train in self._planned):
                    self._heard.clear()
                    await self._heard.wait()

    async def run(self, changed: Callable[[], None]) -> None:
        """Connect, and connect again after any trouble. `changed` is called when `fault` changes."""
        while True:
            try:
                async with connected(self._port) as board:
                    try:
                        self._board, self.fault = board, None
                        self.gating(None)
                        changed()
                        await self._listen(board)
                    finally:
                        self._board, self.fault = None, self.fault or "The stimulator was lost."
                        self.stop()
                        self._ending = "The stimulator was lost or reset, which ended its lease."
            except PortError as error:
                if str(error) != self.fault:
                    self.fault = str(error)
                    log.warning("%s", error)
                    changed()
            await asyncio.sleep(RETRY_S)

    async def _listen(self, board: Board) -> None:
        while True:
            for report in await board.read():
                if isinstance(report, Status):
                    self._note_status(board, report)
                elif isinstance(report, Gated) and not report.width_us:
                    self.gates_dropped += 1
                elif self._samples:
                    self._note_pulse(board.host_s(report.time_us), report, *self._samples)
            self._heard.set()

    def _note_status(self, board: Board, status: Status) -> None:
        if self._lease_s is not None and board.obeyed >= self._armed_at and status.lease != Lease.LIVE:
            self._lease_s, self._ending = None, _ENDINGS.get(status.lease)
            self._forget_trains()
        elif board.obeyed >= self._fed_at:
            self._feed(board, status.train_room)

    def _note_pulse(self, host_s: float, report: Played | Gated, clock: ClockModel, rate_hz: float) -> None:
        near = self.now_s * rate_hz
        position = max(near + (host_s - clock.time_s(near)) / (clock.time_s(near + 1) - clock.time_s(near)), 0.0)
        if isinstance(report, Gated):
            delay_us = report.time_us - nearest_us(report.trigger_us, report.time_us)
            self._reported.append(Gate(round(position), report.width_us / 1e3, delay_us / 1e3))
        else:
            shape: Shape = "biphasic" if report.biphasic else "monophasic"
            pulse = report.amplitude_ua / 1e3, report.width_us / 1e3, shape, report.gap_us / 1e3
            self._reported.append(Stimulus(math.floor(position), position % 1, *pulse))

    def _feed(self, board: Board, room: int) -> None:
        for _ in range(room):
            if not self._unsent or self._unsent[0].start_us > board.heard_us + _HORIZON_US:
                break
            board.send(Order.TRAIN, *self._unsent.popleft())
            self._fed_at = board.sent

    def _forget_trains(self) -> None:
        self._planned, self._unsent, self._fed_at = [], deque(), 0

    def _board_us(self, time_s: float) -> int:
        if self._samples is None:
            raise WrongState("The source has given no samples yet.")
        clock, rate_hz = self._samples
        return self._live_board().board_us(clock.time_s(time_s * rate_hz))

    def _live_board(self) -> Board:
        if self._board is None:
            raise WrongState(f"The output cannot play. {self.fault}")
        return self._board

    def _live_lease_s(self) -> float:
        if self._lease_s is None and self._ending:
            raise WrongState(self._ending)
        return super()._live_lease_s()
