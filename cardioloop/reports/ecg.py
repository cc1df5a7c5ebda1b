"""The report on an ECG."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cardioloop.ecg.delineation import AveragedBeat
from cardioloop.ecg.statistics import BeatTable, normal_intervals
from cardioloop.reports.beat_figures import MOST_VECTOR_DOTS, draw_average, draw_marks, draw_poincare
from cardioloop.reports.figures import BLUE, GREY, INK, ORANGE, PURPLE, RED, plot
from cardioloop.reports.page import render
from cardioloop.stream import Floats

SHADES = {"vt": PURPLE, "vf": RED, "asystole": ORANGE}
RHYTHM_NAMES = {"vt": "VT", "vf": "VF"}
MOST_TREND_DOTS = 20_000
TREND_COLUMNS = 1000
HOUR_S = 3600
SPECTROGRAM_RANGE_DB = 40


class Span(NamedTuple):
    """An episode or a bad stretch."""

    time_s: float
    duration_s: float
    name: str

    @property
    def end_s(self) -> float:
        return self.time_s + self.duration_s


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
    beats: BeatTable
    df_hz: Floats
    """Rows of time and DF."""
    spectrogram: tuple[Floats, float] | None
    """Frequencies × times in dB, and the top frequency."""
    average: AveragedBeat | None
    episodes: Sequence[Span]
    bad_stretches: Sequence[Span]


def ecg_report(summary: dict[str, Any], traces: EcgTraces) -> str:
    rate_hz, beats, average = summary["rate_hz"], traces.beats, traces.average
    strips = [strip for strip in traces.strips if np.isfinite(strip.values).sum() > 1]

    def trend(time_s: Floats, values: Floats, unit: str) -> str | None:
        known = np.isfinite(values)
        return plot(partial(_draw_trend, summary, traces, time_s[known], values[known], unit)) if known.any() else None

    has_pairs = summary["hrv"]["sd1_ms"] is not None
    return render(
        "ecg.html",
        summary=summary,
        name=Path(summary["file"]).name,
        overview=plot(partial(_draw_overview, summary, traces)) if np.isfinite(traces.low).any() else None,
        strips=[(strip.title, plot(partial(_draw_strip, rate_hz, traces, strip), 2.5)) for strip in strips],
        rate_trend=trend(beats.samples / rate_hz, 60_000 / beats.usable_rr_ms(), "bpm"),
        df_trend=trend(traces.df_hz[:, 0], traces.df_hz[:, 1], "Hz"),
        spectrogram=plot(partial(_draw_spectrogram, summary, *traces.spectrogram), 2.6) if traces.spectrogram else None,
        range_db=SPECTROGRAM_RANGE_DB,
        average=plot(partial(draw_average, average, rate_hz), 3.0) if average else None,
        poincare=plot(partial(draw_poincare, normal_intervals(beats), summary["hrv"]), 3.8, 4.7) if has_pairs else None,
        episodes=[span._replace(name=RHYTHM_NAMES.get(span.name, span.name)) for span in traces.episodes],
        bad_stretches=traces.bad_stretches,
    )


def _draw_time(traces: EcgTraces, axes: Axes, start_s: float, end_s: float) -> None:
    """The time axis, with VT, VF, asystole and bad stretches shaded."""
    shades = [
        (RHYTHM_NAMES.get(rhythm, rhythm), colour, [span for span in traces.episodes if span.name == rhythm])
        for rhythm, colour in SHADES.items()
    ]
    for label, colour, spans in [*shades, ("bad signal", GREY, traces.bad_stretches)]:
        if shown := [(span.time_s, span.duration_s) for span in spans if start_s < span.end_s and span.time_s < end_s]:
            axes.broken_barh(
                shown,
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color=colour,
                alpha=0.22,
                linewidth=0.5,
                label=label,
                rasterized=len(shown) > MOST_VECTOR_DOTS,
            )
    _label_time(axes, start_s, end_s)


def _label_time(axes: Axes, start_s: float, end_s: float) -> None:
    axes.set(xlim=(start_s, end_s), xlabel="Time, s")
    if end_s - start_s > 2 * HOUR_S:
        hours = [
            hour for hour in MaxNLocator(12, steps=(1, 2, 5)).tick_values(0, end_s / HOUR_S) if hour * HOUR_S <= end_s
        ]
        axes.set_xticks([hour * HOUR_S for hour in hours], [f"{hour:g}" for hour in hours])
        axes.set_xlabel("Time, h")


def _draw_overview(summary: dict[str, Any], traces: EcgTraces, axes: Axes) -> None:
    # One line through each column's extremes: the signal itself when it is short, its envelope when long.
    axes.plot(traces.time_s.repeat(2), np.column_stack((traces.low, traces.high)).ravel(), color=INK, linewidth=0.6)
    _draw_time(traces, axes, 0, summary["duration_s"])


def _draw_strip(rate_hz: float, traces: EcgTraces, strip: Strip, axes: Axes) -> None:
    end = strip.first + len(strip.values)
    time_s = np.arange(strip.first, end) / rate_hz
    axes.plot(time_s, strip.values, color=INK, linewidth=0.8)
    shown = traces.beats.rows(*np.searchsorted(traces.beats.samples, (strip.first, end)).tolist())
    draw_marks(shown, rate_hz, time_s, strip.values, axes)
    _draw_time(traces, axes, time_s[0], time_s[-1])


def _draw_trend(
    summary: dict[str, Any], traces: EcgTraces, time_s: Floats, values: Floats, unit: str, axes: Axes
) -> None:
    if len(values) > MOST_TREND_DOTS:
        edges_s = np.linspace(0, summary["duration_s"], TREND_COLUMNS + 1)
        columns = np.split(values, np.searchsorted(time_s, edges_s[1:-1]))
        low, middle, high = np.transpose([np.percentile(c, (5, 50, 95)) if len(c) else [np.nan] * 3 for c in columns])
        time_s, values = (edges_s[1:] + edges_s[:-1]) / 2, np.concatenate((low, high))
        values = values[np.isfinite(values)]
        axes.fill_between(time_s, low, high, color=BLUE, alpha=0.25, linewidth=0, label="5th to 95th percentile")
        axes.plot(time_s, middle, color=BLUE, linewidth=0.8, label="median")
    else:
        many = len(values) > MOST_VECTOR_DOTS
        axes.plot(time_s, values, "o", color=BLUE, markersize=1.8 if many else 3, markeredgewidth=0, rasterized=many)
    # A steady value should look steady, so the axis is never narrower than a fifth of it.
    margin = max(0.08 * np.ptp(values), 0.1 * values.mean())
    axes.set(ylim=(max(values.min() - margin, 0), values.max() + margin), ylabel=unit)
    _draw_time(traces, axes, 0, summary["duration_s"])


def _draw_spectrogram(summary: dict[str, Any], power_db: Floats, top_hz: float, axes: Axes) -> None:
    axes.imshow(
        power_db,
        cmap=colormaps["magma"].resampled(16),  # Few colours keep the page small.
        vmin=-SPECTROGRAM_RANGE_DB,
        vmax=0,
        origin="lower",
        aspect="auto",
        interpolation="none",
        extent=(0, summary["duration_s"], 0, top_hz),
    )
    _label_time(axes, 0, summary["duration_s"])
    axes.set_ylabel("Hz")
    axes.grid(False)
