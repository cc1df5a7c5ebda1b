"""One beat on a grid that is the same for every species and sample rate."""

import math

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

BINS = 320
R_BIN = 112
HUMAN_BIN_MS = 4.0
QRS_BINS = 22
"""How far from R the bulk of a complex reaches."""
GRID = np.arange(BINS, dtype=np.float64) - R_BIN
VIEWS = 4
TYPICAL_CYCLE_BINS = 215


def slowness(cycle_bins: float | None) -> float:
    """From −1 for a fast heart to 1 for a slow one. An unknown cycle counts as typical."""
    return min(max(math.log(cycle_bins / TYPICAL_CYCLE_BINS), -1.0), 1.0) if cycle_bins else 0.0


@kernel
def resample(samples: Floats, places: Floats, step: float) -> Floats:
    """The signal at these places, averaged over `step` samples either way. Its ends are held."""
    out = np.empty(len(places))
    reach, last = max(step, 1.0), len(samples) - 1
    for i in range(len(places)):
        place = min(max(places[i], 0.0), last)
        total = weights = 0.0
        for k in range(max(0, int(place - reach + 1)), min(last, int(place + reach)) + 1):
            weight = reach - abs(k - place)
            total += weight * samples[k]
            weights += weight
        out[i] = total / weights
    return out


@kernel
def centre(wave: Floats) -> float:
    """Take away the level around the complex, and give the complex's height, negative if R points down."""
    level, low, high = 0.0, wave[R_BIN], wave[R_BIN]
    for i in range(QRS_BINS):
        level += (wave[R_BIN - QRS_BINS - i] + wave[R_BIN + QRS_BINS + i]) / (2 * QRS_BINS)
    for i in range(R_BIN - QRS_BINS, R_BIN + QRS_BINS):
        low, high = min(low, wave[i]), max(high, wave[i])
    for i in range(BINS):
        wave[i] -= level
    return float(high - low if wave[R_BIN] >= 0 else low - high)


@kernel
def views(wave: Floats, height: float) -> Floats:
    """Bins × views: the wave, its local relief, and its slope at two scales. Roots lift the small waves."""
    out = np.empty((BINS, VIEWS))
    sums = np.zeros(BINS + 1)
    for i in range(BINS):
        sums[i + 1] = sums[i] + wave[i]
    for i in range(BINS):
        first, end = max(0, i - 30), min(BINS, i + 31)
        early, late = max(0, i - 4), min(BINS, i + 5)
        out[i, 0] = 3 * wave[i]
        out[i, 1] = 8 * (wave[i] - (sums[end] - sums[first]) / (end - first))
        out[i, 2] = 25 * (wave[i] - wave[max(0, i - 1)])
        out[i, 3] = 20 * ((sums[late] - sums[i]) / (late - i) - (sums[i + 1] - sums[early]) / (i + 1 - early))
        for view in range(VIEWS):
            value = out[i, view] / height
            out[i, view] = value / np.sqrt(0.25 + abs(value))
    return out


@kernel
def unbroken(samples: Floats, r: int) -> tuple[int, int]:
    """The start and end of the run of samples around `r` that holds no gap. It is empty if `r` is in one."""
    if not (0 <= r < len(samples) and np.isfinite(samples[r])):
        return 0, 0
    first, end = r, r
    while first > 0 and np.isfinite(samples[first - 1]):
        first -= 1
    while end < len(samples) and np.isfinite(samples[end]):
        end += 1
    return first, end
