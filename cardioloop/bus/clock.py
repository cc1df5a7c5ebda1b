"""Bus time: the broker's monotonic clock, as seen from any host."""

import math
import time
from collections import deque
from typing import NamedTuple

DRIFT = 2e-4
"""How fast two computers' clocks can part, if each crystal is within 100 ppm."""
_STEP_S = 0.01
_TICK_S = time.get_clock_info("monotonic").resolution


class _Trip(NamedTuple):
    at_s: float
    offset_s: float
    doubt_s: float

    def doubt_at_s(self, now_s: float) -> float:
        return self.doubt_s + DRIFT * (now_s - self.at_s)


class BusClock:
    """Ages and deadlines use this, so neither a stepped wall clock nor a second computer upsets them.

    It steps when the broker's computer restarts. Time a duration within one process on `time.monotonic` instead.
    """

    def __init__(self) -> None:
        self.offset_s = 0.0
        self.stepped_s = -math.inf
        """When, on this computer's clock, the offset last jumped. Bus times worked out before that are wrong."""
        self._trips: deque[_Trip] = deque(maxlen=16)
        self._best: _Trip | None = None

    @property
    def measured(self) -> bool:
        return self._best is not None

    def now_s(self) -> float:
        return time.monotonic() + self.offset_s

    def uncertainty_s(self, local_s: float) -> float:
        """How far the true offset can be from `offset_s`. It grows while the broker is not heard."""
        best = self._best
        return best.doubt_at_s(local_s) + abs(best.offset_s - self.offset_s) if best else math.inf

    def observe(self, asked_s: float, broker_s: float, answered_s: float) -> None:
        """Learn from one round trip. The quickest recent trip bounds the offset most tightly."""
        trip = _Trip(answered_s, broker_s - (asked_s + answered_s) / 2, (answered_s - asked_s) / 2 + _TICK_S)
        if any(abs(trip.offset_s - old.offset_s) > trip.doubt_s + old.doubt_at_s(answered_s) for old in self._trips):
            self._trips.clear()  # The broker's computer has been restarted, or one of the two has slept.
        self._trips.append(trip)
        self._best = best = min(self._trips, key=lambda each: each.doubt_at_s(answered_s))
        offset_s = best.offset_s if abs(best.offset_s) > best.doubt_s else 0.0
        if abs(offset_s - self.offset_s) > _STEP_S:
            self.stepped_s = answered_s
        self.offset_s = offset_s
