"""One measure over the whole recording."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cardioloop.reports.figures import BLUE, INK, dots, printable
from cardioloop.reports.labels import label
from cardioloop.reports.timeline import COLUMNS, Timeline
from cardioloop.stream import Floats

MOST_DOTS = 20_000


def draw_trend(timeline: Timeline, name: str, times_s: Floats, values: Floats, axes: Axes) -> None:
    """No value may be NaN."""
    if len(values) > MOST_DOTS:
        values = _draw_band(timeline.summary["duration_s"], times_s, values, axes)
    else:
        axes.plot(times_s, values, "o", color=BLUE, **dots(len(values)))
    _draw_means(timeline.summary, name, axes)
    fit_values(axes, values)
    _, text, unit = label(name)
    axes.set_ylabel(printable(f"{text}, {unit}" if unit else text))
    timeline.whole(axes)


def fit_values(axes: Axes, values: Floats) -> None:
    """A steady value should look steady, so the axis is never narrower than a fifth of it."""
    margin = max(0.08 * np.ptp(values), 0.1 * abs(values.mean())) or 1.0
    low = values.min() - margin
    axes.set_ylim(max(low, 0) if values.min() > 0 else low, values.max() + margin)


def _draw_band(duration_s: float, times_s: Floats, values: Floats, axes: Axes) -> Floats:
    """Gives the values that it drew."""
    edges_s = np.linspace(0, duration_s, COLUMNS // 2 + 1)
    columns = np.split(values, np.searchsorted(times_s, edges_s[1:-1]))
    low, middle, high = np.transpose([np.percentile(c, (5, 50, 95)) if len(c) else [np.nan] * 3 for c in columns])
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    axes.fill_between(middles_s, low, high, color=BLUE, alpha=0.25, linewidth=0, label="5th to 95th percentile")
    axes.plot(middles_s, middle, color=BLUE, linewidth=0.8, label="median")
    drawn = np.concatenate((low, high))
    return np.asarray(drawn[np.isfinite(drawn)])


def _draw_means(summary: Mapping[str, Any], name: str, axes: Axes) -> None:
    means = [
        (mean, condition["measured_from_s"], condition["end_s"])
        for condition in summary.get("conditions", ())
        if (mean := condition["measures"].get(name, {}).get("mean")) is not None
    ]
    if means:
        heights, starts_s, ends_s = np.transpose(means)
        axes.hlines(heights, starts_s, ends_s, color=INK, linewidth=1.3, zorder=3, label="mean of the condition")
