"""The report on activation maps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cardioloop.activation.layout import Layout
from cardioloop.activation.measures import as_map
from cardioloop.reports.activation.isochrones import COLOURS, draw_by_channel, draw_map, isochrones
from cardioloop.reports.figures import INK, printable
from cardioloop.reports.report import Report
from cardioloop.stream import Floats

WIDTH_IN = 4.9
MOST_TRACES = 64


@dataclass(frozen=True, slots=True)
class Strip:
    """One beat on every electrode. Times count from its earliest activation."""

    axis_ms: Floats
    samples: Floats
    unit: str
    times_ms: Floats


def activation_report(
    summary: dict[str, Any],
    layout: Layout,
    strips: Sequence[Strip],
    overview: tuple[str, tuple[Floats, Floats, Floats, str]],
    trends: Mapping[str, tuple[Floats, Floats]],
    stimuli_s: Sequence[float],
) -> dict[str, Iterable[str]]:
    report, patterns, broken = Report(summary, stimuli_s=stimuli_s), summary["patterns"], summary["broken_channels"]
    # One scale for all, so that a slow beat looks slow.
    levels = isochrones(max((pattern["total_activation_ms"] or 0 for pattern in patterns), default=0))
    draw = draw_by_channel if layout.points is None else partial(draw_map, layout)
    cards = [
        pattern
        | {
            "title": title,
            "map": report.plot(
                f"map {title}",
                partial(draw, as_map(pattern["times_ms"]), broken, levels),
                2.8 if layout.points is None else 4.2,
                WIDTH_IN,
            ),
            "traces": report.plot(f"electrograms {title}", partial(_draw_strip, strip, levels), 2.4, WIDTH_IN),
        }
        for pattern, title, strip in zip(patterns, _titles(patterns), strips, strict=True)
    ]
    # The first row sets sinus beside paced.
    if (paced := next((at for at, card in enumerate(cards) if card["paced"]), 0)) > 1:
        cards.insert(1, cards.pop(paced))
    settings = summary["settings"] | {
        key: f"{len(values)} {noun}"
        for key, noun in (("positions", "points"), ("reference_ms", "times"))
        if (values := summary["settings"][key])
    }
    changes = [
        change | {"settings": change["settings"] | {"reference_ms": change["settings"]["reference_ms"] and "chosen"}}
        for change in summary["settings_changes"]
    ]
    return report.files(
        "activation.html",
        shown={"settings": settings, "settings_changes": changes},
        cards=cards,
        step_ms=levels[1],
        overview_name=overview[0],
        overview=report.overview(*overview[1]),
        trends=[report.trend(name, *series) for name, series in trends.items()] if summary["beats"] > 1 else [],
    )


def _titles(patterns: Sequence[Mapping[str, Any]]) -> list[str]:
    kinds = [
        "Paced" if pattern["paced"] else "Sinus" if at == 0 and (pattern["likeness"] or 0) > 0.85 else "Unpaced"
        for at, pattern in enumerate(patterns)
    ]
    return [f"{kind} {kinds[: at + 1].count(kind)}" if kinds.count(kind) > 1 else kind for at, kind in enumerate(kinds)]


def _draw_strip(strip: Strip, levels: Floats, axes: Axes) -> None:
    timed = np.flatnonzero(~np.isnan(strip.times_ms))
    shown = timed[np.argsort(strip.times_ms[timed])][:: (len(timed) - 1) // MOST_TRACES + 1]
    traces = strip.samples[:, shown] - np.nanmedian(strip.samples[:, shown], axis=0)
    times_ms = strip.times_ms[shown]
    lines = [np.column_stack((strip.axis_ms, trace)) for trace in traces.T]
    colours = 0.85 * colormaps[COLOURS](times_ms / levels[-1])[:, :3]  # Darker, or yellow would not show.
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.5, rasterized=True))
    marks = [np.interp(time_ms, strip.axis_ms, trace) for time_ms, trace in zip(times_ms, traces.T, strict=True)]
    axes.plot(times_ms, marks, "o", color=INK, markersize=1.8, markeredgewidth=0)
    # A stimulus may run off the scale.
    reach = 1.15 * np.nanmax(np.abs(traces[strip.axis_ms > -2])) or 1.0
    axes.set(xlim=(-30, levels[-1] + 30), ylim=(-reach, reach), xlabel="Time since the earliest activation, ms")
    axes.set_ylabel(printable(strip.unit))
