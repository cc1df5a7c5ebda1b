"""What comes before and after a deflection, beat upon beat."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from cardioloop.array.derivatives import Flags, Indices, Slopes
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
    disordered: bool = False
    """Most of the signal keeps no step with it, as in VF."""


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
    beats = np.sort(powers[:, rows[:, None] + lags], axis=1)
    profile = beats[:, len(rows) // 4]
    own = family.reach + round(2 * per_ms)
    apart = abs(lags) > own
    disordered = bool(beats[:, :, apart].sum(axis=0).mean() > 3 * profile[:, apart].sum(axis=0).mean())
    floors = np.maximum(np.quantile(profile, 0.3, axis=1), 1e-4 * profile.max(axis=1)) + 1e-30
    excess = np.maximum(profile[0] / (1.8 * floors[0]), profile[1] / (5 * floors[1]))
    total = profile.sum(axis=0)
    peaks = [
        peak
        for peak in _complexes((excess > 1) & apart, total, own, per_ms)
        if _recurs(powers, rows + lags[peak], round(3 * per_ms), strictly=disordered)
    ]
    # A T wave is far weaker than the complex that it follows, and must not hide diastole.
    peaks = [peak for peak in peaks if peak > cycle // 2 or total[peak] > 0.02 * total[~apart].max()]
    peaks = sorted(sorted(peaks, key=lambda peak: -total[peak])[:2])
    if not peaks:
        return Sequence(None, None, 0, disordered)
    silence = int(np.diff([0, *peaks, cycle]).argmax())
    after = peaks[0] if silence > 0 and peaks[0] < LONGEST_HV_MS * per_ms else None
    before = peaks[-1] - cycle if silence < len(peaks) and cycle - peaks[-1] < LONGEST_AH_MS * per_ms else None
    return Sequence(before, after, len(peaks), disordered)


def _complexes(busy: Flags, power: Floats, own: int, per_ms: float) -> list[int]:
    """The peak of each busy stretch of the cycle, which begins and ends within `own` rows of the deflection."""
    spans: list[list[int]] = []
    for start, end in np.flatnonzero(np.diff(busy, prepend=False, append=False)).reshape(-1, 2):
        peak = start + power[start:end].argmax()
        if peak in (own + 1, len(busy) - own - 1):
            continue  # The skirt of the deflection itself.
        if spans and start - spans[-1][1] < 8 * per_ms:
            spans[-1][1] = end
        else:
            spans.append([start, end])
    return [int(start + power[start:end].argmax()) for start, end in spans]


def _recurs(powers: Floats, rows: Indices, slack: int, strictly: bool) -> bool:
    """Waves of VF fall at one lag by chance, but not at one size."""
    near = np.clip(rows[:, None] + np.arange(-slack, slack + 1), 0, powers.shape[1] - 1)
    low, high = np.quantile(powers[:, near].max(axis=2), [0.1, 0.75] if strictly else [0.25, 0.75], axis=1)
    return bool(((low > (0.55 if strictly else 0.35) * high) & (low > 1.3 * np.median(powers[:, ::8], axis=1))).any())
