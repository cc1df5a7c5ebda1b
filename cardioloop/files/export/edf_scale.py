"""Fit a channel's scale into an EDF header, where a number has eight characters."""

import math
from dataclasses import dataclass
from decimal import Decimal
from itertools import product

import numpy as np

from cardioloop.files.export.levels import Grid, Levels
from cardioloop.stream import Floats

WIDTH = 8
CANDIDATES = 2000
"""How many numbers of each precision are tried for an end of the range."""


@dataclass(frozen=True, slots=True)
class Scale:
    """The integers `lowest` and `highest` stand for the values `low` and `high`."""

    low: str
    high: str
    lowest: int
    highest: int

    @property
    def grid(self) -> Grid:
        step = (float(self.high) - float(self.low)) / (self.highest - self.lowest)
        return Grid(float(self.low) - self.lowest * step, step)


def choose_scale(levels: Levels, bits: int) -> Scale:
    """The converter's own steps if they fit, and otherwise the channel's range spread over all the integers."""
    low, high = levels.span
    lowest, steps = -(2 ** (bits - 1)), 2**bits - 1
    lows, highs = _ends(low, -1), _ends(high, 1)
    spread = Scale(_outermost(lows, low, -1), _outermost(highs, high, 1), lowest, lowest + steps)
    if not (grid := levels.grid):
        return spread
    best, least = spread, spread.grid.step / 2 - levels.scatter
    # The header gives no gain, only two ends. The gain is exact if both are short numbers that lie on the grid.
    for bottom, top in product(_on_grid(lows, grid, low, -1, steps), _on_grid(highs, grid, high, 1, steps)):
        count = int(grid.index(float(top)) - grid.index(float(bottom)))
        error = max(float(grid.distance(float(end))) for end in (bottom, top))
        if 0 < count <= steps and error < least and (best is spread or least > 1e-7 * grid.step):
            start = -((count + 1) // 2)
            best, least = Scale(bottom, top, start, start + count), error
    return best


def _ends(value: float, outwards: int) -> list[tuple[range, int]]:
    """Numbers from just inside `value` outwards, as mantissas for each power of ten, finest first."""
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    ends = []
    for exponent in range(magnitude - WIDTH, magnitude + WIDTH):
        start = outwards * math.floor(outwards * Decimal(repr(value)).scaleb(-exponent))
        ends.append((range(start, start + outwards * CANDIDATES, outwards), exponent))
    return ends


def _outermost(ends: list[tuple[range, int]], value: float, outwards: int) -> str:
    """The nearest number that fits and leaves `value` inside."""
    texts = (_text(mantissa, exponent) for mantissas, exponent in ends for mantissa in mantissas[:2])
    return next(text for text in texts if len(text) <= WIDTH and outwards * (float(text) - value) >= 0)


def _on_grid(ends: list[tuple[range, int]], grid: Grid, value: float, outwards: int, steps: int) -> list[str]:
    """Numbers that fit and leave `value` inside, nearest first, each closer to the grid than those before."""
    numbers: Floats = np.concatenate([np.arange(m.start, m.stop, m.step) * 10.0**exponent for m, exponent in ends])
    fits = np.repeat([min(len(_text(m[i], exponent)) for i in (0, 1)) <= WIDTH for m, exponent in ends], CANDIDATES)
    beyond = outwards * (grid.index(numbers) - grid.index(value))
    usable = np.flatnonzero(fits & (beyond >= 0) & (beyond <= steps))
    usable = usable[np.argsort(beyond[usable], kind="stable")]
    texts: list[str] = []
    distances = grid.distance(numbers[usable])
    while len(usable):
        mantissas, exponent = ends[usable[0] // CANDIDATES]
        text = _text(mantissas[usable[0] % CANDIDATES], exponent)
        if len(text) <= WIDTH:
            texts.append(text)
            kept = distances < distances[0] / 2
        else:
            kept = (usable // CANDIDATES != usable[0] // CANDIDATES) | (usable < usable[0])
        usable, distances = usable[kept], distances[kept]
    return texts


def _text(mantissa: int, exponent: int) -> str:
    """With an exponent only where plain digits would say too little, since not every old viewer reads one."""
    number = Decimal(mantissa).scaleb(exponent).normalize()
    plain = f"{number:f}"
    if len(plain) <= WIDTH or -3 <= number.adjusted() < 7:
        return plain
    power = int(number.as_tuple().exponent)
    return f"{number.scaleb(-power):f}e{power}"
