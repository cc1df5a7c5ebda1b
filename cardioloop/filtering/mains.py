"""Whether the mains is at 50 or 60 Hz."""

import numpy as np

from cardioloop.stream import Floats

WINDOW_S = 2.0
_LINE_HZ = 1.0
# A mouse's harmonics are up to 12.5 Hz apart. Looking this far to each side keeps one from passing for hum.
_AROUND_HZ = 13.0
_STANDS_OUT = 3.0


def seen_at_hz(mains_hz: float, rate_hz: float) -> float:
    """Where the mains appears once sampled, which is elsewhere if the rate is under twice its frequency."""
    return abs(mains_hz - rate_hz * round(mains_hz / rate_hz))


def find_mains_hz(window: Floats, rate_hz: float) -> int | None:
    """From samples × channels. None if neither line stands out from the spectrum around it."""
    whole = window[:, np.isfinite(window).all(axis=0)]
    tapered = (whole - whole.mean(axis=0)) * np.hanning(len(whole))[:, None]
    power = (np.abs(np.fft.rfft(tapered, axis=0)) ** 2).sum(axis=1)
    hz = np.fft.rfftfreq(len(whole), 1 / rate_hz)
    found, best = None, _STANDS_OUT
    for mains_hz in (50, 60):
        away_hz = np.abs(hz - seen_at_hz(mains_hz, rate_hz))
        line = power[away_hz <= _LINE_HZ].max(initial=0.0)
        around = power[(away_hz > 2 * _LINE_HZ) & (away_hz <= _AROUND_HZ)].max(initial=0.0)
        if line > best * around:
            found, best = mains_hz, line / max(around, 1e-12 * line)
    return found
