"""Breaths in any slow trace that leaves a resting level and returns to it. See docs/methods/respiration.md."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cardioloop.stream import Floats

WINDOWS_S = (4.0, 12.0, 30.0)
MOVING, RESTING = 0.3, 0.22
"""Shares of the swing. The second clears the overshoot of an AC-coupled sensor."""
LEAST_SWING_IN_STEPS = 8.0
PAUSE_SHARE_OF_REST = 0.3
MOST_IRREGULARITY = 0.25
STILL_SHARE_OF_SWING = 0.09
LEAST_CORRELATION = 0.45
SURE_SHARE_OF_REST = 0.9


class Pattern(NamedTuple):
    """How the last few breaths went. Times are in ticks."""

    level: float
    swing: float
    period: float
    hold: int
    """Stillness no longer than this may be the turn between breathing in and out."""
    rest: float


class BreathTracker:
    """Takes one value a tick. `resting` is None until it has seen a breath begin."""

    def __init__(self, tick_s: float) -> None:
        self._windows = [round(window_s / tick_s) for window_s in WINDOWS_S]
        self._values: deque[float] = deque(maxlen=self._windows[-1])
        self.pattern: Pattern | None = None
        self.resting: bool | None = None
        self._still = 0

    def add(self, value: float) -> None:
        pattern = self.pattern
        if math.isfinite(value):
            self._values.append(value)
        if pattern is None or not math.isfinite(value):
            self.resting = None
            return
        share = abs(value - pattern.level) / pattern.swing
        self._still = self._still + 1 if share < RESTING else 0
        if share > MOVING:
            self.resting = False
        elif self.resting is False and self._still > pattern.hold:
            self.resting = True

    def learn(self, shortest_period: float) -> None:
        """From the shortest window that holds a few even breaths, so that drift matters least."""
        values, before = np.array(self._values), self.pattern
        self.pattern = None
        if len(values) < self._windows[0] / 2:
            return
        # Else the heart's ripple in a long rest, or in apnoea, would pass for breathing.
        least_swing = 0.25 * float(np.ptp(np.percentile(values, (2, 98))))
        for window in self._windows:
            pattern = _pattern(values[-window:], before, 4 if window < len(values) else 3)
            if pattern and pattern.period >= shortest_period and pattern.swing > least_swing:
                self.pattern = pattern
            if self.pattern or window >= len(values):
                return


def _resting_level(values: Floats, before: Pattern | None) -> float:
    """The middle of the narrowest band that holds a third of the values."""
    ordered, third = np.sort(values), len(values) // 3
    widths, middles = ordered[third:] - ordered[:-third], ordered[third // 2 :][: len(values) - third]
    if before:  # A sine dwells equally at both ends, and must not be turned over.
        widths = np.where(np.abs(middles - before.level) < MOVING * before.swing, widths, 2 * widths)
    return float(middles[np.argmin(widths)])


def _pattern(values: Floats, before: Pattern | None, fewest: int) -> Pattern | None:
    level = _resting_level(values, before)
    distance = np.abs(values - level)
    swing = float(np.percentile(distance, 98))
    if swing <= LEAST_SWING_IN_STEPS * np.median(np.abs(np.diff(values))) or swing <= 1e-9 * abs(level):
        return None
    decided = np.flatnonzero((distance > MOVING * swing) | (distance < RESTING * swing))
    moving = distance[decided] > MOVING * swing
    turns = np.flatnonzero(np.diff(moving, prepend=False, append=False))
    starts, ends = np.append(decided, len(values))[turns].reshape(-1, 2).T
    if len(starts) < fewest:
        return None
    stills = starts[1:] - ends[:-1]
    ranked = np.sort(stills)
    typical = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    rests = stills > PAUSE_SHARE_OF_REST * typical
    onsets = np.append(starts[:1] if starts[0] else starts[:0], starts[1:][rests])
    if len(onsets) < fewest:
        return None
    periods = np.diff(onsets)
    period = float(np.median(periods))
    uneven = np.percentile(np.abs(periods / period - 1), 70) > MOST_IRREGULARITY
    if uneven or len(values) - onsets[-1] > 3 * period:
        return None
    # Noise crosses thresholds too. Breathing either rests very still or repeats itself.
    centred, lag = values - values.mean(), round(period)
    still = np.percentile(distance, 45) < STILL_SHARE_OF_SWING * swing
    if not still and centred[lag:] @ centred[:-lag] < LEAST_CORRELATION * (centred @ centred):
        return None
    hold = math.ceil(1.3 * stills[~rests].max(initial=0) + 0.02 * period)
    rest = SURE_SHARE_OF_REST * float(stills[rests][-5:].min()) - hold - 1
    return Pattern(level, swing, float(periods[np.abs(periods / period - 1) < 0.5].mean()), hold, max(rest, 0.0))
