"""The report on action potentials."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from cardioloop.action_potentials.events import REASONS
from cardioloop.reports.action_potentials.figures import (
    Beats,
    Overlay,
    RestitutionPoints,
    draw_medians,
    draw_overlay,
    draw_restitution,
    draw_strip,
)
from cardioloop.reports.figures import BLUE, INK, RED, printable
from cardioloop.reports.report import Report
from cardioloop.reports.timeline import Shade, Span, Timeline, label_time, tints
from cardioloop.stream import Floats

MOST_OVERVIEWS = 4
MOST_OVERLAYS = 12
FEWEST_FOR_TRENDS = 3
LONGEST_SHADE_S = 0.5
TRENDS = ("apd90_ms", "apd75_ms", "triangulation_ms", "baseline_mv", "amplitude_mv", "cycle_ms")
VARIABILITY = ("alternans_ms", "stv_ms")
# The table of conditions must fit a sheet of paper. conditions.csv has the rest.
COMPARED = (
    "apd30_ms", "apd50_ms", "apd75_ms", "apd90_ms", "triangulation_ms", "baseline_mv", "amplitude_mv", "max_slope_v_s",
    "cycle_ms", "diastolic_ms", *VARIABILITY,
)  # fmt: skip
HALF_IN = 3.5, 4.9


class Group(NamedTuple):
    """The beats of a condition, or all of them under no name."""

    name: str | None
    overlay: Overlay | None
    restitution: RestitutionPoints


@dataclass(frozen=True, slots=True)
class MapTraces:
    """What the figures show. All but the overviews are of the main channel."""

    unit: str
    overviews: Mapping[str, tuple[Floats, Floats, Floats, str]]
    """By channel: times, the bounds of the signal around each, and its unit."""
    strips: Mapping[str, tuple[Floats, Floats]]
    """By title: times and values."""
    beats: Beats
    groups: Sequence[Group]
    stimuli_s: Sequence[float]


def map_report(summary: dict[str, Any], traces: MapTraces) -> dict[str, Iterable[str]]:
    beats, conditions = traces.beats, summary["conditions"]
    others = [name for name in traces.overviews if name != summary["channel"]]
    summary = _abridged(summary, others)
    rejected = f"rejected on {printable(summary['channel'])}" if others else "rejected"
    report = Report(summary, [Shade(rejected, RED, _rejected(beats))], traces.stimuli_s)
    colours = [INK if c["is_baseline"] else tint for c, tint in zip(conditions, tints(conditions), strict=True)]
    coloured = list(zip(colours or [BLUE], traces.groups, strict=True))
    medians = [(group.name, colour, group.overlay) for colour, group in coloured if group.name and group.overlay]
    points = [(group.name, colour, group.restitution) for colour, group in coloured if len(group.restitution.rows) > 1]

    def trends(names: Sequence[str]) -> list[Markup | None]:
        enough = summary["accepted"] >= FEWEST_FOR_TRENDS
        return [report.trend(name, beats.times_s, beats.measured(name)) for name in names if enough]

    return report.files(
        "map.html",
        overviews=[
            (name, report.overview(*outline, name=f"overview_{name}" if others else "overview"))
            for name, outline in traces.overviews.items()
        ],
        strips=[
            (title, report.plot(title, partial(_draw_strip, report.timeline, traces, *strip), 2.5))
            for title, strip in traces.strips.items()
            if np.isfinite(strip[1]).sum() > 1
        ],
        medians=report.plot("conditions_compared", partial(draw_medians, medians), 3.2) if len(medians) > 1 else None,
        overlays=_overlays(report, traces),
        trends=trends(TRENDS),
        variability=trends(VARIABILITY),
        restitution=report.plot("restitution", partial(draw_restitution, points), 3.8, 4.7) if points else None,
        poincare=report.poincare(_in_succession(beats), "APD90"),
        reasons={REASONS.get(reason, reason): count for reason, count in summary["rejected"].items()},
    )


def _abridged(summary: dict[str, Any], others: Sequence[str]) -> dict[str, Any]:
    """The measures that the page shows."""
    counts = [name for name in ("ead_count", "dad_count") if summary[name]]
    compared = (*COMPARED, *counts, *(f"{name}: apd90_ms" for name in others))
    conditions = [c | {"measures": {name: c["measures"][name] for name in compared}} for c in summary["conditions"]]
    return summary | {"conditions": conditions}


def _rejected(beats: Beats) -> list[Span]:
    """Each rejected beat, up to the next beat if that follows soon."""
    lengths_s = np.minimum(np.diff(beats.times_s, append=np.inf), LONGEST_SHADE_S)
    rows = np.column_stack((beats.times_s, lengths_s))[~beats.accepted]
    return [Span(start_s, length_s, "rejected") for start_s, length_s in rows.tolist()]


def _in_succession(beats: Beats) -> Floats:
    """APD90s, with a NaN at each break in the signal."""
    return np.insert(beats.measured("apd90_ms"), np.flatnonzero(np.isnan(beats.column("cycle_ms"))), np.nan)


def _overlays(report: Report, traces: MapTraces) -> list[tuple[str | None, int, Markup]]:
    """The name, the number of beats and the figure of each condition, all on one scale."""
    found = [(group.name, group.overlay) for group in traces.groups if group.overlay][:MOST_OVERLAYS]
    if not found:
        return []
    medians = np.concatenate([overlay.median for _, overlay in found])
    low, high = float(np.nanmin(medians)), float(np.nanmax(medians))
    limits = low - 0.08 * (high - low), high + 0.08 * (high - low)
    return [
        (
            name,
            len(overlay.traces),
            report.plot(f"average_{name or ''}", partial(draw_overlay, overlay, traces.unit, limits), *HALF_IN),
        )
        for name, overlay in found
    ]


def _draw_strip(timeline: Timeline, traces: MapTraces, time_s: Floats, values: Floats, axes: Axes) -> None:
    draw_strip(traces.beats, time_s, values, axes)
    axes.set_ylabel(printable(traces.unit))
    timeline.mark_stimuli(axes, time_s[0], time_s[-1])
    label_time(axes, time_s[0], time_s[-1])
