"""One map of a movie as a figure, with its colour bar."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter

from cardioloop.optical import OpticalMaps
from cardioloop.reports.figures import INK

Values = NDArray[Any]
SIDE_IN, EDGE_IN, BAR_IN, FOOT_IN = 3.3, 0.1, 0.85, 0.25
ARROWS, TRACKS, TRACK_POINTS = 14, 12, 400
OUTLINED: dict[str, Any] = {"path_effects": [patheffects.withStroke(linewidth=2.6, foreground=INK)]}
CHIRALITIES = {1: "#ffffff", -1: "#ffe14d"}


@dataclass(frozen=True, slots=True)
class Map:
    name: str
    title: str
    unit: str
    values: Values
    colours: str
    limits: tuple[float, float]
    note: str = ""
    overlay: Callable[[Axes], None] | None = None


class Sheet:
    """Where the frame lies in a figure. The page needs it to tell which pixel was clicked."""

    def __init__(self, maps: OpticalMaps) -> None:
        self._maps = maps
        rows, columns = maps.mask.shape
        width, height = (SIDE_IN * side / max(rows, columns) for side in (columns, rows))
        tall = max(height, 1.6)
        self.width_in, self.height_in = EDGE_IN + SIDE_IN + BAR_IN, EDGE_IN + tall + FOOT_IN
        left, bottom = EDGE_IN + (SIDE_IN - width) / 2, FOOT_IN + (tall - height) / 2
        self.box = left / self.width_in, bottom / self.height_in, width / self.width_in, height / self.height_in
        """Left, bottom, width and height, as shares of the figure."""
        self._bar = (left + width + 0.12) / self.width_in, FOOT_IN / self.height_in, 0.03, tall / self.height_in

    def draw(self, shown: Map, axes: Axes) -> None:
        axes.set_position(self.box)
        axes.set_axis_off()
        style: dict[str, Any] = {"interpolation": "none", "aspect": "auto"}
        low, high = limits(self._maps.brightness, 1e-6)
        # The tissue shows faintly wherever there is no value.
        axes.imshow(
            np.nan_to_num(self._maps.brightness, nan=low),
            "gray",
            vmin=low - 12 * (high - low),
            vmax=high + (high - low) / 3,
            **style,
        )
        image = axes.imshow(shown.values, shown.colours, vmin=shown.limits[0], vmax=shown.limits[1], **style)
        axes.set_autoscale_on(False)
        bar = axes.figure.colorbar(
            image, axes.figure.add_axes(self._bar), label=shown.unit, ticks=MaxNLocator(6, steps=[1, 2, 5, 10])
        )
        bar.ax.spines["outline"].set_visible(False)
        bar.ax.tick_params(length=2)
        self._scale(axes)
        if shown.overlay:
            shown.overlay(axes)

    def _scale(self, axes: Axes) -> None:
        pixel_mm = self._maps.settings.pixel_mm
        across = self._maps.mask.shape[1] * (pixel_mm or 1)
        decade = 10 ** np.floor(np.log10(across / 3))
        length = max(step * decade for step in (1, 2, 5) if step * decade <= across / 2.99)
        y = -0.13 / (self.box[3] * self.height_in)
        axes.plot((0, length / across), (y, y), INK, transform=axes.transAxes, clip_on=False, solid_capstyle="butt")
        text = f"\N{NO-BREAK SPACE} {length:g} {'mm' if pixel_mm else 'pixels'}"
        axes.text(length / across, y, text, transform=axes.transAxes, va="center", color="#566372")


def limits(values: Values, least: float) -> tuple[float, float]:
    """Without the outliers, and at least `least` wide, so that an even map looks even."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, (2, 98)) if len(known) else (0, 0)
    spare = max(least - (high - low), 0) / 2
    return float(low - spare), float(high + spare)


def isochrones_ms(activation_ms: Values) -> Values:
    locator = MaxNLocator(12, steps=[1, 2, 5, 10])
    return np.asarray(locator.tick_values(0, max(float(np.nanmax(activation_ms)), 0.1)))


def draw_isochrones(maps: OpticalMaps, axes: Axes) -> None:
    known = np.isfinite(maps.activation_ms)
    if min(known.shape) > 1:
        # Only the lines are smoothed: noise would fray them.
        total, weight = (gaussian_filter(x, 0.7) for x in (np.where(known, maps.activation_ms, 0), known * 1.0))
        if maps.rhythm == "reentry":  # Where the turn ends and the next begins, all the lines would pile up.
            filled = np.where(known, maps.activation_ms, total / np.maximum(weight, 1e-9))
            known &= maximum_filter(filled, 5) - minimum_filter(filled, 5) < np.nanmax(maps.activation_ms) / 2
        smooth = np.ma.array(total / np.maximum(weight, 1e-9), mask=~known)
        axes.contour(smooth, isochrones_ms(maps.activation_ms)[1:], colors=INK, linewidths=0.6, alpha=0.7)
    if maps.settings.between:
        rows, columns = zip(*maps.settings.between, strict=True)
        axes.plot(columns, rows, "o--", color="white", linewidth=1.2, markersize=4, **OUTLINED)


def draw_arrows(maps: OpticalMaps, axes: Axes) -> None:
    """Each is the mean direction in a square, and is left out where the pixels disagree."""
    side = max(2, round(max(maps.mask.shape) / ARROWS))
    rows, columns = (length // side for length in maps.mask.shape)
    turns = np.exp(1j * np.radians(np.nan_to_num(maps.direction_deg))) * np.isfinite(maps.direction_deg)
    mean = turns[: rows * side, : columns * side].reshape(rows, side, columns, side).mean(axis=(1, 3))
    row, column = np.nonzero(np.abs(mean) > 0.5)
    if len(row):
        arrow = 0.75 * side * mean[row, column] / np.abs(mean[row, column])
        x, y = ((index + 0.5) * side - 0.5 for index in (column, row))
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "units": "inches"}
        axes.quiver(x, y, arrow.real, arrow.imag, color="white", edgecolor=INK, linewidth=0.3, width=0.022, **style)


def draw_tracks(maps: OpticalMaps, axes: Axes) -> None:
    for track in maps.singularities[:TRACKS]:
        colour, every = CHIRALITIES[track.chirality], len(track.rows) // TRACK_POINTS + 1
        axes.plot(track.columns[::every], track.rows[::every], color=colour, linewidth=1.1, **OUTLINED)
    for track in maps.singularities:
        if track.times_s[0] <= maps.phase_time_s <= track.times_s[-1]:
            x, y = (np.interp(maps.phase_time_s, track.times_s, place) for place in (track.columns, track.rows))
            axes.plot(x, y, "o", color=CHIRALITIES[track.chirality], markeredgecolor=INK, markersize=7)
