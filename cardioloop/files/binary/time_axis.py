"""The sample rate and the gaps that an array of times gives."""

from dataclasses import dataclass

import numpy as np

from cardioloop.files.binary.variables import Matrix
from cardioloop.files.signal_file import PIECE_VALUES
from cardioloop.files.tables.clock import TableClock

MIN_ROWS = 10
"""Fewer values could climb by chance."""


@dataclass(frozen=True, slots=True)
class TimeAxis:
    clock: TableClock
    count: int

    def runs(self, rate_hz: float) -> list[tuple[int, int, float]]:
        """The first row, the end and the start in seconds of each stretch between gaps."""
        runs, row = [], 0
        for block in self.clock.blocks([np.empty((self.count, 0))]):
            runs.append((row, row + len(block.raw), block.first / rate_hz))
            row += len(block.raw)
        return runs


def time_axis(matrix: Matrix) -> TimeAxis | None:
    """That of the first column, or None if it ever falls or never rises."""
    clock, last = TableClock(), -np.inf
    for start in range(0, matrix.shape[0], PIECE_VALUES):
        times = np.array(matrix.cut(slice(start, start + PIECE_VALUES), slice(0, 1))[:, 0], dtype=np.float64)
        if not (np.isfinite(times).all() and (np.diff(times, prepend=last) >= 0).all()):
            return None
        clock.push(times, range(start + 1, start + 1 + len(times)))
        last = times[-1]
    if not clock.step:
        return None
    clock.finish()
    return TimeAxis(clock, matrix.shape[0])


def leading_time_axis(matrix: Matrix) -> TimeAxis | None:
    """An unnamed first column is time only if it climbs evenly, and other columns hold the signal."""
    if matrix.shape[0] < MIN_ROWS or matrix.shape[1] < 2:
        return None
    steps = np.diff(matrix.cut(slice(0, 1000), slice(0, 1))[:, 0].astype(np.float64))
    typical = np.median(steps)
    return time_axis(matrix) if typical > 0 and np.mean(abs(steps - typical) <= 0.51 * typical) > 0.9 else None
