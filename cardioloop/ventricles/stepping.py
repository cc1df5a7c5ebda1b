"""The parts of a forward Euler step that every cell model shares.

The loops are written so that LLVM turns them into vector instructions: indices are unsigned, to spare the test for a
negative one, and nothing inside calls the C library.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cardioloop.stream import Floats
from cardioloop.ventricles.tissue import Indices, Singles

Loop = TypeVar("Loop", bound=Callable[..., object])
TINY = np.float32(1e-12)
"""Smaller potentials count as 0. They would decay into denormal numbers, on which some processors crawl."""


def vector_kernel(loop: Loop) -> Loop:
    """`njit` for loops that allocate nothing and run in several threads."""
    fast = {"contract", "reassoc", "arcp", "nsz"}
    return cast(Loop, njit(cache=True, nogil=True, fastmath=fast, error_model="numpy", forceinline=True)(loop))


class Field(NamedTuple):
    """The solver's flat arrays. Step `n` reads `potentials[n % 2]`, and writes the other row."""

    potentials: Singles
    states: NDArray[Any]
    runs: Indices
    offsets: tuple[int, ...]
    weights: Singles
    gains: Singles
    """dt / φ."""
    dt_ms: float


@vector_kernel
def diffuse(field: Field, step: int, start: np.uint64, stop: np.uint64) -> None:
    v, weights, offsets, gains = field.potentials, field.weights, field.offsets, field.gains
    old, new = np.uint64(step & 1), np.uint64(~step & 1)
    for i in range(start, stop):
        here, flow = v[old, i], np.float32(0)
        for edge in range(len(offsets)):
            ahead, behind = i + np.uint64(offsets[edge]), i - np.uint64(offsets[edge])
            flow += weights[edge, i] * (v[old, ahead] - here) + weights[edge, behind] * (v[old, behind] - here)
        value = here + gains[i] * flow
        v[new, i] = value if abs(value) > TINY else np.float32(0)


@vector_kernel
def inject(field: Field, step: int, first: int, last: int, currents: Floats) -> None:
    """Stimulate within runs `first` to `last`. A row of `currents` is a flat node, its start, its stop and its rate."""
    low, high = field.runs[first, 0], field.runs[last - 1, 1]
    from_ms = step * field.dt_ms
    for row in range(len(currents)):
        node = int(currents[row, 0])
        on_ms = min(currents[row, 2], from_ms + field.dt_ms) - max(currents[row, 1], from_ms)
        if low <= node < high and on_ms > 0:
            field.potentials[~step & 1, node] += on_ms * currents[row, 3]
