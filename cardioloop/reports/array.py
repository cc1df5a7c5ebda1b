"""The report on an array or a catheter."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from cardioloop.reports.beat_figures import MOST_VECTOR_DOTS
from cardioloop.reports.figures import BLUE, GREEN, INK, ORANGE, plot
from cardioloop.reports.page import render
from cardioloop.stream import Floats

# The label, colour and marker of each site. His is drawn last, and so on top.
SITES = {"atrial": ("atrial", GREEN, "s"), "ventricular": ("ventricular", BLUE, "^"), "his": ("His", ORANGE, "o")}


@dataclass(frozen=True, slots=True)
class ArrayTraces:
    """What the figures show. The strip is of the sensing channel, and empty if there is none."""

    shape: tuple[int, int] | None
    strip_s: Floats
    strip: Floats
    unit: str
    activations_s: Mapping[str, Floats]
    rates_hz: Mapping[str, Floats]
    """For each site, rows of time and rate."""


class Electrode(NamedTuple):
    """A cell of the grid. `shade` is its score, from 0 to 1."""

    channel: int
    score: float | None
    shade: float
    roles: list[str]


def array_report(summary: dict[str, Any], traces: ArrayTraces) -> str:
    has_rates = any(len(traces.rates_hz.get(site, ())) for site in SITES)
    return render(
        "array.html",
        summary=summary,
        name=Path(summary["file"]).name,
        columns=traces.shape and traces.shape[1],
        electrodes=_electrodes(summary, traces.shape[0] * traces.shape[1]) if traces.shape else [],
        unit=traces.unit,
        strip=plot(partial(_draw_strip, traces), 2.8) if np.isfinite(traces.strip).sum() > 1 else None,
        trend=plot(partial(_draw_trend, summary["duration_s"], traces), 2.3) if has_rates else None,
    )


def _electrodes(summary: dict[str, Any], count: int) -> list[Electrode]:
    scores = summary["scores"] or [None] * count
    # With no bundle, the best of the noise must not look like one.
    top = max([1.0, *(score for score in scores if score)])
    roles = {
        "his": summary["his_channels"],
        "broken": summary["broken_channels"],
        "sensing": [summary["sensing_channel"]],
        "pacing": [summary["pacing_channel"]],
    }
    return [
        Electrode(channel, score, max(score or 0, 0) / top, [role for role in roles if channel in roles[role]])
        for channel, score in enumerate(scores[:count])
    ]


def _draw_strip(traces: ArrayTraces, axes: Axes) -> None:
    start_s, end_s = traces.strip_s[0], traces.strip_s[-1]
    axes.plot(traces.strip_s, traces.strip, color=INK, linewidth=0.7)
    low, high = np.nanmin(traces.strip), np.nanmax(traces.strip)
    span = high - low or 1.0
    for site, (label, colour, marker) in SITES.items():
        times_s = traces.activations_s.get(site, np.empty(0))
        if len(shown := times_s[(start_s <= times_s) & (times_s <= end_s)]):
            top = np.full(len(shown), high + 0.1 * span)
            axes.vlines(shown, low - 0.05 * span, top, colour, linewidth=0.8, alpha=0.5, zorder=1)
            axes.plot(shown, top, marker, color=colour, markersize=5, label=label)
    axes.set(xlim=(start_s, end_s), ylim=(low - 0.05 * span, high + 0.17 * span), xlabel="Time, s")
    axes.grid(False, axis="x")


def _draw_trend(duration_s: float, traces: ArrayTraces, axes: Axes) -> None:
    trends = {site: rows for site in SITES if len(rows := traces.rates_hz.get(site, np.empty((0, 2))))}
    for site, rows in trends.items():
        label, colour, marker = SITES[site]
        many = len(rows) > MOST_VECTOR_DOTS
        style: dict[str, Any] = {"markersize": 1.8 if many else 3.5, "markeredgewidth": 0, "rasterized": many}
        axes.plot(rows[:, 0], rows[:, 1], marker, color=colour, label=label, **style)
    rates = np.concatenate(list(trends.values()))[:, 1]
    # A steady rate should look steady, so the axis is never narrower than a fifth of it.
    margin = max(0.08 * np.ptp(rates), 0.1 * rates.mean())
    axes.set(xlim=(0, duration_s), ylim=(max(rates.min() - margin, 0), rates.max() + margin))
    axes.set(xlabel="Time, s", ylabel="Hz")
