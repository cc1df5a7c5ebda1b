"""The report on an ECG."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.axes import Axes

from cardioloop.ecg.delineation import AveragedBeat
from cardioloop.ecg.statistics import BeatTable, normal_intervals
from cardioloop.reports.ecg.beat_figures import draw_average, draw_marks, draw_overlaid
from cardioloop.reports.figures import GREY, INK, ORANGE, PURPLE, RED, printable
from cardioloop.reports.report import Report
from cardioloop.reports.timeline import Shade, Span, Timeline, label_time, tints
from cardioloop.stream import Floats

SHADES = {"vt": PURPLE, "vf": RED, "asystole": ORANGE}
RHYTHM_NAMES = {"vt": "VT", "vf": "VF"}
TRENDS = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "df_hz")
"""With conditions, every measure has its trend."""
MOST_OVERLAID = 7
MOST_EPISODES = 15
SPECTROGRAM_RANGE_DB = 40


@dataclass(frozen=True, slots=True)
class Strip:
    """A few seconds of the signal, from sample `first`."""

    name: str
    title: str
    first: int
    values: Floats


@dataclass(frozen=True, slots=True)
class EcgTraces:
    """What the figures show. `low` and `high` bound the signal around each of `time_s`."""

    unit: str
    time_s: Floats
    low: Floats
    high: Floats
    strips: Sequence[Strip]
    beats: BeatTable
    measures: Iterable[tuple[str, tuple[Floats, Floats]]]
    """The times and values of each."""
    stimuli_s: Sequence[float]
    spectrogram: tuple[Floats, float] | None
    """Frequencies × times in dB, and the top frequency."""
    average: AveragedBeat | None
    condition_beats: Sequence[Floats | None]
    """On the time axis of `average`."""
    episodes: Sequence[Span]
    bad_stretches: Sequence[Span]


def ecg_report(summary: dict[str, Any], traces: EcgTraces) -> dict[str, Iterable[str]]:
    rate_hz, average = summary["rate_hz"], traces.average
    # Where there are too many to list, the dangerous and the long come first.
    listed = sorted(traces.episodes, key=lambda span: (span.name not in SHADES, -span.duration_s))[:MOST_EPISODES]
    shades = [
        Shade(RHYTHM_NAMES.get(rhythm, rhythm), colour, [span for span in traces.episodes if span.name == rhythm])
        for rhythm, colour in SHADES.items()
    ]
    report = Report(summary, [*shades, Shade("bad signal", GREY, traces.bad_stretches)], traces.stimuli_s)
    return report.files(
        "ecg.html",
        unit=traces.unit,
        overview=report.overview(traces.time_s, traces.low, traces.high, traces.unit),
        strips=[
            (strip.title, report.plot(strip.name, partial(_draw_strip, report.timeline, traces, strip), 2.5))
            for strip in traces.strips
            if np.isfinite(strip.values).sum() > 1
        ],
        average=average and report.plot("average_beat", partial(draw_average, average, rate_hz, traces.unit), 3.8, 5.2),
        trends=[
            report.trend(name, *series) for name, series in traces.measures if name in TRENDS or summary["conditions"]
        ],
        spectrogram=traces.spectrogram
        and report.plot("spectrogram", partial(_draw_spectrogram, summary, *traces.spectrogram), 2.4),
        range_db=SPECTROGRAM_RANGE_DB,
        poincare=report.poincare(normal_intervals(traces.beats), "NN interval"),
        episodes=sorted(listed),
        episode_count=len(traces.episodes),
        rhythm_names=RHYTHM_NAMES,
        overlaid=_overlaid(report, summary, traces),
        bad_stretches=traces.bad_stretches,
    )


def _overlaid(report: Report, summary: dict[str, Any], traces: EcgTraces) -> Markup | None:
    conditions = summary["conditions"]
    beats = [
        (condition["name"], INK if condition["is_baseline"] else tint, beat)
        for condition, tint, beat in zip(conditions, tints(conditions), traces.condition_beats, strict=False)
        if beat is not None
    ]
    if traces.average is None or not 1 < len(beats) <= MOST_OVERLAID:
        return None
    rr_ms = max(condition["measures"]["rr_ms"]["mean"] or 0 for condition in conditions) or np.inf
    draw = partial(draw_overlaid, beats, traces.average.r_index, summary["rate_hz"], rr_ms, traces.unit)
    return report.plot("beat_by_condition", draw, 3.0)


def _draw_strip(timeline: Timeline, traces: EcgTraces, strip: Strip, axes: Axes) -> None:
    rate_hz, end = timeline.summary["rate_hz"], strip.first + len(strip.values)
    time_s = np.arange(strip.first, end) / rate_hz
    axes.plot(time_s, strip.values, color=INK, linewidth=0.8)
    axes.set_ylabel(printable(traces.unit))
    shown = traces.beats.rows(*np.searchsorted(traces.beats.samples, (strip.first, end)).tolist())
    draw_marks(shown, rate_hz, time_s, strip.values, axes)
    timeline.mark_stimuli(axes, time_s[0], time_s[-1])
    timeline.part(axes, time_s[0], time_s[-1])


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
    label_time(axes, 0, summary["duration_s"])
    axes.set_ylabel("Frequency, Hz")
    axes.grid(False)
