"""Find where values are missing."""

from typing import NamedTuple

import numpy as np

from cardioloop.stream import Floats


class Gap(NamedTuple):
    first: int
    end: int
    channel: int | None
    """None for all of them."""


class GapFinder:
    def __init__(self) -> None:
        self._runs: dict[int | None, list[list[int]]] = {}

    def push(self, first: int, piece: Floats) -> None:
        missing = np.isnan(piece)
        if not missing.any():
            return
        everywhere = missing.all(axis=1, keepdims=True)
        masks = np.hstack([everywhere, missing & ~everywhere])
        for column in np.flatnonzero(masks.any(axis=0)).tolist():
            edges = first + np.flatnonzero(np.diff(masks[:, column], prepend=False, append=False))
            runs = self._runs.setdefault(column - 1 if column else None, [])
            for start, end in edges.reshape(-1, 2).tolist():
                if runs and runs[-1][1] == start:
                    runs[-1][1] = end
                else:
                    runs.append([start, end])

    @property
    def gaps(self) -> list[Gap]:
        found = (Gap(first, end, channel) for channel, runs in self._runs.items() for first, end in runs)
        return sorted(found, key=lambda gap: gap.first)
