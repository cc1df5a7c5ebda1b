"""Fires as an upstroke rises, without waiting for a later sample."""

import numpy as np

from cardioloop.action_potentials.survey import APART_MS, Survey
from cardioloop.ecg.blanking import Blanker
from cardioloop.ecg.filters import samples_in
from cardioloop.stream import Floats

RISE_MS = 8.0
SHARE = 0.6


class UpstrokeTrigger:
    """Fires when the signal has climbed most of a typical upstroke within a few milliseconds."""

    def __init__(self, rate_hz: float) -> None:
        self.blanker = Blanker()
        self._before = np.full(samples_in(RISE_MS, rate_hz), np.nan)
        self._quiet = samples_in(APART_MS, rate_hz)
        self._last_above = -self._quiet - 1

    def push(self, samples: Floats, first: int, found: Survey | None) -> list[int]:
        joined = np.concatenate((self._before, self.blanker.push(samples)))
        lag = len(self._before)
        self._before = joined[-lag:]
        if not found:
            return []
        above = first + np.flatnonzero(found.sign * (joined[lag:] - joined[:-lag]) > SHARE * found.step)
        if not len(above):
            return []
        fired = above[np.diff(above, prepend=self._last_above) > self._quiet]
        self._last_above = int(above[-1])
        return [int(sample) for sample in fired]
