"""Whether a deflection keeps to a narrow strip of the grid."""

from dataclasses import dataclass

import numpy as np

from cardioloop.array.electrodes import Electrodes
from cardioloop.stream import Floats


@dataclass(frozen=True, slots=True)
class Outline:
    """The shape of a deflection's footprint."""

    confined: bool
    """A few neighbouring electrodes see it far better than the rest do."""
    ridge: float
    """0 to 1: how far it falls away on the worse side of its long axis. A patch at the grid's edge has 0."""
    elongation: float
    breadth: float
    """Its standard deviation across the long axis, in electrodes."""


def outline(footprint: Floats, electrodes: Electrodes) -> Outline:
    places = np.column_stack(np.divmod(np.flatnonzero(electrodes.working), electrodes.shape[1])).astype(float)
    sizes = footprint[electrodes.working]
    crest, floor = np.sort(sizes)[-3:].mean(), np.sort(sizes)[len(sizes) // 4]
    weights = np.maximum(sizes - floor - 0.3 * (crest - floor), 0)
    if crest < 2.2 * floor or np.count_nonzero(weights) < 2:
        return Outline(False, 0.0, 1.0, np.inf)
    places -= weights @ places / weights.sum()
    spreads, axes = np.linalg.eigh((places.T * weights) @ places / weights.sum())
    breadth, length = np.sqrt(spreads + 1 / 12)
    across, along = (places @ axes).T
    abreast = abs(along) <= 1.5 * length + 0.5
    flanks = [sizes[abreast & (side * across > max(1.5 * breadth, 0.75))] for side in (-1, 1)]
    ridge = min(1 - float(np.median(flank)) / crest if len(flank) > 1 else 0.0 for flank in flanks)
    confined = (sizes > (crest + floor) / 2).mean() <= 0.55 and breadth < max(0.2 * min(electrodes.shape), 1.0)
    return Outline(bool(confined), ridge, float(length / breadth), float(breadth))
