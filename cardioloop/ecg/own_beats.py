"""The shape and the cycle of the beats that the heart makes by itself."""

from collections import deque
from typing import NamedTuple

import numpy as np

from cardioloop.ecg.evoked import Complex, Stretch
from cardioloop.stream import Floats

FEWEST_BEATS, BEATS_KEPT = 3, 7


class OwnShape(NamedTuple):
    """The usual QRS, and where it lies in its template."""

    template: Floats
    qrs: Complex
    ventricular: bool


class OwnBeats:
    """The last few beats that no pulse came near. Lengths are in samples."""

    def __init__(self, qrs: float) -> None:
        self.qrs = qrs
        self.reach = round(qrs) + 1
        """How far a wave goes to either side of its R peak."""
        self._waves: deque[Floats] = deque(maxlen=BEATS_KEPT)
        self._ventricular: deque[bool] = deque(maxlen=BEATS_KEPT)
        self._cycles: deque[float] = deque(maxlen=BEATS_KEPT)
        self._shape: OwnShape | None = None

    def add(self, wave: Floats, cycle: float | None, ventricular: bool) -> None:
        self._waves.append(wave - wave[0])
        self._ventricular.append(ventricular)
        self._shape = None
        if cycle:
            self._cycles.append(cycle)

    def shape(self) -> OwnShape | None:
        if self._shape is None and len(self._waves) >= FEWEST_BEATS:
            usual = Stretch(np.median(self._waves, axis=0), self.qrs)
            if found := usual.complexes(0.0):
                ventricular = sum(self._ventricular) > len(self._ventricular) / 2
                self._shape = OwnShape(usual.smooth, max(found, key=lambda qrs: qrs.steepness), ventricular)
        return self._shape

    def cycle(self) -> tuple[float, float] | None:
        """The usual interval, and its standard deviation."""
        return (float(np.median(self._cycles)), float(np.std(self._cycles))) if len(self._cycles) > 1 else None
