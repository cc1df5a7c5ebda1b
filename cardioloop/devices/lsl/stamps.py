"""Give each sample a time from the fitted sample clock, and each event the very time of its sample."""

from bisect import bisect_right
from collections import deque
from typing import NamedTuple

import numpy as np

from cardioloop.clock import ClockModel
from cardioloop.stream import Floats

REMEMBER_S = 60.0


class _Stamped(NamedTuple):
    first: int
    time_s: float
    period_s: float


class Stamps:
    """The fit moves as it learns, and a beat is reported late, so the times that were given out are remembered."""

    def __init__(self, rate_hz: float) -> None:
        self.end = 0
        self._clock = ClockModel(rate_hz)
        self._given: deque[_Stamped] = deque()

    def stamp(self, first: int, end: int, arrived_s: float) -> Floats:
        """The times of the samples `first` to `end`, which had come by `arrived_s`. They always rise."""
        self._clock.observe(end, arrived_s)
        # A sample is taken, at the latest, when a block that ends with it can arrive.
        first_s, last_s = self._clock.time_s(first + 1), self._clock.time_s(end)
        period_s = self._clock.time_s(end + 1) - last_s
        if self._given and first_s < (earliest_s := self.time_s(self.end - 1) + period_s / 2):
            first_s = earliest_s
            period_s = max((last_s - first_s) / max(end - first - 1, 1), period_s / 2)
        self._given.append(_Stamped(first, first_s, period_s))
        self.end = end
        while self._given[0].time_s < first_s - REMEMBER_S:
            self._given.popleft()
        return first_s + period_s * np.arange(end - first, dtype=np.float64)

    def time_s(self, sample: float) -> float:
        """Beyond what is remembered, the nearest block's line goes on. A block must have been stamped."""
        block = self._given[max(bisect_right(self._given, sample, key=lambda given: given.first) - 1, 0)]
        return block.time_s + (sample - block.first) * block.period_s
