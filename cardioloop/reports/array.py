"""The report on an array or a catheter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from cardioloop.reports.figures import BLUE, GREEN, INK, ORANGE, dots, printable
from cardioloop.reports.report import Report
from cardioloop.reports.timeline import Timeline
from cardioloop.reports.trends import MOST_DOTS, fit_values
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
    overview: tuple[Floats, Floats, Floats, str]
    intervals_ms: Mapping[str, tuple[Floats, Floats]]
    stimuli_s: Sequence[float]


class Electrode(NamedTuple):
    """A cell of the grid. `shade` is its score, from 0 to 1."""

    channel: int
    score: float | None
    shade: float
    roles: list[str]


def array_report(summary: dict[str, Any], traces: ArrayTraces) -> dict[str, Iterable[str]]:
    has_rates = any(len(traces.rates_hz.get(site, ())) for site in SITES)
    has_strip = np.isfinite(traces.strip).sum() > 1
    report = Report(summary, stimuli_s=traces.stimuli_s)
    return report.files(
        "array.html",
        columns=traces.shape and traces.shape[1],
        electrodes=_electrodes(summary, traces.shape[0] * traces.shape[1]) if traces.shape else [],
        overview=report.overview(*traces.overview),
        strip=report.plot("activations", partial(_draw_strip, traces), 2.8) if has_strip else None,
        trends=[
            report.plot("trend_rates_hz", partial(_draw_rates, report.timeline, traces), 2.3) if has_rates else None,
            *(report.trend(name, *series) for name, series in traces.intervals_ms.items()),
        ],
        poincare=report.poincare(traces.intervals_ms["hh_ms"][1], "HH interval"),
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
    axes.set_ylabel(printable(traces.unit))
    axes.grid(False, axis="x")


def _draw_rates(timeline: Timeline, traces: ArrayTraces, axes: Axes) -> None:
    trends = {site: rows for site in SITES if len(rows := traces.rates_hz.get(site, np.empty((0, 2))))}
    for site, rows in trends.items():
        label, colour, marker = SITES[site]
        shown = rows[:: len(rows) // MOST_DOTS + 1]
        axes.plot(shown[:, 0], shown[:, 1], marker, color=colour, label=label, **dots(len(shown)))
    fit_values(axes, np.concatenate(list(trends.values()))[:, 1])
    axes.set_ylabel("Rate, Hz")
    timeline.whole(axes)
