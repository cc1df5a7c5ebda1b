"""The `hilbert` test for fibrillation: how much of a grid the signal fills when plotted against its transform."""

import numpy as np
from scipy.signal import hilbert

from cardioloop.ecg.filters import HUMAN, Filter, band_pass, smallest_signal
from cardioloop.ecg.spectrum import Spectrum
from cardioloop.species import Species
from cardioloop.stream import Floats

GRID = 40
WINDOW_S = 8.0
POINTS = 400
MIN_BAND_SHARE = 0.55
MAX_KURTOSIS = 4.5


class Hilbert:
    """The window shrinks with the species' fibrillation cycle, so that it holds the same points and cycles."""

    def __init__(self, rate_hz: float, species: Species, threshold: float) -> None:
        self._speed = species.vf_hz / HUMAN.vf_hz
        self._sections = band_pass(self._speed, 20 * self._speed, 2, rate_hz)
        self._threshold = threshold
        self._sees_beyond_band = rate_hz / 2 >= 20 * self._speed
        self.window = int(WINDOW_S / self._speed * rate_hz)

    def fibrillating(self, samples: Floats, spectrum: Spectrum) -> bool:
        # Noise fills the grid too, but spreads its power beyond the band of fibrillation.
        in_band = spectrum.band(2 * self._speed, 10 * self._speed)
        if not self._sees_beyond_band or in_band <= MIN_BAND_SHARE * spectrum.band(self._speed, 30 * self._speed):
            return False
        wave = Filter(self._sections)(samples)[-self.window :]
        spread = wave.std()
        if min(spread, in_band**0.5) <= 2 * smallest_signal(samples):
            return False
        # So does a fast or noisy sinus rhythm, but its QRS complexes are outliers.
        if np.mean(((wave - wave.mean()) / spread) ** 4) > MAX_KURTOSIS:
            return False
        points = np.interp(np.linspace(0, len(wave) - 1, POINTS), np.arange(len(wave)), wave)
        return visited_share(points) >= self._threshold


def visited_share(points: Floats) -> float:
    """d, the share of the grid's boxes that the analytic signal visits."""
    analytic = hilbert(points)
    column, row = (
        np.minimum((axis - axis.min()) / np.ptp(axis) * GRID, GRID - 1).astype(int)
        for axis in (analytic.real, analytic.imag)
    )
    return len(np.unique(row * GRID + column)) / GRID**2
