"""Measures of one upright trace. Times are in samples.

A crossing is timed by how long the trace stays on one side of the level. Unlike the first crossing, that is not
brought forward by noise, and it needs no filter that would blunt the beat.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.kernel import kernel
from cardioloop.optical.results import Floats


@kernel
def find_rises(trace: Floats, swing: float, leak: float, rises: NDArray[np.int64]) -> int:
    """Fill `rises` with the samples at which the trace has risen by `swing`, and has then fallen by it.

    The trough creeps up by `leak` a sample, so that drift is no rise. Returns how many were found.
    """
    count, raised, extreme = 0, False, float(trace[0])
    for i in range(len(trace)):
        value = float(trace[i])
        if raised:
            extreme = max(extreme, value)
            if value < extreme - swing:
                raised, extreme = False, value
                rises[count - 1, 1] = i
        else:
            extreme = min(extreme + leak, value)
            if value > extreme + swing:
                if count == len(rises):
                    break
                raised, extreme = True, value
                rises[count, 0], rises[count, 1] = i, len(trace)
                count += 1
    return count


@kernel
def time_above(trace: Floats, start: int, stop: int, level: float) -> float:
    total = 0.0
    for i in range(start, stop):
        a, b = trace[i] - level, trace[i + 1] - level
        if a > 0 and b > 0:
            total += 1
        elif a > 0 or b > 0:
            total += max(a, b) / abs(a - b)
    return total


@kernel
def _extreme(trace: Floats, start: int, stop: int, sign: float, noise: float) -> tuple[int, float]:
    """Where the highest or lowest sample is, and the mean of those that noise cannot tell from it."""
    best = start
    for i in range(start, stop):
        if sign * trace[i] > sign * trace[best]:
            best = i
    total, count = 0.0, 0
    for i in range(start, stop):
        if sign * (trace[best] - trace[i]) <= 3 * noise:
            total += trace[i]
            count += 1
    return best, total / count


@kernel
def upstroke(
    trace: Floats, start: int, rise: int, stop: int, noise: float, diastole: int
) -> tuple[float, float, float, float, float, float]:
    """The times of half-height (NaN if cut off), foot, peak and rest, then the levels of rest and peak."""
    top, peak = _extreme(trace, rise, stop, 1.0, noise)
    trough, low = _extreme(trace, start, rise + 1, -1.0, noise)
    middle, quarter = (low + peak) / 2, low + (peak - low) / 4
    above = rise
    while above < top and trace[above] < low + 0.7 * (peak - low):
        above += 1
    below = above
    while below > trough and trace[below] > quarter:
        below -= 1
    half = above - time_above(trace, below, above, middle)
    lead = half - (above - time_above(trace, below, above, quarter))
    foot = math.floor(half - 5 * lead - 1)
    first = max(start, foot - diastole)
    lowest, rest = _extreme(trace, first, below + 1, -1.0, noise)
    rest_at = float(lowest)
    if foot >= first:
        total = 0.0
        for i in range(first, foot + 1):
            total += trace[i]
        # Otherwise the beat before had not ended, and only the trough is at rest.
        if total / (foot + 1 - first) <= trace[lowest] + 3.5 * noise:
            rest, rest_at = total / (foot + 1 - first), (first + foot) / 2
    half = above - time_above(trace, below, above, (rest + peak) / 2)
    if half < 3 * lead or max(top, half + 3 * lead) >= len(trace) - 1 or peak <= rest:
        half = math.nan
    return half, half - 3 * lead - 1, float(top), rest_at, rest, peak


@kernel
def recovery(trace: Floats, top: int, stop: int, level: float, noise: float) -> float:
    """When the trace falls through `level` after its peak. NaN if it has not by `stop`."""
    end, crossed = top, False
    while end < stop - 1 and trace[end] > level - 3 * noise:
        end += 1
        crossed = crossed or trace[end] <= level
    return top + time_above(trace, top, end, level) if crossed else math.nan
