"""Each value of a series against the next."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from cardioloop.reports.figures import BLUE, RED, dots
from cardioloop.stream import Floats

MOST_DOTS = 20_000


def pairs_in(values_ms: Floats) -> np.ndarray:
    """The index of each value that has a next one. A NaN breaks the series."""
    return np.flatnonzero(np.isfinite(values_ms[1:] + values_ms[:-1]))


def draw_poincare(values_ms: Floats, name: str, axes: Axes) -> None:
    """It needs two pairs or more."""
    pairs = pairs_in(values_ms)
    this, following = values_ms[pairs], values_ms[pairs + 1]
    step = math.ceil(len(pairs) / MOST_DOTS)
    axes.plot(this[::step], following[::step], "o", color=BLUE, **dots(len(pairs)))
    mean = float(np.nanmean(values_ms))
    width, height = (math.sqrt(2) * float(side.std(ddof=1)) for side in (following + this, following - this))
    axes.add_patch(Ellipse((mean, mean), width, height, angle=45, fill=False, color=RED, zorder=3, label="SD1 and SD2"))
    low, high = min(this.min(), following.min()), max(this.max(), following.max())
    margin = max(0.08 * (high - low), 0.01 * mean)
    limits = low - margin, high + margin
    axes.set(xlim=limits, ylim=limits, aspect="equal", xlabel=f"{name}, ms", ylabel="The next, ms")
