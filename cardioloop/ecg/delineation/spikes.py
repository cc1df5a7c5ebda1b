"""A pacemaker's spike in a recording that lists no stimuli."""

from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

# In bins of the beat's grid: how far before the QRS a spike may lie, and the half-width of a smeared one.
LEAD_BINS = 14
SMEARED_BINS = 2
SHARP_BINS = 0.4


@kernel
def _stands_out(samples: Floats, lag: int, first: int, end: int, last: int, least: float) -> bool:
    """Whether a corner from `first` to `end` is narrow, and far sharper than any other up to `last`."""
    low, high = max(2 * lag, first), min(last, len(samples) - 2 * lag)
    top, place = 0.0, low
    for i in range(low, min(end, high)):
        corner = abs(2 * samples[i] - samples[i - lag] - samples[i + lag])
        if corner > top:
            top, place = corner, i
    if top <= least or top < 0.7 * abs(2 * samples[place] - samples[place - 2 * lag] - samples[place + 2 * lag]):
        return False
    for i in range(low, high):
        if not -3 * lag <= i - place <= 4 * lag and 3 * abs(2 * samples[i] - samples[i - lag] - samples[i + lag]) > top:
            return False
    return True


def has_spike(samples: Floats, r: int, step: float, height: float, onset: float, offset: float, wide: bool) -> bool:
    """Look near the start of a QRS that runs from `onset` to `offset` bins from `r`, at `step` samples a bin."""
    first, last = r + round((onset - LEAD_BINS) * step), r + round(offset * step)
    # At a low sample rate the R wave is as sharp as any spike, so it must stay among the corners compared.
    end = r + min(round(0.4 * onset * step), -4)
    if _stands_out(samples, max(1, round(SHARP_BINS * step)), first, end, last, 0.2 * height):
        return True
    # A recorder's filter smears a spike until it passes for the R wave. Only the wide complex after it tells.
    lag, end = round(SMEARED_BINS * step), r + round((onset + LEAD_BINS) * step)
    return wide and lag > 1 and _stands_out(samples, lag, first, end, last, 0.6 * height)
