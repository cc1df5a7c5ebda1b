"""The report on an ECG."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cardioloop.ecg import Beat, Rhythm
from cardioloop.reports.figures import BLUE, GREY, INK, ORANGE, RED, plot
from cardioloop.reports.page import render
from cardioloop.stream import Floats

SHADES = (("vf_episodes", "VF alarm", RED), ("asystole_episodes", "judged asystole", ORANGE), ("gaps", "gap", GREY))
MOST_VECTOR_DOTS = 600
"""More are drawn as an image, so that a day's recording makes no bigger a page than an hour's."""


@dataclass(frozen=True, slots=True)
class Strip:
    """A few seconds of the signal, from sample `first`."""

    title: str
    first: int
    values: Floats


@dataclass(frozen=True, slots=True)
class EcgTraces:
    """What the figures show. `low` and `high` bound the signal around each of `time_s`."""

    time_s: Floats
    low: Floats
    high: Floats
    strips: Sequence[Strip]
    beats: Sequence[Beat]
    rhythms: Sequence[Rhythm]


def ecg_report(summary: dict[str, Any], traces: EcgTraces) -> str:
    rate_hz = summary["rate_hz"]
    rates = [(beat.sample / rate_hz, 60_000 / beat.rr_ms) for beat in traces.beats if beat.rr_ms]
    dfs = [(rhythm.sample / rate_hz, rhythm.df_hz) for rhythm in traces.rhythms if rhythm.df_hz is not None]
    strips = [strip for strip in traces.strips if np.isfinite(strip.values).sum() > 1]
    return render(
        "ecg.html",
        summary=summary,
        name=Path(summary["file"]).name,
        overview=plot(partial(_draw_overview, summary, traces)) if np.isfinite(traces.low).any() else None,
        strips=[(strip.title, plot(partial(_draw_strip, summary, strip, traces.beats), 2.5)) for strip in strips],
        rate_trend=plot(partial(_draw_trend, summary, rates, "bpm")) if rates else None,
        df_trend=plot(partial(_draw_trend, summary, dfs, "Hz")) if dfs else None,
    )


def _draw_time(summary: dict[str, Any], axes: Axes, start_s: float, end_s: float) -> None:
    """The time axis, with VF, asystole and gaps shaded."""
    for key, label, colour in SHADES:
        spans = [(span["time_s"], span["duration_s"]) for span in summary[key]]
        if shown := [(time_s, length_s) for time_s, length_s in spans if start_s - length_s < time_s < end_s]:
            axes.broken_barh(
                shown,
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color=colour,
                alpha=0.16,
                linewidth=0.5,
                label=label,
                rasterized=len(shown) > MOST_VECTOR_DOTS,
            )
    axes.set(xlim=(start_s, end_s), xlabel="Time, s")


def _draw_overview(summary: dict[str, Any], traces: EcgTraces, axes: Axes) -> None:
    # One line through each column's extremes: the signal itself when it is short, its envelope when long.
    axes.plot(traces.time_s.repeat(2), np.column_stack((traces.low, traces.high)).ravel(), color=INK, linewidth=0.6)
    _draw_time(summary, axes, 0, summary["duration_s"])


def _draw_strip(summary: dict[str, Any], strip: Strip, beats: Sequence[Beat], axes: Axes) -> None:
    rate_hz, end = summary["rate_hz"], strip.first + len(strip.values)
    time_s = np.arange(strip.first, end) / rate_hz
    axes.plot(time_s, strip.values, color=INK, linewidth=0.8)
    shown = [beat for beat in beats if strip.first <= beat.sample < end]
    marks: tuple[tuple[str, str, str, list[tuple[Beat, float | None]]], ...] = (
        ("R peak", "o", RED, [(beat, 0.0) for beat in shown]),
        ("QRS limits", "|", BLUE, [(b, ms) for b in shown for ms in (b.qrs_onset_ms, b.qrs_offset_ms)]),
        ("T end", "|", ORANGE, [(beat, beat.t_end_ms) for beat in shown]),
    )
    for label, marker, colour, offsets in marks:
        if at_s := [beat.sample / rate_hz + ms / 1e3 for beat, ms in offsets if ms is not None]:
            heights = np.interp(at_s, time_s, strip.values)
            size = 4 if marker == "o" else 10
            axes.plot(at_s, heights, marker, color=colour, markersize=size, markeredgewidth=1.2, label=label)
    _draw_time(summary, axes, time_s[0], time_s[-1])


def _draw_trend(summary: dict[str, Any], points: Sequence[tuple[float, float]], unit: str, axes: Axes) -> None:
    time_s, values = np.array(points).T
    many = len(points) > MOST_VECTOR_DOTS
    axes.plot(time_s, values, "o", color=BLUE, markersize=1.8 if many else 3, markeredgewidth=0, rasterized=many)
    # A steady value should look steady, so the axis is never narrower than a fifth of it.
    margin = max(0.08 * np.ptp(values), 0.1 * values.mean())
    axes.set(ylim=(max(values.min() - margin, 0), values.max() + margin), ylabel=unit)
    _draw_time(summary, axes, 0, summary["duration_s"])
