"""The published DF: the highest bin of Welch's spectrum."""

import numpy as np

from cardioloop.ecg.spectral.periodogram import HIGHEST_HZ, LOWEST_HZ
from cardioloop.stream import Floats

SEGMENT_S = 2.0


def welch_peak_hz(window: Floats, rate_hz: float) -> float:
    """2 s Hamming segments that overlap by half, so the bins are 0.5 Hz apart."""
    from scipy.signal import welch  # Slow to load, and the default methods do without it.

    hz, power = welch(window, rate_hz, "hamming", round(SEGMENT_S * rate_hz))
    return float(hz[np.argmax(power * ((hz >= LOWEST_HZ) & (hz <= HIGHEST_HZ)))])
