"""Deflections that recur with one pattern in space and time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from cardioloop.array.derivatives import Flags, Indices, Slopes
from cardioloop.stream import Floats

REACH_MS = 14.0
REFRACTORY_MS = 30.0
FEWEST = 4
CANDIDATES = 160


def _correlate(slopes: Slopes, weights: Slopes) -> Floats:
    """The weighted sum of every run of rows. The weights cover the first columns."""
    taps, columns = weights.shape
    sums = np.empty(max(len(slopes) - taps + 1, 0))
    parts = np.empty(columns, np.float32)
    for row in range(len(sums)):
        parts[:] = 0
        for tap in range(taps):
            values, factors = slopes[row + tap], weights[tap]
            for column in range(columns):
                parts[column] += values[column] * factors[column]
        sums[row] = parts.sum()
    return sums


# Reordering the sums lets them be vectorised. The order is the same for every row, so cuts still cannot matter.
correlate: Callable[[Slopes, Slopes], Floats] = njit(cache=True, fastmath=True)(_correlate)


def around(slopes: Slopes, rows: Indices, reach: int) -> Slopes:
    """Occurrences × rows × electrodes."""
    return np.asarray(slopes[rows[:, None] + np.arange(-reach, reach + 1)])


@dataclass(frozen=True, slots=True)
class Family:
    """The rows of a deflection's middle, how far it reaches either way, and its size on each electrode."""

    rows: Indices
    reach: int
    footprint: Floats
    width_ms: float
    """Of the deflection on its strongest electrode."""


def describe(slopes: Slopes, rows: Indices, working: Flags, per_ms: float) -> Family | None:
    """None unless the deflection is brief: it dies away on both sides."""
    far = round(REACH_MS * per_ms)
    seen = around(slopes, rows, far)[:, :, working]
    mean = seen.mean(axis=0)
    # Noise adds to the square of a mean; the spread between occurrences says by how much.
    local = seen - seen.mean(axis=2, keepdims=True)
    energy = (local.mean(axis=0) ** 2 - local.var(axis=0) / (len(rows) - 1)).sum(axis=1)
    energy = uniform_filter1d(energy, 2 * round(1.2 * per_ms) + 1)
    near = round(3 * per_ms)
    top = far - near + int(energy[far - near : far + near + 1].argmax())
    before, after = _fades(energy[top::-1]), _fades(energy[top:])
    if before is None or after is None:
        return None
    span = slice(top - before, top + after + 1)
    power = mean[span] ** 2 - seen[:, span].var(axis=0) / (len(rows) - 1)
    footprint = np.zeros(len(working))
    footprint[working] = np.sqrt(np.maximum(power.sum(axis=0), 0))
    if not footprint.any():
        return None
    strongest = mean[span, power.sum(axis=0).argmax()] ** 2
    width_ms = float(strongest.sum() / strongest.max() / per_ms)
    return Family(rows + top - far + (after - before) // 2, (before + after + 1) // 2, footprint, width_ms)


def _fades(energy: Floats) -> int | None:
    """Where the energy has gone, or is at its least before the next deflection begins."""
    if energy[0] <= 0:
        return None
    gone = np.flatnonzero(energy < 0.04 * np.maximum.accumulate(energy))
    if len(gone):
        return int(gone[0])
    return int(energy.argmin()) if energy.min() < 0.3 * energy[0] else None


def seeds(white: Slopes, per_ms: float) -> Iterator[Indices]:
    """Sets of a few deflections that are alike, the most alike first. More peaks make no more work."""
    margin, reach, slack = round(3 * REACH_MS * per_ms), round(3 * per_ms), round(1.5 * per_ms)
    energy = uniform_filter1d(np.einsum("ij,ij->i", white, white), 2 * round(1.5 * per_ms) + 1)
    peaks = find_peaks(energy[margin:-margin], distance=8 * per_ms)[0] + margin
    peaks = peaks[np.argsort(-energy[peaks], kind="stable")[:CANDIDATES]]
    peaks = peaks[energy[peaks] > 1.3 * np.median(energy)]
    if len(peaks) < FEWEST:
        return
    wide = around(white, peaks, reach + slack)
    wide /= np.sqrt(np.einsum("ijk,ijk->i", wide[:, slack:-slack], wide[:, slack:-slack]))[:, None, None] + 1e-20
    flat, size, columns = wide.reshape(len(peaks), -1), (2 * reach + 1) * white.shape[1], white.shape[1]
    shifted = [flat[:, lag * columns : lag * columns + size] for lag in range(2 * slack + 1)]
    by_lag = np.stack([shifted[slack] @ other.T for other in shifted])
    likeness, lags = by_lag.max(axis=0), by_lag.argmax(axis=0) - slack
    np.fill_diagonal(lags, 0)
    closeness = np.sort(likeness, axis=1)[:, -FEWEST]
    free = np.ones(len(peaks), bool)
    for seed in np.argsort(-closeness, kind="stable"):
        if closeness[seed] < 0.15:
            return
        if free[seed]:
            alike = np.flatnonzero(likeness[seed] > 0.7 * closeness[seed])
            fresh = free[alike].mean() > 0.5
            free[alike] = False
            if fresh:
                best = alike[np.argsort(-likeness[seed, alike], kind="stable")[:8]]
                yield peaks[best] + lags[seed, best]


def gather(white: Slopes, family: Family, per_ms: float) -> Indices:
    """Every row at which the family's deflection occurs."""
    margin, reach = round(3 * REACH_MS * per_ms), family.reach
    template = around(white, family.rows, reach).mean(axis=0)
    match = correlate(white[margin - reach : len(white) - margin + reach], template)
    peaks = find_peaks(match, distance=REFRACTORY_MS * per_ms)[0]
    seen = around(white, family.rows, reach)
    # Each founder matches its own share of the template's noise, which no other occurrence does.
    usual = (len(seen) * (template**2).sum() - (seen**2).sum() / len(seen)) / (len(seen) - 1)
    peaks = peaks[match[peaks] > 0.55 * usual]
    # A tall wave of another kind can match as strongly, but not as closely.
    fits = match[peaks] / np.linalg.norm(around(white, peaks + margin, reach), axis=(1, 2))
    return np.asarray(peaks[fits > 0.6 * usual / np.sqrt((seen**2).sum() / len(seen))] + margin)
