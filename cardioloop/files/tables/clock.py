"""The sample rate and the gaps that a table's time column gives."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.signal_file import BadFile, need_rate
from cardioloop.stream import Block, Floats

DAY_S = 86400.0
MAX_GAP_SAMPLES = 100_000_000


class TableClock:
    """Takes the times of the rows in batches. They may be rounded or jittered; a longer step is a gap."""

    def __init__(self, period: float = math.inf) -> None:
        """A clock's times start again after `period`."""
        self._period = period
        self._rows = 0
        self._last: Floats = np.empty(0)
        self._standing = 0
        """For how many rows the time has not moved."""
        self._longest_step: float | None = None
        self._span, self._steps = 0.0, 0
        self._least, self._most = math.inf, 0.0
        self._gap_rows: list[int] = []
        """The row after each gap."""
        self._gap_steps: list[tuple[float, int]] = []
        """The step to that row, and its line."""
        self._missing = [0]
        """How many samples are missing before the first gap, the second, and so on."""

    def push(self, times: Floats, lines: Sequence[int]) -> None:
        steps = np.diff(np.concatenate([self._last, times]))
        skipped = len(times) - len(steps)
        steps[steps < -0.9 * self._period] += self._period
        if (bad := np.flatnonzero(~np.isfinite(times))).size:
            raise BadFile(f"line {lines[bad[0]]} has no time. Fill it in, or delete the line.")
        if (bad := np.flatnonzero(steps < 0)).size:
            raise BadFile(
                f"time runs backwards on line {lines[bad[0] + skipped]}. Save one sweep to a file, in order. "
                "If the table has no times, give --time-unit none."
            )
        if len(steps):
            jumps = self._jumps(steps)
            for at in np.flatnonzero(jumps).tolist():
                self._gap_rows.append(self._rows + skipped + at)
                self._gap_steps.append((float(steps[at]), lines[skipped + at]))
            even = steps[~jumps]
            self._span, self._steps = self._span + float(even.sum()), self._steps + len(even)
            self._least, self._most = float(even.min(initial=self._least)), float(even.max(initial=self._most))
        self._rows += len(times)
        self._last = times[-1:]

    def _jumps(self, steps: Floats) -> NDArray[np.bool_]:
        if self._longest_step is None:
            long = float(np.quantile(steps, 0.9, method="lower"))
            # Times so coarse that most rows share one show no gaps, but still give the rate.
            self._longest_step = max(1.5 * float(steps[steps <= 2 * long].mean()), 1.25 * long) or math.inf
        # Times with a fixed count of digits grow coarse later on: they stand still, then tick.
        moves = np.flatnonzero(steps)
        rows_to_tick = np.diff(moves, prepend=-1 - self._standing)
        self._standing = len(steps) - 1 - int(moves[-1]) if len(moves) else self._standing + len(steps)
        jumps = np.zeros(len(steps), np.bool_)
        jumps[moves] = steps[moves] > self._longest_step * np.where(rows_to_tick > 1, 1.5 * rows_to_tick, 1)
        return jumps

    @property
    def step(self) -> float:
        """The mean time from row to row, in the column's unit."""
        return self._span / max(1, self._steps)

    def finish(self) -> None:
        """After the last batch, work out how many samples each gap lacks."""
        for step, line in self._gap_steps:
            if step > MAX_GAP_SAMPLES * self.step:
                raise BadFile(f"time leaps by over {MAX_GAP_SAMPLES:,} samples on line {line}. Split the file there.")
            self._missing.append(self._missing[-1] + max(1, round(step / self.step) - 1))

    def sample(self, row: int) -> int:
        return row + self._missing[bisect_right(self._gap_rows, row)]

    def blocks(self, batches: Iterable[Floats]) -> Iterator[Block]:
        """The rows again, each at its sample."""
        row = 0
        for values in batches:
            cuts = self._gap_rows[bisect_right(self._gap_rows, row) : bisect_left(self._gap_rows, row + len(values))]
            for stretch in np.split(values, [cut - row for cut in cuts]):
                yield Block(self.sample(row), stretch)
                row += len(stretch)

    def rate_hz(self, unit_s: float | None, given_hz: float | None) -> tuple[float, list[str]]:
        """The rate, and a warning if the column's unit had to be inferred."""
        if not self.step:
            return need_rate(given_hz, "its time column does not advance"), []
        if unit_s is not None:
            return self._roundest(1 / (self.step * unit_s)), []
        if given_hz is not None:
            return given_hz, []
        unit, unit_s = self._only_unit()
        return self._roundest(1 / (self.step * unit_s)), [f"The time column states no unit. Its steps fit only {unit}."]

    def _only_unit(self) -> tuple[str, float]:
        """Where every other reading is no rate for a heart. Steps of 1 may just as well count samples."""
        if self.step < 9e-7:
            return "days, as Excel counts", DAY_S
        if self.step < 0.0101:
            return "s", 1.0
        if 0.099 < self.step < 10.1 and abs(self.step - 1) > 1e-6:
            return "ms", 1e-3
        raise BadFile(
            f"its times advance by {self.step:g} with no unit. Give --time-unit s, ms, us or min, "
            "or the sample rate with --rate HZ (rate_hz in a rig file or in Python)."
        )

    def _roundest(self, rate_hz: float) -> float:
        """Rounded times make 360 Hz look like 359.998. Take the roundest rate that their scatter allows."""
        doubt = min((self._most - self._least) * (1 + len(self._gap_rows)) / self._span + 1e-9, 0.002)
        rates_hz = round(rate_hz, -2), 2.0 ** round(math.log2(rate_hz)), round(rate_hz, -1), round(rate_hz, 0)
        return next((near_hz for near_hz in rates_hz if abs(near_hz / rate_hz - 1) <= doubt), rate_hz)
