"""The mean of many like beats, at the recording's own rate and in its own unit."""

import math
from dataclasses import dataclass

import numpy as np

from cardioloop.ecg.delineation.window import BINS, R_BIN
from cardioloop.ecg.events import Beat
from cardioloop.stream import Floats


@dataclass(frozen=True, slots=True)
class AveragedBeat:
    """`count` normal beats, lined up at `samples[r_index]`. The `marks` are measured on the average itself."""

    samples: Floats
    r_index: int
    count: int
    marks: Beat


class BeatSum:
    """Adds up beats. Each has its level taken away, so that those cut short leave no step."""

    def __init__(self, step: float, rodent: bool) -> None:
        before, after = math.ceil(R_BIN * step), math.ceil((BINS - R_BIN) * step)
        self.step, self.rodent = step, rodent
        self._before = before
        self.count = 0
        self.cycle_bins: float | None = None
        self._sums = np.zeros(before + after)
        self._edges = np.zeros(before + after + 1, np.int64)

    def add(self, samples: Floats, r: int, level: float, cycle_bins: float | None) -> None:
        first = self._before - r
        samples = samples[max(0, -first) : len(self._sums) - first]
        first = max(0, first)
        self._sums[first : first + len(samples)] += samples - level
        self._edges[first] += 1
        self._edges[first + len(samples)] -= 1
        self.count += 1
        if cycle_bins:
            mean = self.cycle_bins or cycle_bins
            self.cycle_bins = mean + (cycle_bins - mean) / self.count

    def mean(self) -> tuple[Floats, int]:
        """The stretch that at least half of the beats cover, and the index of R in it."""
        counts = np.cumsum(self._edges[:-1])
        covered = np.flatnonzero(2 * counts >= self.count)
        mean, r = self._sums[covered] / counts[covered], self._before - int(covered[0])
        # The beats were lined up on the first of them, whose own peak noise may have moved.
        first = max(r - math.ceil(self.step), 0)
        return mean, first + int(np.argmax(np.abs(mean[first : r + math.ceil(self.step) + 1])))
