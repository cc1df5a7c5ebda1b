"""Share several steps among threads, so that they need to meet only twice.

Each thread takes a slab. With every step it can compute one layer less at each cut, for want of its neighbour's values.
The wedges that this leaves around the cuts are computed next. The result is that of one thread, to the last bit.
"""

import numpy as np

from cardioloop.ventricles.tissue import Indices

LEAST_NODES = 4000
"""A thread with fewer spends longer on meeting than on computing."""


class Tiling:
    """`slabs` and `wedges` hold, for each task and each step, a span of runs."""

    def __init__(self, runs: Indices, reach: int, threads: int) -> None:
        """`reach` is the furthest that a node reads, in the flat arrays."""
        lengths = runs[:, 1] - runs[:, 0]
        layer, work = reach + int(lengths.max()), np.cumsum(lengths)
        for parts in range(max(1, min(threads, work[-1] // LEAST_NODES)), 0, -1):
            cuts = runs[np.searchsorted(work, work[-1] * np.arange(1, parts) / parts), 0]
            narrowest = int(np.diff([runs[0, 0], *cuts, runs[-1, 1]]).min())
            if narrowest >= 4 * layer:
                break
        # The wedges are kept small, since there is one fewer of them than there are threads.
        self.steps = max(2, narrowest // layer // 6) if len(cuts) else 1000
        shrink = layer * np.arange(self.steps)
        before, after = (np.searchsorted(runs[:, 0], cuts[:, None] + sign * shrink) for sign in (-1, 1))
        ends = np.zeros((1, self.steps), np.intp)
        self.slabs = np.stack((np.vstack((ends, after)), np.vstack((before, ends + len(runs)))), axis=-1)
        self.wedges = np.stack((before, after), axis=-1)
