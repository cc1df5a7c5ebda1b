"""Figures as SVG to set into a page. Users' text belongs in the captions around them, where it is escaped."""

import io
import re
from collections.abc import Callable
from typing import Any

from markupsafe import Markup
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

PURPLE, GREEN = "#7a4fb5", "#2b8a5c"
INK, BLUE, ORANGE, RED, GREY = "#1d2733", "#1f6fb2", "#d9820b", "#c8372d", "#8b96a3"
STYLE: dict[str, Any] = {
    "axes.edgecolor": "#c5ccd4",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": "#566372",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e9edf1",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cardioloop",
    "text.parse_math": False,
    "xtick.color": "#566372",
    "ytick.color": "#566372",
}
WIDTH_IN = 10.0
# The same margins in every figure, so that their time axes line up down the page.
LEFT_IN, RIGHT_IN, BOTTOM_IN, TOP_IN = 0.7, 0.2, 0.45, 0.25


def plot(draw: Callable[[Axes], None], height_in: float = 2.1, width_in: float = WIDTH_IN) -> Markup:
    """One pair of axes, as `draw` leaves them."""
    with style.context(["default", STYLE]):
        figure = Figure(figsize=(width_in, height_in))
        figure.subplots_adjust(
            LEFT_IN / width_in, BOTTOM_IN / height_in, 1 - RIGHT_IN / width_in, 1 - TOP_IN / height_in
        )
        axes = figure.add_subplot()
        draw(axes)
        if labels := axes.get_legend_handles_labels()[1]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels), borderaxespad=0, borderpad=0.2)
        svg = io.StringIO()
        figure.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = svg.getvalue()
    # Inside HTML an SVG needs no prologue or namespaces, and its groups' ids would repeat from figure to figure.
    return Markup(re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", text[text.index("<svg") :]))
