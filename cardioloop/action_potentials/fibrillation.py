"""Fibrillation: activations at the limit of refractoriness, in no pattern that repeats."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, peak_widths

from cardioloop.action_potentials.trace import Trace
from cardioloop.species import SPECIES, Species
from cardioloop.stream import Floats

WINDOW_MS = 3000.0
FEWEST_CYCLES = 9
LONGEST_CYCLE = 1.3
"""As a multiple of the refractory period. A slower rhythm leaves room for a diastole."""
SMOOTHING = 0.1
"""As a share of the refractory period."""
LEAST_SHARE_OF_RANGE = 0.25
LEAST_OVER_NOISE = 6.0
LONGEST_PATTERN = 4
"""In cycles. Alternans, bigeminy and 3:2 or 4:3 capture repeat within it."""
UNEVEN_CYCLES, UNEVEN_HEIGHTS = 0.03, 0.05
SECONDS_TO_TURN = 2


class FibrillationJudge:
    """Is shown the last `WINDOW_MS` each second. One odd window changes nothing."""

    def __init__(self, species: Species | None) -> None:
        self._species = species
        self._doubts = 0
        self.vf = False

    def review(self, trace: Trace) -> None:
        if not np.isfinite(trace.outline).all():  # A gap is no sign that fibrillation has ended.
            return
        self._doubts = self._doubts + 1 if _fibrillates(trace, self._species) != self.vf else 0
        if self._doubts == SECONDS_TO_TURN:
            self.vf, self._doubts = not self.vf, 0


def _fibrillates(trace: Trace, species: Species | None) -> bool:
    """With no species, any rate that would be too fast for a human will do."""
    smoothing_ms = SMOOTHING * (species or SPECIES["mouse"]).refractory_ms
    wave = uniform_filter1d(trace.outline, trace.points(smoothing_ms), mode="nearest")
    height = float(np.ptp(np.quantile(wave, (0.05, 0.95))))
    least = max(LEAST_SHARE_OF_RANGE * height, LEAST_OVER_NOISE * trace.noise(height) / trace.stride**0.5)
    peaks, found = find_peaks(wave, prominence=least)
    if len(peaks) <= FEWEST_CYCLES:
        return False
    cycles = np.diff(np.sort(peak_widths(wave, peaks)[2]))
    longest = trace.points(LONGEST_CYCLE * (species or SPECIES["human"]).refractory_ms)
    return bool(
        cycles[cycles < longest].sum() > len(wave) / 2
        and _unevenness(cycles) > max(UNEVEN_CYCLES * np.median(cycles), 1)
        and _unevenness(found["prominences"]) > UNEVEN_HEIGHTS * height
    )


def _unevenness(values: Floats) -> float:
    """The typical miss of the pattern that repeats best. A median, so that a change of pacing rate hardly shows."""
    return min(float(np.median(np.abs(values[lag:] - values[:-lag]))) for lag in range(1, LONGEST_PATTERN + 1))
