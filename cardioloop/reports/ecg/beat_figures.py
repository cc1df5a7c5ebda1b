"""Wave marks and the averaged beat."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from cardioloop.ecg.delineation import AveragedBeat
from cardioloop.ecg.statistics import BeatTable
from cardioloop.ecg.statistics.table import LABELS
from cardioloop.reports.figures import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, printable
from cardioloop.stream import Floats

LIMITS = (
    ("P limits", GREEN, ("p_onset_ms", "p_end_ms")),
    ("QRS limits", BLUE, ("qrs_onset_ms", "qrs_offset_ms")),
    ("T limits", ORANGE, ("t_onset_ms", "t_end_ms")),
)


def draw_marks(beats: BeatTable, rate_hz: float, time_s: Floats, values: Floats, axes: Axes) -> None:
    def mark(at_s: Floats, marker: str, size: float, colour: str, label: str) -> None:
        if len(at_s := at_s[(at_s >= time_s[0]) & (at_s <= time_s[-1])]):
            heights = np.interp(at_s, time_s, values)
            axes.plot(at_s, heights, marker, color=colour, markersize=size, markeredgewidth=1.2, label=label)

    peaks_s = beats.samples / rate_hz
    for index, (label, marker) in enumerate(zip(LABELS, "o^sD", strict=True)):
        mark(peaks_s[beats.usable & (beats.labels == index)], marker, 4, PURPLE if index else RED, f"{label} beat")
    mark(peaks_s[~beats.usable], "x", 5, GREY, "rejected")
    for label, colour, names in LIMITS:
        at_s = [(peaks_s + beats.column(name) / 1e3)[beats.usable] for name in names]
        mark(np.concatenate(at_s), "|", 10, colour, label)


def draw_average(average: AveragedBeat, rate_hz: float, unit: str, axes: Axes) -> None:
    time_ms = (np.arange(len(average.samples)) - average.r_index) * 1e3 / rate_hz
    axes.plot(time_ms, average.samples, color=INK, linewidth=1.3)
    for label, colour, names in LIMITS:
        if at_ms := [ms for name in names if (ms := getattr(average.marks, name)) is not None]:
            axes.vlines(at_ms, 0, 1, transform=axes.get_xaxis_transform(), color=colour, linewidth=0.9, label=label)
    peaks = {"R": 0.0} | {wave: getattr(average.marks, f"{wave.lower()}_peak_ms") for wave in "PQSJT"}
    for wave, ms in peaks.items():
        if ms is not None:
            height = float(np.interp(ms, time_ms, average.samples))
            axes.plot(ms, height, "o", color=RED, markersize=3.5)
            shift = (0, 9 if height >= np.median(average.samples) else -10)
            axes.annotate(wave, (ms, height), shift, textcoords="offset points", ha="center", va="center", color=RED)
    axes.margins(x=0, y=0.14)
    if t_end_ms := average.marks.t_end_ms:
        axes.set_xlim(right=min(time_ms[-1], 1.4 * t_end_ms))  # The next beat is not part of this one.
    axes.set(xlabel="Time from the R peak, ms", ylabel=printable(unit))


def draw_overlaid(
    beats: Sequence[tuple[str, str, Floats]], r_index: int, rate_hz: float, rr_ms: float, unit: str, axes: Axes
) -> None:
    """Each beat comes after its name and its colour."""
    for name, colour, samples in beats:
        time_ms = (np.arange(len(samples)) - r_index) * 1e3 / rate_hz
        # The space keeps a name that starts with an underscore in the legend.
        axes.plot(time_ms, samples, color=colour, linewidth=1.4, label=" " + printable(name, 90 // len(beats)))
    # The neighbours are not part of this beat.
    axes.set_xlim(max(time_ms[0], -0.4 * rr_ms), min(time_ms[-1], 0.75 * rr_ms))
    axes.set(xlabel="Time from the R peak, ms", ylabel=printable(unit))
