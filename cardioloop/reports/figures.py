"""Figures as SVG: a file that stands alone, and the same figure to set into a page."""

import io
import re
import warnings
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
    "font.sans-serif": ["DejaVu Sans", "Arial"],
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
LEFT_IN, RIGHT_IN, BOTTOM_IN, TOP_IN = 0.75, 0.2, 0.45, 0.25
MOST_VECTOR_DOTS = 600
"""More are drawn as an image, so that a day's recording makes no bigger a page than an hour's."""

Draw = Callable[[Axes], None]


def svg_file(draw: Draw, height_in: float, width_in: float) -> str:
    """One pair of axes, as `draw` leaves them."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        # Text stays text, so it is the viewer's fonts that need the letters.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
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
    # XML allows no control characters, which a name may hold. Groups' ids would repeat from figure to figure.
    return re.sub(r'[\x00-\x08\x0b-\x1f\ufffe\uffff]|(?<=<g) id="[^"]*"', "", text[text.index("<svg") :])


def inline(svg: str) -> Markup:
    """Inside HTML an SVG needs no namespaces."""
    opening, _, rest = svg.partition(">")
    return Markup(re.sub(r' xmlns(:\w+)?="[^"]*"', "", opening) + ">" + rest)


def printable(text: str, most: int = 40) -> str:
    """A user's text, on one line and short enough for a figure."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= most else line[: max(most - 1, 0)].rstrip() + "…"


def dots(count: int) -> dict[str, Any]:
    """The style of a cloud of this many points."""
    many = count > MOST_VECTOR_DOTS
    # An image of one colour, without soft edges, is a third of the size.
    return {"markersize": 1.8 if many else 3, "markeredgewidth": 0, "rasterized": many, "antialiased": not many}
