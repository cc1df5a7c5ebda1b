"""The loop over one pixel's beats. Times are in frames, and levels are shares of the pixel's amplitude."""

import math

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.kernel import kernel
from cardioloop.optical.results import Floats, Times
from cardioloop.optical.waveform import find_rises, recovery, upstroke

SWING = 0.35
"""By how much a beat must rise."""
HALF, FOOT, TOP, REST_AT, REST, PEAK = range(6)
"""The columns of a table of marks, as `upstroke` returns them."""


@kernel
def _moving_mean(trace: Floats, radius: int, out: Floats) -> None:
    total, end = 0.0, len(trace) - 1
    for i in range(-radius, radius + 1):
        total += trace[min(max(i, 0), end)]
    share = 1 / (2 * radius + 1)
    for i in range(len(trace)):
        out[i] = total * share
        total += trace[min(i + radius + 1, end)] - trace[max(i - radius, 0)]


@kernel
def _final_rest(trace: Floats, marks: Times, count: int, stop: int, noise: float, diastole: int) -> bool:
    """Add the level after the last beat to `marks`, if the beat is seen to come to rest."""
    top, rest, peak = int(marks[count - 1, TOP]), marks[count - 1, REST], marks[count - 1, PEAK]
    early = recovery(trace, top, stop, rest + 0.6 * (peak - rest), noise)
    late = recovery(trace, top, stop, rest + 0.3 * (peak - rest), noise)
    if not late + 5 * (late - early) < stop - diastole:
        return False
    total = 0.0
    for i in range(stop - diastole, stop):
        total += trace[i]
    marks[count, REST_AT], marks[count, REST] = stop - (diastole + 1) / 2, total / diastole
    return True


@kernel
def _slope(marks: Times, i: int) -> float:
    return float((marks[i + 1, REST] - marks[i, REST]) / max(marks[i + 1, REST_AT] - marks[i, REST_AT], 1.0))


@kernel
def _baseline(marks: Times, i: int, knots: int) -> tuple[float, float]:
    """The slope and bend, at beat `i`'s own rest, of a parabola through the levels of rest around it."""
    if knots < 2:
        return 0.0, 0.0
    first, bend, count = min(i, knots - 2), 0.0, 0
    for j in range(max(0, first - 1), min(first + 1, knots - 2)):
        bend += (_slope(marks, j + 1) - _slope(marks, j)) / max(marks[j + 2, REST_AT] - marks[j, REST_AT], 1.0)
        count += 1
    bend /= max(count, 1)
    return _slope(marks, first) + bend * (
        2 * marks[i, REST_AT] - marks[first, REST_AT] - marks[first + 1, REST_AT]
    ), bend


@kernel
def measure_pixels(
    given: tuple[Floats, Floats, Floats, Times, NDArray[np.intp], Times],
    frames: tuple[int, int, int, int, int],
    cycle: float,
    scratch: tuple[Floats, NDArray[np.int64], Times],
    out: tuple[Times, Floats, Floats, Floats],
) -> None:
    """Time each beat between `earliest` and `owned` on the smoothed trace, and add the raw one to the pixel's total.

    `lost` counts the lost frames before each frame, and `left` is the share of the height left at each level.
    """
    raw, smoothed, noises, earliest, lost, left = given
    owned, radius, before, diastole, remove_drift = frames
    trace, level, rises, marks = scratch[0][0], scratch[0][1], scratch[1], scratch[2]
    times, durations, total, weight = out
    length, window = len(trace), total.shape[1]
    zero = min(length, 0)  # A literal 0 would have numba compile each callee twice.
    for pixel in range(len(raw)):
        _moving_mean(smoothed[pixel], radius, trace)
        noise, count, start, end = float(noises[pixel]), zero, zero, length
        swing = min(SWING + 3 * noise, 0.75)
        for i in range(find_rises(trace, swing, swing / (2 * cycle), rises)):
            rise = rises[i, 0]
            start = max(start, rise - before - diastole)
            mark = upstroke(trace, start, rise, min(rises[i, 1], rise + window - before), noise, diastole)
            start = int(mark[TOP])
            end = length
            if math.isnan(mark[HALF]):
                end = rise
                continue
            if lost[min(start + 1, int(2 * mark[HALF] - mark[FOOT]))] == lost[int(mark[REST_AT])]:
                for field in range(6):
                    marks[count, field] = mark[field]
                count += 1
        knots = count * remove_drift
        if knots:
            # The movie may end in the next upstroke.
            end -= int(marks[count - 1, HALF] - marks[count - 1, FOOT])
            stop = min(end, int(marks[count - 1, HALF]) + window - before)
            knots += _final_rest(trace, marks, count, stop, noise, diastole)
        for i in range(count):
            half, top, rest_at, rest = marks[i, HALF], int(marks[i, TOP]), marks[i, REST_AT], marks[i, REST]
            if not earliest[pixel] <= half < owned:
                continue
            times[pixel, i] = half
            stop = min(length, int(half) + window - before)
            if i + 1 < count:
                stop = max(top + 1, min(stop, int(marks[i + 1, FOOT]) + 1))
            if lost[stop] != lost[int(half)]:
                continue
            slope, bend = _baseline(marks, i, knots)
            for j in range(top, stop):
                level[j] = trace[j] - rest - (slope + bend * (j - rest_at)) * (j - rest_at)
            height = marks[i, PEAK] - rest - (trace[top] - rest - level[top])
            for j in range(len(left)):
                durations[pixel, i, j] = recovery(level, top, stop, left[j] * height, noise) - half
            # Under the last beat the baseline may be a guess, which would spoil the mean of the others.
            if i + 1 == knots and i > 0:
                continue
            first, share = int(half) - before, half - int(half)
            for j in range(max(0, -first), min(window, stop - 1 - first)):
                value = (1 - share) * raw[pixel, first + j] + share * raw[pixel, first + j + 1]
                since = first + j + share - rest_at
                total[pixel, j] += value - rest - (slope + bend * since) * since
                weight[pixel, j] += 1
