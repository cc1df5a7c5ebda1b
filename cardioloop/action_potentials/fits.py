"""Levels and crossings from polynomials fitted over as many samples as the noise allows."""

import math
from typing import NamedTuple

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

GROWTH = 1.35
MISFIT = 10.0
"""χ² of the two degrees above the fit's own. Noise alone passes it once in 150 windows."""
NEEDED = 4.0
"""χ² below which the fit's highest degree is dropped."""


class Fit(NamedTuple):
    value: float
    slope: float
    """Per sample."""
    error: float
    reach: int
    """How far the window ran to each side. 0 if the signal bends too sharply for any fit."""


def fit_at(samples: Floats, at: int, start: int, end: int, noise: float, degree: int = 3) -> Fit:
    """The signal at `at`, from the widest window within `start:end` that a polynomial of this degree describes."""
    return Fit(*_widest_fit(np.ascontiguousarray(samples[start:end]), int(at - start), float(noise), degree))


def falling_through(samples: Floats, level: float, near: int, start: int, end: int, noise: float) -> float:
    """Where heights above the baseline fall through `level`, to a fraction of a sample, given a first guess."""
    at = near
    for _ in range(4):
        fit = fit_at(samples, at, start, end, noise)
        if not fit.reach or fit.slope >= 0:
            break
        # A straight fall meets the baseline in a corner, too slight to fail a fit but enough to bend it.
        if (corner := at + max(round(-fit.value / fit.slope), 4)) < min(end, at + fit.reach):
            before = fit_at(samples, at, start, corner, noise)
            if before.slope < 0 and before.reach > 3 * fit.reach and before.error < 1.2 * fit.error:
                fit = before
        step = min(max((level - fit.value) / fit.slope, -fit.reach), fit.reach)
        if abs(step) <= max(0.6, fit.reach / 10):
            return max(at + step, start)
        at = min(max(round(at + step), start), end - 1)
    span = samples[start:end]
    falls = start + np.flatnonzero((span[:-1] > level) & (span[1:] <= level))
    return between(samples, int(falls[np.abs(falls - at).argmin()]), level) if len(falls) else float(at)


def between(samples: Floats, before: int, level: float) -> float:
    """Where the line from one sample to the next meets `level`."""
    step = float(samples[before + 1] - samples[before])
    return before + (min(max((level - float(samples[before])) / step, 0.0), 1.0) if step else 0.0)


@kernel
def _widest_fit(samples: Floats, at: int, noise: float, degree: int) -> tuple[float, float, float, int]:
    """Each window is expanded in its orthogonal (Gram) polynomials, whose weights are independent under noise."""
    best = held = (samples[at], 0.0, noise, 0)
    reach, misfits = 3, 0
    weights, norms, values, slopes = np.zeros(6), np.zeros(6), np.zeros(6), np.zeros(6)
    recurrence = np.zeros(6)
    while misfits < 2:
        start, end = max(at - reach, 0), min(at + reach + 1, len(samples))
        count = end - start
        if count >= degree + 3:
            middle = (start + end - 1) / 2
            for k in range(degree + 3):
                weights[k] = 0.0
                recurrence[k] = k * k * (count * count - k * k) / (4.0 * (4 * k * k - 1))
                norms[k] = norms[k - 1] * recurrence[k] if k else count
            for i in range(start, end):
                lower, term = 0.0, 1.0
                for k in range(degree + 3):
                    weights[k] += term * (samples[i] - samples[at])
                    lower, term = term, (i - middle) * term - recurrence[k] * lower
            values[0], values[1], slopes[1] = 1.0, at - middle, 1.0
            for k in range(1, degree):
                values[k + 1] = (at - middle) * values[k] - recurrence[k] * values[k - 1]
                slopes[k + 1] = values[k] + (at - middle) * slopes[k] - recurrence[k] * slopes[k - 1]
            misfit = weights[degree + 1] ** 2 / norms[degree + 1] + weights[degree + 2] ** 2 / norms[degree + 2]
            if misfit > MISFIT * noise**2:
                misfits += 1
            else:
                used = degree
                while used and weights[used] ** 2 / norms[used] < NEEDED * noise**2:
                    used -= 1
                value, slope, variance = samples[at], 0.0, 0.0
                for k in range(used + 1):
                    value += weights[k] / norms[k] * values[k]
                    slope += weights[k] / norms[k] * slopes[k]
                    variance += values[k] ** 2 / norms[k]
                held, best, misfits = best, (value, slope, noise * math.sqrt(variance), reach), 0
        if count == len(samples):
            break
        reach = int(reach * GROWTH) + 1
    # The last window to pass already holds some of the bend that failed the next.
    return held if misfits and held[3] else best
