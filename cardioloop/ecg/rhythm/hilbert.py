"""The `hilbert` test for fibrillation: how much of a grid the signal fills when plotted against its transform."""

import numpy as np

from cardioloop.ecg.filters import HUMAN, Filter, band_pass
from cardioloop.ecg.history import History
from cardioloop.species import Species
from cardioloop.stream import Floats

GRID = 40
WINDOW_S = 8.0
SETTLE_S = 1.0
POINTS = 400
LEAST_SHARE_PRESENT = 0.5


class Hilbert:
    """The published test, with no guard against noise. For an animal, time shrinks with its fibrillation cycle."""

    def __init__(self, rate_hz: float, history: History, threshold: float) -> None:
        self._rate_hz = rate_hz
        self._history = history
        self._threshold = threshold

    def fibrillating(self, species: Species | None) -> bool:
        scale = (species or HUMAN).vf_hz / HUMAN.vf_hz
        window, settle = (int(seconds / scale * self._rate_hz) for seconds in (WINDOW_S, SETTLE_S))
        samples = self._history.between(self._history.end - window - settle, self._history.end)
        present = np.flatnonzero(np.isfinite(samples))
        if len(samples) < window or len(present) < LEAST_SHARE_PRESENT * len(samples):
            return False
        bridged = np.interp(np.arange(len(samples)), present, samples[present])
        # Forwards, then backwards: a filter's phase shift smears each beat over more boxes, and raises false alarms.
        sections = band_pass(scale, 30 * scale, 2, self._rate_hz)
        wave = Filter(sections)(Filter(sections)(bridged)[::-1].copy())[::-1][-window:]
        points = np.interp(np.linspace(0, window - 1, POINTS), np.arange(window), wave)
        return bool(np.ptp(points)) and visited_share(points) >= self._threshold


def visited_share(points: Floats) -> float:
    """d, the share of the grid's boxes that the analytic signal visits."""
    from scipy.signal import hilbert  # Slow to load, and the default methods do without it.

    analytic = hilbert(points)
    column, row = (
        np.minimum((axis - axis.min()) / np.ptp(axis) * GRID, GRID - 1).astype(int)
        for axis in (analytic.real, analytic.imag)
    )
    return len(np.unique(row * GRID + column)) / GRID**2
