"""The gating report."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cardioloop.gating.audit import Audit
from cardioloop.gating.phases import Cycles
from cardioloop.reports.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from cardioloop.reports.report import Report
from cardioloop.reports.timeline import Shade, Span, label_time
from cardioloop.stream import Floats

MOST_VECTOR_POINTS = 3000
REASONS = {
    "short": "shorter than the tolerance",
    "long": "longer than the tolerance",
    "vf": "VF",
    "asystole": "asystole",
}


class GatingTraces(NamedTuple):
    overview: tuple[Floats, Floats, Floats, str]
    spoilt: Sequence[Span]
    rejected: Mapping[str, int]
    """The count of cycles for each reason."""


def gating_report(
    summary: Mapping[str, Any], cycles: Cycles, audit: Audit, traces: GatingTraces
) -> dict[str, Iterable[str]]:
    r_peaks_s, scanner = cycles.r_peaks_s, summary["scanner"]

    def dots(axes: Axes, times_s: Floats, values: Floats, colour: str, label: str) -> None:
        if len(times_s):
            axes.plot(
                times_s, values, ".", ms=4, color=colour, label=label, rasterized=len(values) > MOST_VECTOR_POINTS
            )
        label_time(axes, 0, summary["duration_s"])

    def faults(axes: Axes) -> None:
        missed_s, extra_s = r_peaks_s[audit.verdicts == "missed"], audit.pulses_s[audit.extra]
        for times_s, colour, label in ((missed_s, RED, "Missed"), (extra_s, PURPLE, "Extra")):
            if len(times_s):
                many = len(times_s) > MOST_VECTOR_POINTS
                frame = axes.get_xaxis_transform()
                axes.vlines(
                    times_s, 0, 1, color=colour, lw=0.8, label=label, transform=frame, rasterized=many, zorder=1
                )

    def draw_cycles(axes: Axes) -> None:
        mean_ms, share = summary["mean_rr_ms"], summary["tolerance_percent"] / 100
        axes.axhspan(max(0, mean_ms * (1 - share)), mean_ms * (1 + share), color=GREEN, alpha=0.1, lw=0)
        for chosen, colour, label in (
            (cycles.accepted, BLUE, "Accepted"),
            (cycles.sound & ~cycles.accepted, ORANGE, "Rejected"),
        ):
            dots(axes, r_peaks_s[:-1][chosen], cycles.rr_ms[chosen], colour, label)
        spoilt_s = r_peaks_s[:-1][~cycles.sound]
        dots(axes, spoilt_s, np.full(len(spoilt_s), mean_ms), GREY, "Bad signal, drawn at the mean")
        axes.set_ylabel("RR, ms")

    def draw_intervals(axes: Axes) -> None:
        dots(axes, r_peaks_s[1:][cycles.sound], cycles.rr_ms[cycles.sound], GREY, "Heart")
        dots(axes, audit.pulses_s[1:], audit.intervals_ms, BLUE, "Pulses")
        faults(axes)
        axes.set_ylabel("Interval, ms")

    def draw_delays(axes: Axes) -> None:
        dots(axes, r_peaks_s, audit.delays_ms, BLUE, "Pulses")
        faults(axes)
        axes.set_ylabel("Delay, ms")

    def draw_frames(axes: Axes) -> None:
        axes.bar(range(scanner["frames"]), scanner["accepted_by_frame"], color=BLUE)
        axes.set(xlabel="Frame", ylabel="Accepted times", xlim=(-0.6, scanner["frames"] - 0.4))
        axes.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
        axes.grid(False, axis="x")

    report = Report(summary, [Shade("bad signal, VF or asystole", GREY, traces.spoilt)])
    reasons = {REASONS.get(reason, f"bad signal: {reason}"): count for reason, count in traces.rejected.items()}
    figures = {
        "overview": report.overview(*traces.overview),
        "cycles": report.plot("cycles", draw_cycles) if cycles.mean_rr_ms else None,
        "intervals": report.plot("intervals", draw_intervals) if len(audit.pulses_s) > 1 else None,
        "delays": report.plot("delays", draw_delays) if np.isfinite(audit.delays_ms).any() else None,
        "frames": report.plot("frames", draw_frames) if scanner and scanner["accepted"] else None,
    }
    return report.files("gating.html", figures=figures, reasons=reasons)
