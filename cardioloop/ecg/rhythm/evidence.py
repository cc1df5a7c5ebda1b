"""Log odds, gathered over time into a steady yes or no. Seconds are a human's."""

import math

SMOOTHING_S = 1.0
# Capped, so that a long certainty is given up as quickly as a short one.
LOWEST, HIGHEST = -8.0, 5.0
UNDECIDED = -2.0
RAISE, CLEAR = 0.0, -2.0
# The VF log odds of a heart's usual rhythm: their range, what is typical, and how they move both thresholds.
USUAL_RANGE = (-6.0, 1.0)
TYPICAL, TYPICAL_WEIGHT_S = -5.0, 5.0
MEMORY_S = 120.0
SHIFT = 0.6


class Evidence:
    """Smoothed log odds with hysteresis."""

    def __init__(self) -> None:
        self.raised = False
        self.level = UNDECIDED

    def add(self, log_odds: float, duration_s: float, shift: float = 0.0) -> None:
        # One window is never enough, however much time it stands for.
        weight = 1 - math.exp(-min(duration_s / SMOOTHING_S, 0.6))
        self.level += weight * (max(LOWEST, min(HIGHEST, log_odds)) - self.level)
        self.raised = self.level > (CLEAR if self.raised else RAISE) + shift


class UsualRhythm:
    """A heart whose own beats are wide and resemble VF needs more evidence than one whose beats do not."""

    def __init__(self) -> None:
        self._log_odds = TYPICAL
        self._seen_s = TYPICAL_WEIGHT_S

    def add(self, log_odds: float, duration_s: float) -> None:
        self._seen_s = min(self._seen_s + duration_s, MEMORY_S)
        low, high = USUAL_RANGE
        self._log_odds += min(1.0, duration_s / self._seen_s) * (max(low, min(high, log_odds)) - self._log_odds)

    @property
    def shift(self) -> float:
        return SHIFT * (self._log_odds - TYPICAL)
