"""Each electrode's downslope, and the moment at which it is steepest."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from cardioloop.stream import Floats

SMOOTHING_MS = 0.75
"""The SD of the Gaussian through which the slope is taken. It is the same at every rate, and delays nothing."""
CLEAR = 4.0
"""An activation's downslope is at least this many SDs of the electrode's noise."""


def downslopes(samples: Floats, rate_hz: float) -> Floats:
    """The fall in each ms. It is NaN within about 2 ms of a NaN, or of either end."""
    sd = SMOOTHING_MS * rate_hz / 1000
    reach = max(round(2.7 * sd), 1)
    offsets = np.arange(-reach, reach + 1)
    weights = offsets * np.exp(-0.5 * (offsets / sd) ** 2)
    weights *= -rate_hz / 1000 / (weights @ offsets)
    return np.asarray(correlate1d(samples, weights, axis=0, mode="constant", cval=np.nan))


@dataclass(frozen=True, slots=True)
class Steepest:
    """For each electrode."""

    at: Floats
    """In samples. NaN where no downslope stands clear of the noise."""
    slope: Floats


def find_steepest(down: Floats, noise: Floats, blanked: bool) -> Steepest:
    """Only a peak that the slope climbed to counts, so the decay after a stimulus is never taken for one."""
    middle = down[1:-1]
    climb = middle - np.fmin.accumulate(down, axis=0)[1:-1]
    peaks = (middle > down[:-2]) & (middle >= down[2:]) & (climb > np.maximum(0.25 * middle, CLEAR * noise))
    heights = np.where(peaks, middle, 0)
    best, electrodes = heights.argmax(axis=0), np.arange(down.shape[1])
    slope = heights[best, electrodes]
    clear = slope > CLEAR * noise
    if blanked:  # An activation may lie under the blank, and leave only a ripple to find.
        clear &= slope > 0.25 * np.median(slope)
    before, peak, after = (down[best + step, electrodes] for step in range(3))
    # The top of the parabola through the three.
    shift = np.divide(after - before, 2 * (2 * peak - before - after), out=np.full(len(best), np.nan), where=clear)
    return Steepest(best + 1 + shift, slope)


def share_activated_again(down: Floats, at: Floats, slope: Floats, apart: float) -> float:
    """Of the electrodes with an activation `at` a row of `down`, those with another more than `apart` from it."""
    timed = ~np.isnan(at)
    middle = down[1:-1]
    peaks = (middle > down[:-2]) & (middle >= down[2:]) & (middle > 0.4 * slope)
    far = np.abs(np.arange(1, len(down) - 1)[:, None] - at) > apart
    return float((peaks & far)[:, timed].any(axis=0).mean())
