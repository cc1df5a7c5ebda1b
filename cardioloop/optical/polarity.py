"""Which way the brightness goes when the tissue activates."""

import numpy as np

from cardioloop.optical.results import Floats
from cardioloop.optical.settings import Polarity

CLEAR_RATIO = 1.1


def find_polarity(traces: Floats) -> tuple[Polarity, bool]:
    """The polarity of points × pixels, and whether it is sure.

    Activation is faster than recovery, whatever the share of the cycle spent at rest. Only if both edges are equally
    steep is rest taken to be the level at which more time is spent.
    """
    ratios = []
    for lag in (1, 2, 4, 8):
        if len(traces) > 4 * lag:
            change = traces[lag:] - traces[:-lag]
            up, down = np.maximum(change.max(0), 1e-30), np.maximum(-change.min(0), 1e-30)
            ratios.append(float(np.median(np.log(up) - np.log(down))))
    ratio = max(ratios, key=abs, default=0.0)
    if abs(ratio) > np.log(CLEAR_RATIO):
        return "rising" if ratio > 0 else "falling", True
    low, high = np.percentile(traces, [1, 99], axis=0)
    height = np.median((traces.mean(0) - low) / np.maximum(high - low, 1e-30))
    return "rising" if height < 0.53 else "falling", False
