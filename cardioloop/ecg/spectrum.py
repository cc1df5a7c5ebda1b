"""The dominant frequency (DF), by Welch's method."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft, rfftfreq

from cardioloop.ecg.filters import MAINS_HZ, smallest_signal
from cardioloop.stream import Floats

SEGMENT_S = 2.0
LOWEST_HZ = 0.75
HIGHEST_HZ = 45.0
# The half-width of a 2 s Hamming window's main lobe, and some room for the mains to drift.
MAINS_WIDTH_HZ = 1.5
HUM_LEAK = 0.03
"""Hum reaches other bins through the side lobes, with up to this share of its amplitude."""


@dataclass(frozen=True, slots=True)
class Spectrum:
    """Power in each bin, without the mains. It sums to the variance."""

    hz: Floats
    power: Floats
    df_hz: float | None

    def band(self, low_hz: float, high_hz: float) -> float:
        return float(self.power[(self.hz >= low_hz) & (self.hz <= high_hz)].sum())

    def one_wave(self) -> bool:
        """Whether the power gathers round the DF, as in VT and VF, rather than in the harmonics of separate beats."""
        if self.df_hz is None or not 2 <= self.df_hz <= self.hz[-1] / 3:
            return False
        return self.band(0.6 * self.df_hz, 1.4 * self.df_hz) >= 0.65 * self.band(self.df_hz / 4, 4 * self.df_hz)

    def periodic(self) -> bool:
        """Whether the DF is a fast, sharp line, as in a VT whose complexes run into each other."""
        if self.df_hz is None or self.df_hz < 2.5:
            return False
        nearby = self.power[(self.hz >= self.df_hz / 4) & (self.hz <= 1.75 * self.df_hz)]
        return bool(self.power[round(self.df_hz / self.hz[1])] > 50 * np.quantile(nearby, 0.4))


def welch_spectrum(window: Floats, rate_hz: float) -> Spectrum | None:
    """2 s Hamming segments that overlap by half and end at the last sample. None if there is not one."""
    length = int(SEGMENT_S * rate_hz)
    if len(window) < length:
        return None
    segments = sliding_window_view(window, length)[:: -(length // 2)]
    ramp = np.linspace(-1, 1, length)
    segments = segments - segments.mean(axis=1, keepdims=True)
    segments -= np.outer((segments * ramp).sum(axis=1) / (ramp * ramp).sum(), ramp)
    taper = np.hamming(length)
    size = next_fast_len(2 * length, real=True)
    power = (np.abs(rfft(segments * taper, size)) ** 2).mean(axis=0) * 2 / (size * (taper * taper).sum())
    hz = rfftfreq(size, 1 / rate_hz)
    hum = np.zeros(len(hz), dtype=bool)
    for mains_hz in MAINS_HZ:
        hum |= np.abs(hz - abs(mains_hz - rate_hz * round(mains_hz / rate_hz))) <= MAINS_WIDTH_HZ
    wanted = (hz >= LOWEST_HZ) & (hz <= HIGHEST_HZ) & ~hum
    audible = power[wanted].sum() ** 0.5 > max(smallest_signal(window), HUM_LEAK * power[hum].sum() ** 0.5)
    df_hz = _highest_peak_hz(hz, power, wanted) if audible else None
    return Spectrum(hz, np.where(hum, 0.0, power), df_hz)


def _highest_peak_hz(hz: Floats, power: Floats, wanted: NDArray[np.bool_]) -> float | None:
    """The top of a parabola through the logarithms of the highest peak and its neighbours."""
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]) & wanted[1:-1]) + 1
    if not len(peaks):
        return None
    top = peaks[np.argmax(power[peaks])]
    before, at, after = np.log(power[top - 1 : top + 2] / power[top] + 1e-30)
    return float(hz[top] + hz[1] * 0.5 * (before - after) / (before - 2 * at + after))
