"""One activation map as a figure: isochrones over the electrodes."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RBFInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from cardioloop.activation.layout import RINGS, Layout
from cardioloop.activation.measures import first_and_last
from cardioloop.reports.figures import BLUE, GREY, INK, RED
from cardioloop.stream import Floats

COLOURS = "Spectral"
"""Red is early and blue late, as on clinical maps."""
CELLS = 120


def isochrones(total_ms: float) -> Floats:
    """Round times from 0 to at least the total."""
    return np.asarray(MaxNLocator(14, steps=(1, 2, 5, 10)).tick_values(0, max(total_ms, 1)), np.float64)


def draw_map(layout: Layout, times_ms: Floats, broken: Sequence[int], levels: Floats, axes: Axes) -> None:
    assert layout.points is not None
    points, timed = layout.points, ~np.isnan(times_ms)
    colours, norm = colormaps[COLOURS], BoundaryNorm(levels, 256, clip=True)
    axes.set_position((0.02, 0.02, 0.8, 0.9))
    axes.set_aspect("equal")
    axes.set_axis_off()
    if field := _field(layout, points, times_ms):
        x, y, values = field
        values = values.clip(1e-6, levels[-1] - 1e-6)
        axes.contourf(x, y, values, levels, cmap=colours, norm=norm)
        if np.nanmax(values) - np.nanmin(values) > levels[1]:
            axes.contour(x, y, values, levels, colors=INK, linewidths=0.4, alpha=0.55)
    if layout.name == "basket":
        for spline, end in enumerate(points[RINGS - 1 :: RINGS]):
            axes.plot([0, end[0]], [0, end[1]], color=INK, linewidth=0.4, alpha=0.25)
            axes.text(1.09 * end[0], 1.09 * end[1], chr(ord("A") + spline), ha="center", va="center", color=GREY)
        axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.5))
        axes.add_patch(Circle((0, 0), 0.115, color="white", linewidth=0, zorder=2.5))
        axes.text(0, 0, "apex", ha="center", va="center", color=INK, fontsize=7)
        axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    else:
        low, high, margin = points.min(axis=0), points.max(axis=0), 0.04 * np.ptp(points, axis=0).max()
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    size = float(np.clip(1400 / len(points), 5, 24))
    x, y = points.T
    axes.scatter(x[timed], y[timed], s=size, c=colours(norm(times_ms[timed])), edgecolors=INK, lw=0.4, zorder=3)
    silent = ~timed
    silent[list(broken)] = False
    if silent.any():
        axes.scatter(x[silent], y[silent], s=size, c="white", edgecolors=GREY, zorder=3, label="no time")
    earliest = points[first_and_last(times_ms)[0]]
    axes.plot(*earliest, "*", color="white", markeredgecolor=INK, markersize=13, zorder=4, label="earliest")
    if broken:
        axes.plot(*points[list(broken)].T, "X", color=INK, mec="white", mew=0.6, ms=8, zorder=4, label="broken")
    bar = axes.figure.colorbar(ScalarMappable(norm, colours), cax=axes.figure.add_axes((0.85, 0.1, 0.03, 0.74)))
    bar.set_label("Activation time, ms")
    bar.outline.set_visible(False)


def _field(layout: Layout, points: Floats, times_ms: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Times on a fine grid, where there are electrodes. None if those lie on a line."""
    timed = ~np.isnan(times_ms)
    known, first = np.unique(points[timed], axis=0, return_index=True)
    x, y = np.meshgrid(*np.linspace(points.min(axis=0), points.max(axis=0), CELLS).T)
    if layout.name == "basket":
        radius, angle = np.meshgrid(np.linspace(0, 1, CELLS // 2), np.linspace(0, 2 * np.pi, CELLS))
        x, y = radius * np.cos(angle), radius * np.sin(angle)
    cells = np.column_stack((x.ravel(), y.ravel()))
    try:
        inside = Delaunay(points - points.mean(axis=0)).find_simplex(cells - points.mean(axis=0), tol=1e-9) >= 0
        values = RBFInterpolator(known, times_ms[timed][first], kernel="linear", degree=1)(cells)
    except (QhullError, np.linalg.LinAlgError, ValueError):
        return None
    if layout.name != "basket":
        # A colour far from every working electrode would be a guess.
        spacing = np.quantile(KDTree(points).query(points, min(5, len(points)))[0][:, -1], 0.9)
        values[~inside | (KDTree(known).query(cells)[0] > 1.1 * spacing)] = np.nan
    return x, y, values.reshape(x.shape)


def draw_by_channel(times_ms: Floats, broken: Sequence[int], levels: Floats, axes: Axes) -> None:
    """All that can be shown without the electrodes' places."""
    axes.plot(times_ms, "o", color=BLUE, markersize=3, markeredgewidth=0)
    if broken:
        axes.plot(broken, np.zeros(len(broken)), "X", color=RED, markeredgewidth=0, label="broken")
    axes.set(xlabel="Channel", ylabel="Activation time, ms")
