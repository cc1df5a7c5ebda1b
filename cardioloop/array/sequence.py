"""What comes before and after a deflection, beat upon beat."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from cardioloop.array.derivatives import Slopes
from cardioloop.array.families import Family
from cardioloop.stream import Floats

LONGEST_AH_MS = 300.0
LONGEST_HV_MS = 110.0


@dataclass(frozen=True, slots=True)
class Sequence:
    """Rows from a deflection to the complexes that keep step with it. The longest silence ends a beat."""

    before: int | None
    after: int | None
    others: int
    """The number of such complexes in a cycle."""


def activity(slopes: Slopes, per_ms: float) -> Floats:
    """Two rows: the power of what differs between electrodes, and of the far field that they share."""
    shared = slopes.mean(axis=1)
    local = np.einsum("ij,ij->i", slopes, slopes) / slopes.shape[1] - shared**2
    powers = np.stack([local, uniform_filter1d(shared, round(2 * per_ms)) ** 2]).astype(np.float64)
    powers[0], powers[1] = (
        uniform_filter1d(powers[0], round(3 * per_ms)),
        uniform_filter1d(powers[1], round(7 * per_ms)),
    )
    return np.maximum(powers, 0)


def place(family: Family, powers: Floats, per_ms: float) -> Sequence:
    cycle = int(np.median(np.diff(family.rows)))
    # The second half of the cycle is taken from before the deflection, so that AH holds when the rate varies.
    lags = (np.arange(cycle) + cycle // 2) % cycle - cycle // 2
    rows = family.rows[(family.rows >= cycle // 2) & (family.rows < powers.shape[1] - cycle // 2 - 1)]
    if len(rows) < 3:
        return Sequence(None, None, 0)
    profile = np.sort(powers[:, rows[:, None] + lags], axis=1)[:, len(rows) // 3]
    floors = np.maximum(np.quantile(profile, 0.3, axis=1), 1e-4 * profile.max(axis=1)) + 1e-30
    excess = np.maximum(profile[0] / (1.8 * floors[0]), profile[1] / (5 * floors[1]))
    total = profile.sum(axis=0)
    own = family.reach + round(2 * per_ms)
    busy = (excess > 1) & (abs(lags) > own)
    edges = np.flatnonzero(np.diff(busy, prepend=False, append=False)).reshape(-1, 2)
    complexes: list[list[int]] = []
    for start, end in edges:
        peak = start + int(total[start:end].argmax())
        if (start == own + 1 and peak == start) or (end == cycle - own and peak == end - 1):
            continue  # The skirt of the deflection itself.
        if complexes and start - complexes[-1][1] < 8 * per_ms:
            complexes[-1][1] = end
        else:
            complexes.append([start, end])
    peaks = [int(start + total[start:end].argmax()) for start, end in complexes]
    if not peaks:
        return Sequence(None, None, 0)
    # A T wave is far weaker than the complex that it follows, and must not hide diastole.
    if len(peaks) > 2:
        peaks = sorted(sorted(peaks, key=lambda peak: -total[peak])[:2])
    silence = int(np.diff([0, *peaks, cycle]).argmax())
    after = peaks[0] if silence > 0 and peaks[0] < LONGEST_HV_MS * per_ms else None
    before = peaks[-1] - cycle if silence < len(peaks) and cycle - peaks[-1] < LONGEST_AH_MS * per_ms else None
    return Sequence(before, after, len(peaks))
