"""Putting readings that carry the board's own time onto an even grid."""

import math

import numpy as np

from cardioloop.devices.serial.counter import Sample
from cardioloop.devices.serial.decoder import Reading

HOLE_INTERVALS = 5
ROUNDING_MS = 1.25
"""How far an even sample's time can be off: millis() rounds down, and on an AVR it skips a count every 43 ms."""
EVEN_READINGS = 64
WRAPS_MS = (2**16, 2**32)
RATE_MEMORY_MS = 60_000


class TimeGrid:
    """Even readings pass untouched, uneven ones are interpolated, and nothing is drawn across a hole."""

    def __init__(self, rate_hz: float, even: bool = True) -> None:
        self._period_ms = self._usual_ms = 1000 / rate_hz
        self._even = even
        self._on_grid = 1
        self._index = 0
        self._due_ms = 0.0
        """From the last reading to the grid point `_index`."""
        self._last: Reading | None = None
        self._doubted: Reading | None = None
        self._drift_ms = [0.0]
        self._intervals = self._elapsed_ms = 0.0

    @property
    def delivered_rate_hz(self) -> float | None:
        """Readings per second of the board's time over the last minute or so, holes apart."""
        return 1000 * self._intervals / self._elapsed_ms if self._elapsed_ms >= 1000 else None

    def interrupt(self) -> None:
        """The link was broken."""
        self._doubted = None

    def push(self, reading: Reading) -> list[Sample]:
        if self._last is None:
            return self._restart(reading)
        interval_ms = _between(self._last, reading)
        doubted, self._doubted = self._doubted, None
        hole_ms = HOLE_INTERVALS * self._usual_ms + 1
        if 0 <= interval_ms <= hole_ms:
            return self._advance(self._last, reading, interval_ms)
        # One wild time is a garbled line. It takes a second that agrees to show a hole or a reset.
        if doubted and 0 <= _between(doubted, reading) <= hole_ms:
            lost = round((_between(self._last, doubted) - self._due_ms) / self._period_ms)
            self._index += max(lost, 1)
            return self._restart(doubted) + self.push(reading)
        if doubted and 0 < _between(doubted, reading) < interval_ms:
            self._usual_ms *= 1.5  # The board may be much slower than its stated rate.
        self._doubted = reading
        return []

    def _restart(self, reading: Reading) -> list[Sample]:
        self._last, self._due_ms, self._on_grid = reading, self._period_ms, 1
        return [self._take(reading.values)]

    def _advance(self, last: Reading, reading: Reading, interval_ms: int) -> list[Sample]:
        self._last = reading
        if self._even:
            late_ms = interval_ms - self._due_ms
            lost = round(late_ms / self._period_ms) if late_ms > ROUNDING_MS and self._on_grid > 8 else 0
            late_ms -= lost * self._period_ms
            if abs(late_ms) <= ROUNDING_MS:
                # The grid leans toward the readings, which takes up their rounding and the error in the rate.
                self._on_grid += 1
                self._due_ms = self._period_ms - late_ms * (1 - max(0.02, 1 / self._on_grid))
                self._index += lost
                if not lost:
                    self._count(interval_ms)
                return [self._take(reading.values)]
            self._even = False
        self._count(interval_ms)
        samples = []
        points = math.floor((interval_ms - self._due_ms) / self._period_ms + 1e-9) + 1 if interval_ms else 0
        for point in range(points):
            share = (self._due_ms + point * self._period_ms) / interval_ms
            pairs = zip(last.values, reading.values, strict=True)
            samples.append(self._take(tuple(round(a + (b - a) * share) for a, b in pairs)))
        self._due_ms += points * self._period_ms - interval_ms
        return samples + self._notice_evenness(reading, interval_ms)

    def _notice_evenness(self, reading: Reading, interval_ms: int) -> list[Sample]:
        self._drift_ms.append(self._drift_ms[-1] + interval_ms - self._period_ms)
        if len(self._drift_ms) < EVEN_READINGS:
            return []
        self._even = max(self._drift_ms) - min(self._drift_ms) <= ROUNDING_MS
        self._drift_ms = [0.0]
        if not self._even:
            return []
        if self._due_ms < self._period_ms / 2:
            return self._restart(reading)
        self._due_ms, self._on_grid = self._period_ms, 1
        return []

    def _count(self, interval_ms: int) -> None:
        self._usual_ms += 0.05 * (interval_ms - self._usual_ms)
        self._intervals += 1
        self._elapsed_ms += interval_ms
        if self._elapsed_ms > RATE_MEMORY_MS:
            self._intervals *= 0.9
            self._elapsed_ms *= 0.9

    def _take(self, values: tuple[float, ...]) -> Sample:
        self._index += 1
        return self._index - 1, values


def _between(before: Reading, after: Reading) -> int:
    interval_ms = after.stamp - before.stamp
    return next((interval_ms + wrap for wrap in WRAPS_MS if 0 <= interval_ms + wrap < 250), interval_ms)


def rate_from_times(times_ms: list[int], shortest_ms: float = 2000) -> tuple[float, bool] | None:
    """A board's rate in Hz and whether its spacing is even, or None if the times cover too little."""
    intervals = np.diff(times_ms)
    forward = intervals[intervals >= 0]
    if len(forward) < 8:
        return None
    usual_ms = forward[forward <= np.percentile(forward, 90)].mean()
    unbroken = forward[forward <= HOLE_INTERVALS * usual_ms + 1]
    if unbroken.sum() < shortest_ms:
        return None
    breaks = np.flatnonzero((intervals < 0) | (intervals > 1.5 * usual_ms + 0.9)) + 1
    run = max(np.split(np.array(times_ms, dtype=float), breaks), key=len)
    if run[-1] - run[0] >= shortest_ms / 4 and len(run) > 2:
        counts = np.arange(len(run))
        period_ms = np.polyfit(counts, run - run[0], 1)[0]
        if np.ptp(run - period_ms * counts) <= 2.05:
            return float(1000 / period_ms), True
    return float(1000 / unbroken.mean()), False
