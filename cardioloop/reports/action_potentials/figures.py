"""Action potentials with their fiducial points, and the restitution curve."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from cardioloop.action_potentials.restitution import Restitution
from cardioloop.reports.figures import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, dots, printable
from cardioloop.stream import Floats

MARKED_LEVELS = (30, 50, 90)
MOST_DOTS = 5000
MOST_STRIP_POINTS = 8000
MOST_IN_LEGEND = 5
AFTERDEPOLARISATIONS = {"early": ("EAD", ORANGE), "delayed": ("DAD", PURPLE)}


class Beats(Protocol):
    """One channel's action potentials."""

    @property
    def times_s(self) -> Floats: ...

    @property
    def accepted(self) -> NDArray[np.bool_]: ...

    def column(self, name: str) -> Floats: ...

    def measured(self, name: str) -> Floats: ...

    def afterdepolarisations_s(self, timing: str) -> Floats: ...


class Overlay(NamedTuple):
    """Beats × `time_ms`, which of them have an EAD, and the others' median shape and median measures."""

    time_ms: Floats
    traces: Floats
    eads: NDArray[np.bool_]
    median: Floats
    marks: Mapping[str, float]

    def level_mv(self, percent: float) -> float:
        """Where the signal is when it has repolarised this far."""
        height_mv = math.copysign(self.marks["amplitude_mv"], self.marks["polarity"])
        return self.marks["baseline_mv"] + height_mv * (1 - percent / 100)


class RestitutionPoints(NamedTuple):
    """The beats at `rows`, and the curve through them if they show one."""

    rows: NDArray[np.intp]
    diastolic_ms: Floats
    apd_ms: Floats
    curve: Restitution | None


def draw_strip(beats: Beats, time_s: Floats, values: Floats, axes: Axes) -> None:
    def mark(at_s: Floats, marker: str, colour: str, label: str) -> None:
        if len(at_s := at_s[(at_s >= time_s[0]) & (at_s <= time_s[-1])]):
            axes.plot(at_s, np.interp(at_s, time_s, values), marker, color=colour, markersize=5, label=label)

    axes.plot(time_s, values, color=INK, linewidth=0.8, rasterized=len(values) > MOST_STRIP_POINTS)
    mark(beats.times_s[beats.accepted], "^", GREEN, "upstroke")
    mark(beats.times_s + beats.measured("apd50_ms") / 1e3, "s", GREY, "APD50")
    mark(beats.times_s + beats.measured("apd90_ms") / 1e3, "o", BLUE, "APD90")
    mark(beats.times_s[~beats.accepted], "X", RED, "rejected")
    for timing, (label, colour) in AFTERDEPOLARISATIONS.items():
        mark(beats.afterdepolarisations_s(timing), "v", colour, label)
    axes.margins(y=0.1)


def draw_overlay(overlay: Overlay, unit: str, limits: tuple[float, float], axes: Axes) -> None:
    time_ms, several = overlay.time_ms, len(overlay.traces) > 1
    for chosen, colour, label in (~overlay.eads, GREY, "beats"), (overlay.eads, ORANGE, "with an EAD"):
        if several and chosen.any():
            lines = [np.column_stack((time_ms, trace)) for trace in overlay.traces[chosen]]
            alpha = max(0.12, min(0.6, 4 / len(lines)))
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=alpha, rasterized=True))
            axes.plot([], [], color=colour, linewidth=0.8, label=label)
    axes.plot(time_ms, overlay.median, color=INK, linewidth=1.4, label="median" if several else None)
    axes.hlines(
        [overlay.level_mv(0), overlay.level_mv(100)], time_ms[0], time_ms[-1], colors=GREEN, linestyles=":", lw=0.9
    )
    for level in MARKED_LEVELS:
        if apd_ms := overlay.marks.get(f"apd{level}_ms"):
            height_mv = overlay.level_mv(level)
            axes.plot((0, apd_ms), (height_mv, height_mv), "o-", color=BLUE, linewidth=0.9, markersize=3.5)
            # A rodent's early levels leave no room inside the action potential.
            inside = apd_ms > 0.3 * time_ms[-1]
            where, shift = ((0, height_mv), (8, 3)) if inside else ((apd_ms, height_mv), (9, 2))
            text = f"APD{level} {apd_ms:.1f} ms"
            axes.annotate(text, where, shift, textcoords="offset points", color=BLUE, fontsize=8.5)
    _frame(time_ms, unit, axes)
    axes.set_ylim(limits)


def draw_medians(overlays: Sequence[tuple[str, str, Overlay]], axes: Axes) -> None:
    """Each has a name and a colour. They are scaled alike, since a contact electrode's amplitude fades by itself."""
    for name, colour, overlay in overlays:
        percent = 100 * (overlay.median - overlay.level_mv(100)) / (overlay.level_mv(0) - overlay.level_mv(100))
        axes.plot(overlay.time_ms, percent, color=colour, linewidth=1.5, label=_legend(name, len(overlays), 110))
    _frame(overlays[0][2].time_ms, "% of the amplitude", axes)


def draw_restitution(groups: Sequence[tuple[str | None, str, RestitutionPoints]], axes: Axes) -> None:
    for name, colour, (rows, diastolic_ms, apd_ms, curve) in groups:
        step = len(rows) // MOST_DOTS + 1 | 1
        label = name and _legend(name, len(groups), 40)
        axes.plot(diastolic_ms[::step], apd_ms[::step], "o", color=colour, alpha=0.7, label=label, **dots(len(rows)))
        if curve:
            span_ms = np.linspace(diastolic_ms.min(), diastolic_ms.max(), 200)
            axes.plot(span_ms, curve.apd_ms(span_ms), color=colour, linewidth=1.1)
    (low, high), right = axes.get_ylim(), axes.get_xlim()[1]
    # Without this margin, the jitter of a steady rate would fill the figure and pass for a curve.
    axes.set(
        xlim=(0, 1.05 * right), ylim=(0.93 * low, 1.05 * high), xlabel="Diastolic interval, ms", ylabel="APD90, ms"
    )


def _legend(name: str, count: int, letters: int) -> str | None:
    """Matplotlib hides a label that begins with an underscore. With many, the table of conditions is the key."""
    return printable(name.lstrip("_"), letters // count) if count <= MOST_IN_LEGEND else None


def _frame(time_ms: Floats, unit: str, axes: Axes) -> None:
    axes.set(xlim=(time_ms[0], time_ms[-1]), xlabel="Time from the upstroke, ms", ylabel=printable(unit))
