"""One trace for all the electrodes, which is high while a wave passes them."""

from collections import deque

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from cardioloop.stream import Floats

QUIET, QUIET_TO_SD = 0.3, 1 / 0.385
"""Noise is judged by this quantile of the slope's size, which beats hardly move."""
CLIMB_ROWS, HOLD_ROWS = 15, 9
TRIMMED = 0.05


class Activity:
    """A row is about 1 ms."""

    def __init__(self, electrodes: int) -> None:
        self.noise = np.zeros(electrodes)
        """The SD of each electrode's slope between beats, without what all have in common."""
        self.whole_noise = np.zeros(electrodes)
        """The same with it."""
        self._noises: deque[Floats] = deque(maxlen=5)

    def measure(self, down: Floats) -> Floats:
        """From rows × electrodes of downslopes. The first and last 20 rows only lead in and out."""
        unseen = np.isnan(down)
        own = np.abs(down - _quantile(down, 0.5, axis=1)[:, None])
        if (~unseen.all(axis=1)).sum() >= 2 * CLIMB_ROWS:
            self._noises.append(QUIET_TO_SD * _quantile(np.stack((own, np.abs(down))), QUIET, axis=1))
            self.noise, self.whole_noise = np.nan_to_num(_quantile(np.array(self._noises), 0.5, axis=0))
        # What counts is a slope that grows quickly. A T wave's does not, nor does the decay after a stimulus.
        least = minimum_filter1d(np.where(unseen, np.inf, own), CLIMB_ROWS, axis=0, origin=CLIMB_ROWS // 2)
        climbs = maximum_filter1d(np.fmax(own - least - 3 * self.noise, 0), HOLD_ROWS, axis=0)
        # Without the few largest, one electrode's pop is no beat.
        kept = down.shape[1] - max(round(TRIMMED * down.shape[1]), 1)
        return np.asarray(np.sort(climbs, axis=1)[:, :kept].mean(axis=1))


def _quantile(values: Floats, share: float, axis: int) -> Floats:
    """Of those that are not NaN. NumPy's own is many times slower."""
    ranks = (share * np.maximum((~np.isnan(values)).sum(axis=axis, keepdims=True) - 1, 0)).astype(np.intp)
    return np.take_along_axis(np.sort(values, axis=axis), ranks, axis).squeeze(axis)
