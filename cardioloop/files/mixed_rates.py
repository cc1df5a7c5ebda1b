"""Bring a slower channel to a file's highest rate."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.stream import Floats

_DECIMALS = 6
"""Positions are rounded to this, so that grids which meet do so exactly."""


def length_at(count: int, own_hz: float, rate_hz: float) -> int:
    """How many samples at `rate_hz` cover `count` at `own_hz`."""
    return math.ceil(round(count * (rate_hz / own_hz), _DECIMALS))


def at_rate(
    read: Callable[[int, int], NDArray[Any]], count: int, own_hz: float, rate_hz: float, start: int, stop: int
) -> Floats:
    """Samples `start` to `stop` at `rate_hz`, by linear interpolation. `stop` is at most `length_at(...)`.

    `read(first, end)` gives some of the `count` own samples, alone or as samples × channels. They stay exact where the
    grids meet, and the last is held for its own interval.
    """
    if own_hz == rate_hz:
        return np.asarray(read(start, stop), dtype=np.float64)
    positions = np.arange(start, stop) * (own_hz / rate_hz)
    before = np.minimum(positions.round(_DECIMALS).astype(np.int64), count - 1)
    after = np.minimum(before + 1, count - 1)
    first = int(before[0])
    own = np.asarray(read(first, int(after[-1]) + 1), dtype=np.float64)
    share = (positions - before).reshape(-1, *[1] * (own.ndim - 1))
    left, right = own[before - first], own[after - first]
    values: Floats = np.where(share < 10.0**-_DECIMALS, left, left + share * (right - left))
    return values
