"""Where the electrodes are, which are neighbours, and how they are drawn flat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cardioloop.activation.settings import ActivationSettings
from cardioloop.errors import UserError
from cardioloop.stream import Floats, Signal

SPLINES = RINGS = 8
FEWEST_ELECTRODES = 4
LOWEST_RATE_HZ = 400
NEIGHBOURS = 8


@dataclass(frozen=True)
class Layout:
    name: str | None
    """`basket`, `grid` or `positions`. None if the places are not known."""
    count: int
    places: Floats | None = None
    """Electrodes × 2 or 3."""
    points: Floats | None = None
    """Electrodes × 2, as drawn, with y upwards."""

    @cached_property
    def neighbours(self) -> NDArray[np.intp] | None:
        if self.places is None:
            return None
        distances = np.linalg.norm(self.places[:, None] - self.places, axis=2)
        np.fill_diagonal(distances, np.inf)
        return np.argsort(distances, axis=1, kind="stable")[:, : min(NEIGHBOURS, self.count - 1)]


def lay_out(signal: Signal, settings: ActivationSettings) -> Layout:
    channels = len(signal.channels)
    if signal.rate_hz < LOWEST_RATE_HZ:
        raise UserError(
            f"{signal.rate_hz:g} samples a second are too few to time a downslope. "
            f"Record at {LOWEST_RATE_HZ} or more, or correct the rate."
        )
    if settings.layout:
        layout, what = _basket(), "A basket has"
    elif settings.grid:
        rows, columns = map(int, settings.grid.split("x"))
        row, column = np.divmod(np.arange(rows * columns), columns)
        points = np.column_stack((column, -row)).astype(np.float64)
        layout, what = Layout("grid", len(points), points, points), f"A grid of {settings.grid} has"
    elif settings.positions:
        places = np.array(settings.positions)
        layout, what = Layout("positions", len(places), places, flattened(places)), "The positions are of"
    else:
        layout, what = Layout(None, channels), ""
    if layout.count > channels:
        raise UserError(
            f"{what} {layout.count} electrodes, but the signal has {channels} channel{'s' * (channels != 1)}. "
            "Give the right grid, layout or positions."
        )
    if layout.count < FEWEST_ELECTRODES:
        raise UserError(
            f"An activation map needs {FEWEST_ELECTRODES} or more electrodes, not {layout.count}. "
            "Give a signal with a channel for each electrode."
        )
    return layout


def _basket() -> Layout:
    """The first spline points up, and the others follow clockwise. The splines run over 120° of a sphere."""
    spline, ring = np.divmod(np.arange(SPLINES * RINGS), RINGS)
    around, from_apex = 2 * np.pi * spline / SPLINES, (ring + 1.5) / (RINGS + 0.5)
    outwards, tilt = np.column_stack((np.sin(around), np.cos(around))), from_apex[:, None] * 2 * np.pi / 3
    places = np.column_stack((outwards * np.sin(tilt), -np.cos(tilt)))
    return Layout("basket", len(places), places, outwards * from_apex[:, None])


def flattened(places: Floats) -> Floats:
    """A patch is seen face on. A cup, such as a sock, is seen from its apex and opened out."""
    if places.shape[1] == 2 or np.ptp(places[:, 2]) == 0:
        return places[:, :2]
    centred = places - places.mean(axis=0)
    _, spreads, axes = np.linalg.svd(centred, full_matrices=False)
    if spreads[2] <= 0.3 * spreads[1] + 1e-9 * spreads[0]:
        return np.asarray(centred @ axes[:2].T)
    directions = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9 * spreads[0])
    # The opening is the direction that is furthest from every electrode.
    heights, turns = np.linspace(-1, 1, 2000), np.arange(2000) * np.pi * (3 - np.sqrt(5))
    tried = np.column_stack((np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights))
    apex = -tried[np.argmin((tried @ directions.T).max(axis=1))]
    right = np.eye(3)[0 if abs(apex[0]) < 0.8 else 1]
    right = right - (right @ apex) * apex
    right /= np.linalg.norm(right)
    around = np.arctan2(directions @ np.cross(apex, right), directions @ right)
    from_apex = np.arccos(np.clip(directions @ apex, -1, 1))
    return np.column_stack((from_apex * np.cos(around), from_apex * np.sin(around)))
