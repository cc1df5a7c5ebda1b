"""Bus time: the broker's monotonic clock, as seen from any host."""

import time
from collections import deque


class BusClock:
    """Ages and deadlines use this, so neither a stepped wall clock nor a second computer upsets them."""

    def __init__(self) -> None:
        self.offset_s = 0.0
        self._trips: deque[tuple[float, float]] = deque(maxlen=16)

    @property
    def measured(self) -> bool:
        return bool(self._trips)

    def now_s(self) -> float:
        return time.monotonic() + self.offset_s

    def observe(self, asked_s: float, broker_s: float, answered_s: float) -> None:
        """Learn from one round trip. The quickest recent trip bounds the offset most tightly."""
        doubt_s, offset_s = (answered_s - asked_s) / 2, broker_s - (asked_s + answered_s) / 2
        if any(abs(offset_s - old_s) > doubt_s + old_doubt_s + 0.01 for old_doubt_s, old_s in self._trips):
            self._trips.clear()  # The broker's computer has been restarted.
        self._trips.append((doubt_s, offset_s))
        doubt_s, offset_s = min(self._trips)
        self.offset_s = offset_s if abs(offset_s) > doubt_s else 0.0
