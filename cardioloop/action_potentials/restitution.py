"""The duration as a function of the diastolic interval before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from cardioloop.stream import Floats

FEWEST_BEATS = 5
LEAST_SPREAD_MS = 10.0
LEAST_SPREAD_SHARE = 0.2
LEAST_EXPLAINED = 0.5


@dataclass(frozen=True, slots=True)
class Restitution:
    """APD = `longest_apd_ms` − `span_ms` × exp(−(DI − `shortest_diastolic_ms`) / `tau_ms`)."""

    longest_apd_ms: float
    span_ms: float
    tau_ms: float
    shortest_diastolic_ms: float
    longest_diastolic_ms: float
    max_slope: float
    """At the shortest diastolic interval that was seen. Above 1, alternans can sustain itself."""
    r_squared: float

    def apd_ms(self, diastolic_ms: ArrayLike) -> Floats:
        since = np.asarray(diastolic_ms, dtype=np.float64) - self.shortest_diastolic_ms
        return self.longest_apd_ms - self.span_ms * np.exp(-since / self.tau_ms)


def fit_restitution(
    diastolic_ms: Sequence[float | None] | Floats, apd_ms: Sequence[float | None] | Floats
) -> Restitution | None:
    """None if the intervals hardly vary, or a rising curve explains under half of the durations' variance."""
    pairs = np.array([diastolic_ms, apd_ms], dtype=np.float64)
    intervals, durations = pairs[:, np.isfinite(pairs).all(axis=0)]
    if len(intervals) < FEWEST_BEATS or not np.ptp(durations):
        return None
    shortest, spread = float(intervals.min()), float(np.ptp(intervals))
    least_spread = max(LEAST_SPREAD_MS, LEAST_SPREAD_SHARE * float(np.median(intervals)))
    # Two clusters of intervals, as in plain alternans, fit any time constant.
    if spread < least_spread or np.count_nonzero(np.histogram(intervals, 20)[0]) < 3:
        return None

    def solve(log_tau: float) -> tuple[float, Floats]:
        terms = np.column_stack((np.ones(len(intervals)), -np.exp((shortest - intervals) / np.exp(log_tau))))
        weights = np.linalg.lstsq(terms, durations)[0]
        return float(np.mean((terms @ weights - durations) ** 2)), np.asarray(weights, dtype=np.float64)

    best = minimize_scalar(lambda log_tau: solve(log_tau)[0], bounds=np.log([5, 10 * spread]), method="bounded")
    error, (longest, span) = solve(best.x)
    tau, explained = float(np.exp(best.x)), 1 - error / float(durations.var())
    if span <= 0 or explained < LEAST_EXPLAINED:
        return None
    return Restitution(float(longest), float(span), tau, shortest, shortest + spread, float(span / tau), explained)
