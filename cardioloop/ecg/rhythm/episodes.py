"""Verdicts, joined into episodes."""

from cardioloop.ecg.events import Episode

# How long a verdict must last to begin an episode. The others have already waited for their evidence.
CONFIRM_S = {"sinus": 2.0, "bradycardia": 3.0, "tachycardia": 3.0, "noise": 2.0, "unknown": 4.0, "vt": 0.75}


class Episodes:
    """A verdict that does not last belongs to the episode around it. `unknown` is no episode."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._rhythm, self._start = "unknown", 0
        self._candidate, self._since, self._onset = "unknown", 0, 0

    def add(self, sample: int, rhythm: str, onset: int | None = None) -> list[Episode]:
        """The episode that this verdict ends, if any. `onset` dates the rhythm back, as `RhythmJudge.onset` does."""
        if rhythm != self._candidate:
            self._candidate, self._since, self._onset = rhythm, sample, sample if onset is None else onset
        if rhythm == self._rhythm or sample - self._since < CONFIRM_S.get(rhythm, 0) * self._rate_hz:
            return []
        return self._begin(rhythm, max(self._onset, self._start))

    def flush(self, sample: int) -> list[Episode]:
        """End the running episode at this sample. A last verdict counts if there is no episode to absorb it."""
        if self._rhythm == "unknown":
            self._begin(self._candidate, max(self._onset, self._start))
        self._candidate = "unknown"
        return self._begin("unknown", sample)

    def _begin(self, rhythm: str, start: int) -> list[Episode]:
        ended = Episode(self._start, self._rhythm, (start - self._start) / self._rate_hz)
        self._rhythm, self._start = rhythm, start
        return [ended] if ended.rhythm != "unknown" and ended.duration_s > 0 else []
