"""The thinned history of a rig's measures, in a fixed amount of memory."""

import math

import numpy as np
from numpy.typing import NDArray

STEPS_S = (1, 5, 20, 120, 900)
POINTS = 1500
"""At each step: 25 minutes at the finest, and 15 days at the coarsest."""
MOST_SERIES = 128
_LARGEST = 1e30


class Trends:
    """Each point keeps its least and greatest value beside its mean, so that thinning hides no short run."""

    def __init__(self) -> None:
        self.newest_s: float | None = None
        self._series: dict[str, NDArray[np.float32]] = {}
        """Steps × points × (count, mean, least, greatest). The points are a ring."""
        self._held = np.full((len(STEPS_S), POINTS), -1)
        """Which point each place in the rings holds, counted from stream time 0."""

    @property
    def names(self) -> list[str]:
        return list(self._series)

    def add(self, time_s: float, values: dict[str, object]) -> None:
        """Whatever is not a finite number is left out, and so becomes a gap."""
        if not 0 <= time_s < 1e15:
            return
        self.newest_s = max(time_s, self.newest_s or 0.0)
        numbers = {
            name: value for name, value in values.items() if isinstance(value, int | float) and abs(value) < _LARGEST
        }
        for name in numbers:
            if name not in self._series and len(self._series) < MOST_SERIES:
                self._series[name] = np.zeros((len(STEPS_S), POINTS, 4), np.float32)
        for tier, step_s in enumerate(STEPS_S):
            if (place := self._claim(tier, int(time_s // step_s))) is None:
                continue
            for name in numbers.keys() & self._series.keys():
                value, point = numbers[name], self._series[name][tier, place]
                count, mean, least, greatest = point.tolist() if point[0] else (0, value, value, value)
                point[:] = count + 1, mean + (value - mean) / (count + 1), min(least, value), max(greatest, value)

    def window(self, span_s: float) -> tuple[int, range]:
        """The finest step that covers the last `span_s`, and which of its points do."""
        if self.newest_s is None:
            return STEPS_S[0], range(0)
        start_s = max(self.newest_s - span_s, 0)
        step_s = next((step for step in STEPS_S if self.newest_s - start_s <= step * (POINTS - 1)), STEPS_S[-1])
        end = int(self.newest_s // step_s) + 1
        return step_s, range(max(int(start_s // step_s), end - POINTS), end)

    def read(self, name: str, step_s: int, points: range) -> list[list[float | None]]:
        """The means, the least and the greatest values. None where nothing was measured."""
        tier, wanted = STEPS_S.index(step_s), np.arange(points.start, points.stop)
        rows = self._series[name][tier, wanted % POINTS].astype(float)
        rows[(self._held[tier, wanted % POINTS] != wanted) | (rows[:, 0] == 0)] = np.nan
        return [[None if math.isnan(value) else value for value in column] for column in rows.T[1:].round(3).tolist()]

    def _claim(self, tier: int, point: int) -> int | None:
        """The point's place in the ring, or None if a newer point has taken it."""
        place = point % POINTS
        if self._held[tier, place] < point:
            self._held[tier, place] = point
            for series in self._series.values():
                series[tier, place] = 0
        return place if self._held[tier, place] == point else None
