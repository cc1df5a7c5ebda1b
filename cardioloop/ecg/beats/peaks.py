"""The R peak of a complex, on the signal as it was sampled."""

import numpy as np

from cardioloop.ecg.beats.candidates import clean, spike_samples
from cardioloop.ecg.filters import samples_in, speed
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats

Reach = tuple[int, int, int, int, int]
"""In samples: how far from a complex's centre its peak may be, half the smoothing window, the longest spike, the flank
of an R wave, and how far behind a T peak its R is sought."""

REACH_MS = 90.0
# A wave's bend is how far it stands out from the samples one flank to each side, summed. These are shares of its size.
BLUNT, LEAST_BEND_OF_R = 0.7, 0.7
SHARPER = 2.5


def reach_of(rate_hz: float, species: Species) -> Reach:
    reach = max(2, samples_in(REACH_MS / speed(species), rate_hz))
    # Alike for all large animals, so that taking a dog for a human moves no peak.
    smoothing_ms = 3.0 if species.qrs_ms >= 50 else species.qrs_ms / 20
    # Only a small animal's T wave is brief enough, and near enough, to be taken for its R.
    t_peak = samples_in(0.75 * species.qt_ms, rate_hz) if species.qrs_ms < 50 else 0
    flank = samples_in(0.3 * species.qrs_ms, rate_hz)
    return reach, int(smoothing_ms * rate_hz / 1000), spike_samples(rate_hz, species), flank, t_peak


@kernel
def deflections(raw: Floats, centre: int, sizes: Reach) -> tuple[int, float, int, float]:
    """The place and size of the highest peak near `centre`, then of the deepest trough. A missing one has size 0."""
    reach, half, spike, flank, t_peak = sizes
    up, rise, down, fall, span = _extremes(raw, centre, reach, half, spike)
    if max(rise, fall) < 0.42 * span:
        # The window lies on the flank of a very wide complex.
        up, rise, down, fall, span = _extremes(raw, centre, 2 * reach, half, spike)
    if t_peak and rise + fall > 0:
        qrs = _sharp_wave_before(raw, up if rise > fall else down, max(rise, fall), sizes)
        if qrs >= 0:
            up, rise, down, fall, span = _extremes(raw, qrs, 2 * flank, half, spike)
    return up, rise, down, fall


@kernel
def _sharp_wave_before(raw: Floats, peak: int, size: float, sizes: Reach) -> int:
    """The QRS, if this peak is a tall T or J wave: blunt, and close behind a much sharper wave. Otherwise -1."""
    _, _, spike, flank, t_peak = sizes
    if peak < 3 * flank or peak + flank >= len(raw):
        return -1
    own = abs(2 * raw[peak] - raw[peak - flank] - raw[peak + flank])
    if own > BLUNT * size:
        return -1
    start = max(0, peak - t_peak - flank)
    lead = clean(raw, start, peak, spike)
    at, most = -1, max(SHARPER * own, LEAST_BEND_OF_R * size)
    for i in range(flank, len(lead) - flank):
        bend = abs(2 * lead[i] - lead[i - flank] - lead[i + flank])
        if bend > 1.000001 * most:
            at, most = start + i, bend
    return at


@kernel
def _highest_peak(wave: Floats, sign: float, highest: float, tie: float) -> tuple[int, float]:
    """The place and height of the highest turning point of `sign * wave`. An end of the wave is none."""
    at = 0
    while sign * wave[at] < highest - tie:
        at += 1
    if 0 < at < len(wave) - 1:
        return at, highest
    at, top = 0, -np.inf
    for i in range(1, len(wave) - 1):
        value = sign * wave[i]
        if (value > max(top, sign * wave[i - 1]) + tie) & (value >= sign * wave[i + 1] - tie):
            at, top = i, value
    return at, top


@kernel
def _extremes(raw: Floats, centre: int, reach: int, half: int, spike: int) -> tuple[int, float, int, float, float]:
    start, end = max(0, centre - reach - half), min(len(raw), centre + reach + half + 1)
    count = end - start - 2 * half
    if count < 3:
        return 0, 0.0, 0, 0.0, 0.0
    lead, wave = clean(raw, start, end, spike), np.zeros(count)
    origin = lead[0]
    for k in range(2 * half + 1):
        for i in range(count):
            wave[i] += lead[np.uint64(i + k)] - origin
    low = high = wave[0]
    mean = 0.0
    for i in range(count):
        low, high, mean = min(low, wave[i]), max(high, wave[i]), mean + wave[i]
    # Equal samples must stay equal under any gain and offset, so the first of them always wins.
    tie = 1e-6 * (high - low)
    up, top = _highest_peak(wave, 1.0, high, tie)
    down, bottom = _highest_peak(wave, -1.0, -low, tie)
    bottom = -bottom
    # Both ends lie near the baseline unless the complex is wide. The mean is the referee.
    first, last = wave[0], wave[count - 1]
    baseline = max(min(first, last), min(max(first, last), mean / count))
    size = 2 * half + 1
    cut_off = max(abs(first - baseline) * (start == 0), abs(last - baseline) * (end == len(raw)))
    if cut_off > max(top - baseline, baseline - bottom, 0.0):
        # The real peak lies beyond the signal.
        return 0, 0.0, 0, 0.0, 0.0
    rise, fall = max(0.0, top - baseline) / size, max(0.0, baseline - bottom) / size
    return start + half + up, rise, start + half + down, fall, (high - low) / size


@kernel
def half_width(raw: Floats, peak: int, size: float, limit: int) -> float:
    """The samples that a deflection of this signed size spends above half of it."""
    width = 0.0
    for direction in (-1, 1):
        at, fallen = peak, 0.0
        while 0 <= at + direction < len(raw) and abs(at - peak) < limit:
            further = (raw[peak] - raw[at + direction]) / size
            if further >= 0.5:
                width += (0.5 - fallen) / (further - fallen)
                break
            at, fallen, width = at + direction, further, width + 1
    return width
