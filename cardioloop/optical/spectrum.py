"""Each pixel's spectrum, and its dominant frequency."""

import numpy as np
from scipy import fft

from cardioloop.optical.results import Floats, Times

BATCH = 256
SHOWN_POINTS = 200
REGULAR_SPREAD = 0.12
FEWEST_CYCLES = 5


class Spectra:
    """Welch's average, a segment at a time: Hann windows, padded to twice their length."""

    def __init__(self, points: int, pixels: int, rate_hz: float, top_hz: float) -> None:
        self._size = fft.next_fast_len(2 * points, real=True)
        self._window = np.hanning(points + 2)[1:-1].astype(np.float32)
        self.segment_s, self.step_hz = points / rate_hz, rate_hz / self._size
        self.hz = np.arange(max(3, min(self._size // 2 + 1, int(top_hz / self.step_hz) + 3))) * self.step_hz
        self.power = np.zeros((pixels, len(self.hz)), np.float32)

    def add(self, segment: Floats) -> None:
        """`segment` is points × pixels, without its trend."""
        for at in range(0, segment.shape[1], BATCH):
            traces = segment[:, at : at + BATCH].copy().T * self._window
            lines = fft.rfft(traces, self._size)[:, : len(self.hz)]
            self.power[at : at + BATCH] += lines.real**2 + lines.imag**2

    def dominant_hz(self, pixels: np.ndarray, beat_hz: Times, spread: Times, cycles: Times, band: Times) -> Times:
        """The highest peak that is no harmonic, given each pixel's rate of beats and its relative spread.

        A few regular cycles give too broad a peak to place, so there the rate of the beats stands for it.
        """
        regular = spread < REGULAR_SPREAD
        low = np.maximum(beat_hz * np.where(regular, 0.75, 0.4), band[0])
        high = np.minimum(beat_hz * np.where(regular, 1.25, 1.6), band[1])
        outside = (beat_hz < band[0]) | (beat_hz > band[1])
        low[outside], high[outside] = band
        found = np.full(len(pixels), np.nan)
        for at in range(0, len(pixels), BATCH):
            part = slice(at, at + BATCH)
            found[part] = self._peak_hz(self.power[pixels[part]], low[part], high[part])
        few = np.minimum(cycles, beat_hz * self.segment_s) < FEWEST_CYCLES
        found = np.where(((regular & few) | np.isnan(found)) & ~outside, beat_hz, found)
        return np.where(cycles > 0, found, np.nan)

    def _peak_hz(self, power: Floats, low: Times, high: Times) -> Times:
        inner, hz = power[:, 1:-1], self.hz[1:-1]
        peaks = (inner > power[:, :-2]) & (inner >= power[:, 2:]) & (hz >= low[:, None]) & (hz <= high[:, None])
        best = np.where(peaks, inner, 0).argmax(1) + 1
        left, top, right = (np.log(power[np.arange(len(best)), best + i].astype(float) + 1e-300) for i in (-1, 0, 1))
        shift = (right - left) / (2 * np.maximum(2 * top - left - right, 1e-12))
        return np.where(peaks.any(1), (best + shift) * self.step_hz, np.nan)

    def shown(self, top_hz: float) -> tuple[Times, Floats]:
        """Frequencies, and points × pixels of power with each pixel's highest at 1."""
        count = max(3, int(np.searchsorted(self.hz, top_hz)))
        starts = np.arange(0, count, -(-count // SHOWN_POINTS))
        power = np.maximum.reduceat(self.power[:, :count], starts, axis=1)
        power /= np.maximum(power.max(1, keepdims=True), np.float32(1e-37))
        return np.add.reduceat(self.hz[:count], starts) / np.diff(starts, append=count), power.T
