"""How the duration changes from beat to beat."""

import math
from collections.abc import Sequence

import numpy as np

from cardioloop.stream import Floats

FEWEST_FOR_ALTERNANS = 8
FEWEST_FOR_VARIABILITY = 3
ALTERNATING_SHARE = 0.9


def alternans_ms(apds: Sequence[float | None] | Floats) -> float | None:
    """The mean long–short difference if it is sustained, 0 if it is not, or None for too few consecutive beats.

    A missing beat is None or NaN. Each beat is compared with the mean of its neighbours, so a trend adds nothing.
    """
    swings = np.diff(np.array(apds, dtype=np.float64), 2) / 2
    reversals = swings[1:] * swings[:-1]
    reversals = reversals[np.isfinite(reversals)]
    if len(reversals) < FEWEST_FOR_ALTERNANS - 3:
        return None
    steps = np.diff(np.array(apds, dtype=np.float64))
    turns = steps[1:] * steps[:-1]
    if min(np.mean(reversals < 0), np.mean(turns[np.isfinite(turns)] < 0)) < ALTERNATING_SHARE:
        return 0.0
    return float(np.nanmean(np.abs(swings)))


def short_term_variability_ms(apds: Sequence[float | None] | Floats) -> float | None:
    """The mean distance of the Poincaré plot from its diagonal: Σ|Dₙ₊₁ − Dₙ| / (n √2). A missing beat is skipped."""
    steps = np.abs(np.diff(np.array(apds, dtype=np.float64)))
    steps = steps[np.isfinite(steps)]
    return float(steps.mean() / math.sqrt(2)) if len(steps) >= FEWEST_FOR_VARIABILITY - 1 else None
