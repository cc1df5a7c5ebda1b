"""The range of each channel, and the steps of the converter that it came from, for formats that hold integers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.export.gaps import Gap, GapFinder
from cardioloop.stream import Channel, Floats, Signal

EXACT_STEPS = 1e-3
"""A value this close to a converter's step is on it. Floats and printed decimals are never quite there."""
WITNESSES = 4096
MAX_STEPS = 2**32


@dataclass(frozen=True, slots=True)
class Grid:
    """The values `origin` + k × `step`."""

    origin: float
    step: float

    def index(self, values: Floats | float) -> Floats:
        """The nearest k."""
        return np.asarray(np.rint((values - self.origin) / self.step))

    def distance(self, values: Floats | float) -> Floats:
        """To the nearest value of the grid."""
        return np.asarray(np.abs(values - self.origin - self.index(values) * self.step))


class Levels:
    """Of one channel. Floats from a table or an array have lost their gain, so the grid is found from the values."""

    def __init__(self, channel: Channel, integers: bool) -> None:
        self.low, self.high = math.inf, -math.inf
        self.grid = Grid(-channel.offset * channel.gain, abs(channel.gain)) if integers and channel.gain else None
        self.scatter = 0.0
        """The furthest that a value lies from the grid."""
        self._witnesses: Floats | None = self.grid.origin + np.array([0, self.grid.step]) if self.grid else np.empty(0)
        """Values that pin the grid down. None once it is clear that there is no grid."""

    def push(self, values: Floats) -> None:
        values = values[~np.isnan(values)]
        if not len(values):
            return
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        while self._witnesses is not None:
            if self.grid:
                distances = self.grid.distance(values)
                if distances.max() <= EXACT_STEPS * self.grid.step:
                    self.scatter = max(self.scatter, float(distances.max()))
                    return
            strays = values[distances > EXACT_STEPS * self.grid.step] if self.grid else values
            witnesses = np.union1d(self._witnesses, np.append(strays[:WITNESSES], [self.low, self.high]))
            if len(witnesses) == 1:
                self._witnesses = witnesses
                return
            self.grid = _grid_through(witnesses) if len(self._witnesses) < len(witnesses) <= 8 * WITNESSES else None
            self._witnesses = witnesses if self.grid else None

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest value, made to differ for a flat or empty channel."""
        if self.low < self.high:
            return self.low, self.high
        low = self.low if self.low == self.high else 0.0
        return low, low + (self.grid.step if self.grid else abs(low) / 1000 or 1.0)

    def is_exact(self, error: float) -> bool:
        floats = 1e-14 * max(map(abs, self.span))
        return error <= max(floats, EXACT_STEPS * self.grid.step if self.grid else 0.0)


def survey(signal: Signal, pieces: Iterable[tuple[int, Floats]]) -> tuple[list[Levels], list[Gap]]:
    levels = [Levels(channel, np.dtype(signal.dtype).kind in "iu") for channel in signal.channels]
    finder = GapFinder()
    for first, piece in pieces:
        finder.push(first, piece)
        for channel, values in zip(levels, np.ascontiguousarray(piece.T), strict=True):
            channel.push(values)
    return levels, finder.gaps


class Rounding:
    """Turns values into integers, each channel on its own grid, and measures what that costs."""

    def __init__(self, signal: Signal, levels: Sequence[Levels], grids: Sequence[Grid], missing: int) -> None:
        self._channels, self._levels, self._missing = signal.channels, levels, missing
        self._origins, self._steps = np.array([(grid.origin, grid.step) for grid in grids]).T
        self._errors = np.zeros(len(grids))

    def integers(self, piece: Floats, lowest: Sequence[int] | int, highest: Sequence[int] | int) -> NDArray[np.int32]:
        exact = (piece - self._origins) / self._steps
        rounded = np.clip(np.rint(exact), lowest, highest)
        self._errors = np.fmax(self._errors, np.fmax.reduce(np.abs(exact - rounded), axis=0) * self._steps)
        return np.where(np.isnan(rounded), self._missing, rounded).astype("<i4", order="C")

    @property
    def errors(self) -> list[float]:
        """The largest so far in each channel, rounded up to two digits. 0 where the values are exact."""
        pairs = zip(self._levels, self._errors.tolist(), strict=True)
        return [0.0 if levels.is_exact(error) else _rounded_up(error) for levels, error in pairs]

    def notes(self, bits: int) -> list[str]:
        """The worst channel of each unit."""
        worst = {
            channel.unit: f"{error:g} {channel.unit} ({channel.name})"
            for error, channel in sorted(zip(self.errors, self._channels, strict=True), key=lambda pair: pair[0])
            if error
        }
        return [f"Rounded to {bits} bits: the largest error is {', '.join(worst.values())}."] if worst else []


def _rounded_up(error: float) -> float:
    exponent = math.floor(math.log10(error)) - 1
    return float(f"{math.ceil(error / 10.0**exponent)}e{exponent}")


def _grid_through(values: Floats) -> Grid | None:
    """The coarsest grid that holds these sorted, distinct values."""
    distances, span = np.diff(values), float(values[-1] - values[0])
    shortest = np.sort(distances)[:32]
    # Even the closest two values may be several steps apart.
    steps = shortest[0] / np.arange(1, 257)
    steps = steps[steps * MAX_STEPS > span]
    counts = shortest / steps[:, None]
    for step in steps[np.abs(counts - np.rint(counts)).max(axis=1) < 0.05][:8]:
        near = distances[distances <= 1000 * step]
        refined = near.sum() / np.rint(near / step).sum()
        grid = Grid(float(values[0]), span / float(np.rint(distances / refined).sum()))
        if grid.distance(values).max() <= EXACT_STEPS * grid.step:
            return grid
    return None
