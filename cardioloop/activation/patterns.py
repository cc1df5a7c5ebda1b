"""Sort maps into the few patterns that recur, so that His capture and muscle capture are never averaged together."""

import numpy as np
from numpy.typing import NDArray

from cardioloop.activation.reference import ALIKE
from cardioloop.stream import Floats

MOST_PATTERNS = 3
TRIED = 24
RAREST = 0.02


def find_patterns(maps_ms: Floats) -> list[NDArray[np.intp]]:
    """The rows of beats × electrodes that make each pattern, the commonest first."""
    left = np.arange(len(maps_ms))
    patterns: list[NDArray[np.intp]] = []
    while len(left) and len(patterns) < MOST_PATTERNS:
        maps = maps_ms[left]
        members = max((_alike(maps, at) for at in range(0, len(left), len(left) // TRIED + 1)), key=np.count_nonzero)
        if patterns and members.sum() < RAREST * len(maps_ms):
            break
        patterns.append(left[members])
        left = left[~members]
    return patterns


def _alike(maps: Floats, model: int) -> NDArray[np.bool_]:
    """`likeness`, for every map at once."""
    both = ~np.isnan(maps + maps[model])
    counts = np.maximum(both.sum(axis=1, keepdims=True), 1)
    one, other = (
        both * (known - known.sum(axis=1, keepdims=True) / counts)
        for known in (np.where(both, maps, 0), np.where(both, maps[model], 0))
    )
    return np.asarray(2 * (one * other).sum(axis=1) >= ALIKE * (one**2 + other**2).sum(axis=1))
