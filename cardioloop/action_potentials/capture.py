"""The pacing pulses that we know of, and whether each one drew an action potential."""

from bisect import bisect_left, insort
from collections import deque

from cardioloop.ecg.events import Capture
from cardioloop.ecg.filters import samples_in

SETTLING_MS = 0.5
LONGEST_LAG_MS = 80.0
ON_TIME = 0.015
"""A beat this near to the heart's own cycle would have come without the pulse."""
SAME_LAG_MS = 1.0
PACING_ENDS_MS = 2000.0


class Pulses:
    """The first and last sample of each artefact."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._spans: list[tuple[int, int]] = []
        self.longest_lag = samples_in(LONGEST_LAG_MS, rate_hz)

    def note(self, sample: int, duration_ms: float) -> int:
        """Gives the number of samples that its artefact covers."""
        count = samples_in(duration_ms + SETTLING_MS, self._rate_hz)
        insort(self._spans, (sample, sample + count))
        return count + 1

    def forget(self, before: int) -> None:
        del self._spans[: bisect_left(self._spans, (before, 0))]

    def between(self, start: float, end: float) -> list[tuple[int, int]]:
        return self._spans[bisect_left(self._spans, (start, 0)) : bisect_left(self._spans, (end, 0))]

    def before(self, upstroke: float) -> int | None:
        """The last pulse that could have caused this upstroke."""
        spans = self.between(upstroke - self.longest_lag, upstroke + 1)
        return spans[-1][0] if spans else None


class CaptureJudge:
    """A pulse captured if an upstroke followed it that the heart's own rhythm does not explain."""

    def __init__(self, rate_hz: float, pulses: Pulses) -> None:
        self._rate_hz, self._pulses = rate_hz, pulses
        self._waiting: list[int] = []
        self._lags_ms: dict[int, float] = {}
        self._own_cycle_ms: float | None = None
        self._last_lag_ms: float | None = None
        self._last_was_own = True
        self._recent: deque[Capture] = deque(maxlen=5)
        self.vf = False
        """In VF an upstroke follows any pulse by chance."""

    def note_stimulus(self, sample: int) -> None:
        insort(self._waiting, sample)

    def note_upstroke(self, at: float, cycle_ms: float | None) -> bool:
        """Whether a pulse caused it."""
        pulse, own_ms, last_lag_ms = self._pulses.before(at), self._own_cycle_ms, self._last_lag_ms
        caused, self._last_lag_ms = False, None
        if pulse is not None:
            self._last_lag_ms = lag_ms = max(1000 * (at - pulse) / self._rate_hz, 0.0)
            locked = last_lag_ms is not None and abs(lag_ms - last_lag_ms) < SAME_LAG_MS
            caused = locked or not (own_ms and cycle_ms and abs(cycle_ms - own_ms) < ON_TIME * own_ms)
            if caused and pulse in self._waiting:
                self._lags_ms.setdefault(pulse, lag_ms)
        if not caused and self._last_was_own and cycle_ms:
            self._own_cycle_ms = cycle_ms
        self._last_was_own = not caused
        return caused

    def due(self, scanned: float, unreadable_until: int) -> list[Capture]:
        """The verdicts on the pulses whose answer would have been seen by now."""
        verdicts = []
        while self._waiting and self._waiting[0] + self._pulses.longest_lag < scanned:
            pulse = self._waiting.pop(0)
            lag_ms = self._lags_ms.pop(pulse, None)
            lag_ms = None if self.vf else lag_ms
            missed = "unknown" if self.vf or pulse <= unreadable_until else "none"
            verdicts.append(Capture(pulse, missed if lag_ms is None else "muscle", lag_ms))
        self._recent += verdicts
        return verdicts

    def majority(self, now: int) -> str | None:
        """The commonest of the last verdicts, the later in a tie. None when pacing has stopped."""
        if not self._recent or now - self._recent[-1].sample > samples_in(PACING_ENDS_MS, self._rate_hz):
            return None
        verdicts = [verdict.capture for verdict in reversed(self._recent)]
        return max(verdicts, key=verdicts.count)
