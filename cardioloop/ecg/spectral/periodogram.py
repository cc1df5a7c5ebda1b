"""The power spectrum of a few seconds, once the baseline is taken out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from cardioloop.ecg.filters import MAINS_HZ
from cardioloop.ecg.kernel import kernel
from cardioloop.filtering.mains import seen_at_hz
from cardioloop.stream import Floats

LOWEST_HZ = 0.85
HIGHEST_HZ = 47.0
MAINS_WIDTH_HZ = 1.5
THINNED_HZ = 200.0
# A polynomial with two orders a second follows wander up to 0.5 Hz, and leaves 1 Hz.
ORDERS_A_SECOND = 2
TAPERED_SHARE = 0.2
"""At each end: Tukey's window."""
COLUMN_STEP_HZ = 0.5
COLUMN_TOP_HZ = 50.0


@dataclass(frozen=True, slots=True)
class Layout:
    """All that depends only on the window's length and the sample rate."""

    rate_hz: float
    """After thinning."""
    taper: Floats
    baselines: Floats
    """Polynomials × samples, orthonormal when weighted by the taper."""
    size: int
    hz: Floats
    scale: Floats
    """Turns a squared FFT into power, and undoes the droop of thinning."""
    band: Floats
    """1 in the bins where a DF may lie, else 0."""
    mains: Floats
    column: Floats
    """Sums bins into a spectrogram column."""


@dataclass(frozen=True, slots=True)
class Periodogram:
    layout: Layout
    wave: Floats
    """Thinned, without its baseline, and tapered."""
    power: Floats
    wander_power: float
    """What the baseline held beyond a straight line."""


def periodogram(window: Floats, rate_hz: float) -> Periodogram:
    factor = max(1, int(rate_hz / THINNED_HZ))
    thinned = _thin(window, factor)
    layout = _layout(len(thinned), rate_hz, factor)
    baseline = layout.baselines @ (thinned * layout.taper)
    wave = (thinned - baseline @ layout.baselines) * layout.taper
    power = np.abs(rfft(wave, layout.size)[: len(layout.hz)]) ** 2 * layout.scale
    return Periodogram(layout, wave, power, float(baseline[2:] @ baseline[2:] / layout.taper.sum()))


@kernel
def _thin(window: Floats, factor: int) -> Floats:
    """Triangular means, one in `factor` samples, measured from the first sample so that an offset costs no digits."""
    out = np.zeros((len(window) - factor + 1) // factor)
    for i in range(len(out)):
        total = 0.0
        for j in range(2 * factor - 1):
            total += (factor - abs(j - factor + 1)) * (window[i * factor + j] - window[0])
        out[i] = total / (factor * factor)
    return out


@lru_cache(maxsize=16)
def _layout(count: int, rate_hz: float, factor: int) -> Layout:
    thinned_hz = rate_hz / factor
    from_end = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1)) / (count + 1)
    taper = np.sin(np.pi / 2 * np.minimum(from_end / TAPERED_SHARE, 1)) ** 2
    root = np.sqrt(taper)[:, None]
    polynomials = np.polynomial.legendre.legvander(
        np.linspace(-1, 1, count), round(ORDERS_A_SECOND * count / thinned_hz)
    )
    baselines = np.ascontiguousarray((np.linalg.qr(polynomials * root)[0] / root).T)
    size = next_fast_len(2 * count, real=True)
    hz = rfftfreq(size, 1 / thinned_hz)
    hz = hz[hz <= max(MAINS_HZ) + MAINS_WIDTH_HZ]
    droop = (np.sinc(hz / thinned_hz) / np.sinc(hz / rate_hz)) ** 4
    aliases = np.array([seen_at_hz(mains_hz, rate_hz) for mains_hz in MAINS_HZ])
    mains = np.abs(hz - aliases[:, None]).min(axis=0) <= MAINS_WIDTH_HZ
    band = (hz >= LOWEST_HZ) & (hz <= HIGHEST_HZ) & ~mains
    centres = COLUMN_STEP_HZ * np.arange(int(min(COLUMN_TOP_HZ, rate_hz / 2) / COLUMN_STEP_HZ) + 1)
    column = np.maximum(0, 1 - np.abs(hz - centres[:, None]) / COLUMN_STEP_HZ)
    scale = 2 / (size * (taper @ taper) * droop)
    return Layout(thinned_hz, taper, baselines, size, hz, scale, band.astype(float), mains.astype(float), column)
