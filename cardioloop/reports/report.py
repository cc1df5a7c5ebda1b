"""A report of any kind in the making: its figures, and then its files."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from cardioloop.reports.figures import INK, WIDTH_IN, Draw, inline, printable, svg_file
from cardioloop.reports.page import render
from cardioloop.reports.poincare import draw_poincare, pairs_in
from cardioloop.reports.timeline import Shade, Timeline, tints
from cardioloop.reports.trends import draw_trend
from cardioloop.stream import Floats

FIGURES = "figures"


class Report:
    """Each figure is given for the page, or None if it has nothing to show, and is kept as figures/NAME.svg."""

    def __init__(self, summary: Mapping[str, Any], shades: Sequence[Shade] = (), stimuli_s: Sequence[float] = ()):
        self._summary = summary
        self.timeline = Timeline(summary, shades, stimuli_s)
        self._svgs: dict[str, str] = {}

    def plot(self, name: str, draw: Draw, height_in: float = 2.1, width_in: float = WIDTH_IN) -> Markup:
        # The name may hold a channel's, which must not steer the path.
        stem = re.sub(r"[^a-z0-9]+", "_", name.lower())[-60:].strip("_")
        path, copy = f"{FIGURES}/{stem}.svg", 1
        while path in self._svgs:
            copy += 1
            path = f"{FIGURES}/{stem}-{copy}.svg"
        self._svgs[path] = svg_file(draw, height_in, width_in)
        return inline(self._svgs[path])

    def overview(self, time_s: Floats, low: Floats, high: Floats, unit: str, name: str = "overview") -> Markup | None:
        """The whole signal with every mark. `low` and `high` bound it around each of `time_s`."""

        def draw(axes: Axes) -> None:
            # One line through each column's extremes: the signal itself when it is short, its envelope when long.
            axes.plot(time_s.repeat(2), np.column_stack((low, high)).ravel(), color=INK, linewidth=0.6)
            axes.margins(y=0.14)
            axes.set_ylabel(printable(unit))
            self.timeline.mark_stimuli(axes, 0, self._summary["duration_s"])
            self.timeline.mark_comments(axes)
            self.timeline.whole(axes)

        return self.plot(name, draw, 2.3) if np.isfinite(low).any() else None

    def trend(self, measure: str, times_s: Floats, values: Floats) -> Markup | None:
        """`measure` is its name among the summary's conditions, whose means are drawn over it."""
        known = np.isfinite(values)
        draw = partial(draw_trend, self.timeline, measure, times_s[known], values[known])
        return self.plot(f"trend_{measure}", draw, 1.8) if known.any() else None

    def poincare(self, values_ms: Floats, label: str, name: str = "poincare") -> Markup | None:
        draw = partial(draw_poincare, values_ms, label)
        return self.plot(name, draw, 3.8, 4.7) if len(pairs_in(values_ms)) > 1 else None

    @property
    def figures(self) -> dict[str, Iterable[str]]:
        return {path: [svg] for path, svg in self._svgs.items()}

    def files(self, template: str, **values: Any) -> dict[str, Iterable[str]]:
        summary = self._summary
        name, colours = Path(summary["file"]).name, tints(summary.get("conditions", ()))
        page = render(template, summary=summary, name=name, tints=colours, **values)
        return {"report.html": [page], **self.figures}
