"""The time axis that a report's figures share, and what is marked along it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cardioloop.reports.figures import GREEN, GREY, INK, LEFT_IN, MOST_VECTOR_DOTS, RIGHT_IN, printable

TINTS = ("#e3a50f", "#2aa7a0", "#5b7fe0", "#7fb83a", "#d666b0", "#a9794b")
"""Of the conditions other than the baseline, which is left white."""
LETTERS_PER_IN = 14
MOST_NUMBERED = 30
COLUMNS = 1000


class Span(NamedTuple):
    """An episode or a bad stretch."""

    time_s: float
    duration_s: float
    name: str

    @property
    def end_s(self) -> float:
        return self.time_s + self.duration_s


class Shade(NamedTuple):
    label: str
    colour: str
    spans: Sequence[Span]


def tints(conditions: Sequence[Mapping[str, Any]]) -> list[str]:
    others = np.cumsum([not condition["is_baseline"] for condition in conditions], dtype=int) - 1
    return ["#ffffff" if c["is_baseline"] else TINTS[i % len(TINTS)] for c, i in zip(conditions, others, strict=True)]


@dataclass(frozen=True, slots=True)
class Timeline:
    summary: Mapping[str, Any]
    shades: Sequence[Shade] = ()
    stimuli_s: Sequence[float] = ()

    def whole(self, axes: Axes) -> None:
        """The whole recording, with its conditions named. Call it last: it makes room above the data."""
        self._conditions(axes)
        self.part(axes, 0, self.summary["duration_s"])

    def part(self, axes: Axes, start_s: float, end_s: float) -> None:
        for label, colour, spans in self.shades:
            if shown := [(s.time_s, s.duration_s) for s in spans if start_s < s.end_s and s.time_s < end_s]:
                style: dict[str, Any] = {"color": colour, "alpha": 0.22, "linewidth": 0.5, "label": label}
                many = len(shown) > MOST_VECTOR_DOTS
                axes.broken_barh(shown, (0, 1), transform=axes.get_xaxis_transform(), rasterized=many, **style)
        label_time(axes, start_s, end_s)

    def mark_stimuli(self, axes: Axes, start_s: float, end_s: float) -> None:
        if len(shown := _thinned(self.stimuli_s, start_s, end_s)):
            frame = axes.get_xaxis_transform()
            axes.plot(shown, np.full(len(shown), 0.025), "|", color=GREEN, transform=frame, label="stimulus")

    def mark_comments(self, axes: Axes) -> None:
        """Numbered as in the table of comments, where there is room."""
        times_s, end_s = [comment["time_s"] for comment in self.summary["comments"]], self.summary["duration_s"]
        if not len(shown := _thinned(times_s, 0, end_s)):
            return
        frame = axes.get_xaxis_transform()
        style: dict[str, Any] = {"color": INK, "markersize": 4, "clip_on": False, "label": "comment"}
        axes.plot(shown, np.zeros(len(shown)), "^", transform=frame, **style)
        free_s = 0.0
        for number, time_s in enumerate(times_s if len(times_s) <= MOST_NUMBERED else (), 1):
            if free_s <= time_s <= end_s:
                axes.annotate(str(number), (time_s, 0), (3, 3), frame, "offset points", color=INK, fontsize=7.5)
                free_s = time_s + end_s / 50

    def _conditions(self, axes: Axes) -> None:
        if not (conditions := self.summary.get("conditions")):
            return
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.14 * (high - low))
        letters = LETTERS_PER_IN * (axes.figure.bbox.width / axes.figure.dpi - LEFT_IN - RIGHT_IN)
        frame = axes.get_xaxis_transform()
        for condition, tint in zip(conditions, tints(conditions), strict=True):
            start_s, end_s = condition["start_s"], condition["end_s"]
            axes.axvspan(start_s, end_s, color=tint, alpha=0.13, linewidth=0, zorder=0)
            axes.axvline(start_s, color=GREY, linewidth=0.6, zorder=1)
            if (room := int(letters * (end_s - start_s) / self.summary["duration_s"]) - 1) > 2:
                name = printable(condition["name"], room)
                axes.annotate(name, (start_s, 1), (3, -3), frame, "offset points", va="top", color=INK, fontsize=8.5)


def label_time(axes: Axes, start_s: float, end_s: float) -> None:
    axes.set(xlim=(start_s, end_s), xlabel="Time, s")
    for unit, unit_s, least in (("h", 3600, 3), ("min", 60, 10)):
        if end_s - start_s > least * unit_s:
            ticks = MaxNLocator(12, steps=(1, 2, 5)).tick_values(start_s / unit_s, end_s / unit_s)
            shown = [tick for tick in ticks if start_s <= tick * unit_s <= end_s]
            axes.set_xticks([tick * unit_s for tick in shown], [f"{tick:g}" for tick in shown])
            axes.set_xlabel(f"Time, {unit}")
            return


def _thinned(times_s: Sequence[float], start_s: float, end_s: float) -> list[float]:
    """One for each column of the figure, since more could not be told apart."""
    inside = [time_s for time_s in times_s if start_s <= time_s <= end_s]
    return list({int(COLUMNS * (time_s - start_s) / (end_s - start_s)): time_s for time_s in inside}.values())
