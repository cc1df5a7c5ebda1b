"""The heart rate on the monitor."""

from collections import deque

from cardioloop.ecg.events import Beat
from cardioloop.ecg.filters import HUMAN, speed
from cardioloop.species import Species

INTERVALS = 8
LONGEST_FIRST_RR_MS = 4000.0


class HeartRate:
    """The mean of the last few RR intervals. It is forgotten at a gap, in VF, and when the beats stop."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._rr_ms: deque[float] = deque(maxlen=INTERVALS)
        self._last: int | None = None

    def add(self, beat: Beat, species: Species | None) -> None:
        if beat.rr_ms is None or beat.rr_ms > self._longest_rr_ms(species):
            self._rr_ms.clear()
        else:
            self._rr_ms.append(beat.rr_ms)
        self._last = beat.sample

    def forget(self) -> None:
        self._rr_ms.clear()

    def beating(self, now: int, species: Species | None) -> bool:
        """Whether the next beat is not yet overdue, allowing for the time that it takes to confirm."""
        if self._last is None:
            return False
        confirming_ms = 200 + 800 / speed(species or HUMAN)
        return 1000 * (now - self._last) / self._rate_hz < self._longest_rr_ms(species) + confirming_ms

    def bpm(self, now: int, species: Species | None) -> float | None:
        if len(self._rr_ms) < 2 or not self.beating(now, species):
            return None
        return 60_000 * len(self._rr_ms) / sum(self._rr_ms)

    def _longest_rr_ms(self, species: Species | None) -> float:
        """A longer interval is a stop, not a slow beat."""
        if not self._rr_ms:
            return LONGEST_FIRST_RR_MS
        return max(3 * sum(self._rr_ms) / len(self._rr_ms), 2000 / speed(species or HUMAN))
