"""A scanner's trigger output, which keeps its own time."""

import numpy as np

from cardioloop.stream import Floats

HIGH_MV = 5.0
"""A 5 V line through a 1000:1 divider."""
WIDTH_MS = 5.0


def scanner_pulses(first: int, end: int, rate_hz: float, period_ms: float) -> Floats:
    """A pulse at each multiple of the period, a sample long at least."""
    period = period_ms * rate_hz / 1000
    width = max(1.0, min(WIDTH_MS * rate_hz / 1000, period / 2))
    return np.where(np.arange(first, end) % period < width, HIGH_MV, 0.0)
