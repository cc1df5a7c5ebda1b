"""What the stimulator knows of the heart."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any

_INTERVALS = 8
_FEWEST_INTERVALS = 3
_LATE_DIASTOLE = 0.85
LEAD_S = 0.08
"""How far ahead a pulse must be planned, to reach the device in time on a busy computer."""


class Senses:
    """Built from the events and readings on the bus. All times are stream times."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self.values: Mapping[str, Any] = {}
        self.last_stimulus_s = -math.inf
        self._last_beat_s = -math.inf
        self._own_beats = 0
        self._own_rr_s: deque[float] = deque(maxlen=_INTERVALS)

    def note(self, event: Mapping[str, Any]) -> None:
        if event["kind"] == "stimulus":
            self.last_stimulus_s = event["time_s"]
            self._own_beats = 0
            self._own_rr_s.clear()
        elif event["kind"] == "beat":
            self._last_beat_s = event["time_s"]
            self._own_beats += event["time_s"] > self.last_stimulus_s
            # The first beat after a pulse may be its answer, and the next interval is the pause that follows.
            if self._own_beats > 2 and event.get("rr_ms"):
                self._own_rr_s.append(event["rr_ms"] / 1e3)

    @property
    def beating(self) -> bool:
        return self.values.get("heart_rate_bpm") is not None

    @property
    def intrinsic_hz(self) -> float | None:
        """The heart's own rate, from beats that no pulse of ours came between."""
        if not self.beating or len(self._own_rr_s) < _FEWEST_INTERVALS:
            return None
        typical_s = median(self._own_rr_s)
        regular = [rr_s for rr_s in self._own_rr_s if abs(rr_s - typical_s) <= 0.2 * typical_s] or [typical_s]
        return len(regular) / sum(regular)

    def safe_start_s(self) -> float:
        """The next moment late in diastole, so that a train's first pulse misses the T wave."""
        earliest_s = self.now_s + LEAD_S
        if not self.beating or math.isinf(self._last_beat_s):
            return earliest_s
        rr_s: float = 60 / self.values["heart_rate_bpm"]
        due_s = self._last_beat_s + _LATE_DIASTOLE * rr_s
        return due_s + max(math.ceil((earliest_s - due_s) / rr_s), 0) * rr_s
