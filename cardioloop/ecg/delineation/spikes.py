"""A pacemaker's spike in a recording that lists no stimuli."""

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats


@kernel
def spike_sharpness(samples: Floats, lag: int, first: int, end: int, last: int) -> tuple[float, float]:
    """The sharpest corner from `first` to `end`, and the sharpest in the rest of the beat up to `last`."""
    top, place, other = 0.0, first, 0.0
    low, high = max(lag, 2 * first - end), min(last, len(samples) - lag)
    for i in range(max(first, low), min(end, high)):
        corner = abs(2 * samples[i] - samples[i - lag] - samples[i + lag])
        if corner > top:
            top, place = corner, i
    for i in range(low, high):
        if not -3 * lag <= i - place <= 5 * lag:
            other = max(other, abs(2 * samples[i] - samples[i - lag] - samples[i + lag]))
    return top, other
