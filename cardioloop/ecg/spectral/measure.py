"""The last few seconds in; a `Spectrum` event out."""

import math

import numpy as np

from cardioloop.ecg.events import Spectrum
from cardioloop.ecg.history import History
from cardioloop.ecg.spectral.periodogram import COLUMN_STEP_HZ, periodogram
from cardioloop.ecg.spectral.sine_fit import WANDER_TOP_HZ, harmonic_of, sine_fit_hz
from cardioloop.ecg.spectral.welch import welch_peak_hz
from cardioloop.errors import UserError, suggest
from cardioloop.stream import Floats

METHODS = ("sine-fit", "welch")
WINDOWS_S = (4.0, 3.0)
REGULARITY_HALF_WIDTH_HZ = 0.75
FLOOR_DB = -60


def measure_spectrum(
    history: History, rate_hz: float, heart_rate_bpm: float | None = None, method: str = METHODS[0]
) -> Spectrum | None:
    """None if the signal is flat or under 3 s are unbroken. With only hum or noise there is a column but no DF."""
    if method not in METHODS:
        raise UserError(f"There is no DF method {method!r}. {suggest(method, METHODS)}")
    window = _unbroken(history, rate_hz)
    if window is None:
        return None
    spectrum = periodogram(window, rate_hz)
    layout = spectrum.layout
    column = layout.column @ spectrum.power
    # Less than this is the rounding of a flat or straight line.
    if math.sqrt(column.max()) <= 1e-12 * max(abs(window[0]), abs(window[-1])):
        return None
    decibels = np.rint(10 * np.log10(np.maximum(column / column.max(), 10 ** (FLOOR_DB / 10)))).astype(int)
    df_hz = sine_fit_hz(spectrum, heart_rate_bpm)
    # A short window holds too few slow cycles to time them against the baseline.
    if df_hz is not None and df_hz < WANDER_TOP_HZ and len(window) < int(WINDOWS_S[0] * rate_hz):
        df_hz = None
    regularity = harmonic = None
    if df_hz is not None:
        if method == "welch":
            df_hz = welch_peak_hz(window, rate_hz)
        power = spectrum.power * layout.band
        regularity = min(1.0, float(power[np.abs(layout.hz - df_hz) <= REGULARITY_HALF_WIDTH_HZ].sum() / power.sum()))
        harmonic = harmonic_of(df_hz, heart_rate_bpm)
    return Spectrum(history.end - 1, df_hz, regularity, harmonic, COLUMN_STEP_HZ, tuple(decibels.tolist()))


def _unbroken(history: History, rate_hz: float) -> Floats | None:
    for window_s in WINDOWS_S:
        count = int(window_s * rate_hz)
        window = history.between(history.end - count, history.end)
        if len(window) == count > 8 * window_s and np.isfinite(window).all():
            return window
    return None
