"""How large the ECG, the hum and the noise are in a fraction of a second."""

import math

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

# Beats fill much of a short window, so noise is read from its quietest third.
QUIET_SHARE = 0.33
# That quantile of |x[i] - (x[i-1] + x[i+1]) / 2| for white noise of RMS 1.
QUIET_BEND = 0.522


@kernel
def quantile(values: Floats, share: float) -> float:
    """Hoare's selection, which reorders `values`. It compiles in a fraction of the time that NumPy's takes."""
    rank, low, high = int(share * len(values)), 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return float(values[rank])


@kernel
def _without_line(samples: Floats) -> Floats:
    count = len(samples)
    mean = slope = 0.0
    for i in range(count):
        mean += (samples[i] - samples[0]) / count
        slope += (samples[i] - samples[0]) * (i - (count - 1) / 2) * 12 / (count * (count * count - 1.0))
    out = np.empty(count)
    for i in range(count):
        out[i] = samples[i] - samples[0] - mean - slope * (i - (count - 1) / 2)
    return out


@kernel
def _without_sine(wave: Floats, angle: float) -> tuple[Floats, float]:
    """What a fitted sine leaves, and its amplitude."""
    turn_cos, turn_sin = math.cos(angle), math.sin(angle)
    cos, sin = 1.0, 0.0
    xc = xs = cc = ss = cs = 0.0
    for x in wave:
        xc, xs, cc, ss, cs = xc + x * cos, xs + x * sin, cc + cos * cos, ss + sin * sin, cs + cos * sin
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
    determinant = cc * ss - cs * cs + 1e-6
    now, next_ = (xc * ss - xs * cs) / determinant, (xs * cc - xc * cs) / determinant
    amplitude = math.hypot(now, next_)
    out = np.empty(len(wave))
    for i in range(len(wave)):
        out[i] = wave[i] - now
        now, next_ = now * turn_cos + next_ * turn_sin, next_ * turn_cos - now * turn_sin
    return out, amplitude


@kernel
def _roughness(wave: Floats, lag: int) -> float:
    """The RMS of noise, from how ill each sample is told by its neighbours on a line or, as in VF, on a sine."""
    count = len(wave) - 2 * lag
    across, energy = 0.0, 1e-300
    for i in range(count):
        across += wave[i + lag] * (wave[i] + wave[i + 2 * lag]) / 2
        energy += wave[i + lag] * wave[i + lag]
    stride = 1 + count // 128
    misses = np.empty(count // stride)
    least = math.inf
    for bend in (1.0, across / energy):
        for k in range(len(misses)):
            i = k * stride
            misses[k] = abs(bend * wave[i + lag] - (wave[i] + wave[i + 2 * lag]) / 2)
        least = min(least, quantile(misses, QUIET_SHARE) * math.sqrt(1.5 / (bend * bend + 0.5)))
    return least / QUIET_BEND


@kernel
def _height(wave: Floats) -> float:
    low = high = 0.0
    for x in wave:
        low, high = min(low, x), max(high, x)
    return high - low


@kernel
def smallest_step(samples: Floats) -> float:
    """The converter's resolution, or more. Infinite if nothing changes."""
    step = math.inf
    for i in range(1, len(samples)):
        change = abs(samples[i] - samples[i - 1])
        if 0 < change < step:
            step = change
    return step


@kernel
def levels(samples: Floats, rate_hz: float, lag: int) -> tuple[float, float, float, float]:
    """Peak to peak and the range of the middle 80%, both without hum; then hum's amplitude and noise's RMS."""
    wave = _without_line(samples)
    rest, hum = _without_sine(wave, 2 * math.pi * 50 / rate_hz)
    rest_60, hum_60 = _without_sine(wave, 2 * math.pi * 60 / rate_hz)
    if hum_60 > hum:
        rest, hum = rest_60, hum_60
    noise, noise_of_rest = _roughness(wave, lag), _roughness(rest, lag)
    # A rodent's QRS has power at the mains frequency too, but taking that out roughens the baseline.
    if noise_of_rest < noise or _height(rest) < _height(wave) / 2:
        samples = samples - (wave - rest)
        wave, noise = rest, min(noise, noise_of_rest)
    else:
        hum = 0.0
    stride = 1 + len(samples) // 64
    some = np.empty(len(samples) // stride)
    for k in range(len(some)):
        some[k] = samples[k * stride]
    return _height(wave), quantile(some, 0.9) - quantile(some, 0.1), hum, noise
