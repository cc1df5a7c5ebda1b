"""Measures of a scaled wave's shape. None depends on its size or its polarity."""

import math

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.ecg.rhythm.wave import POINTS_A_SECOND
from cardioloop.stream import Floats

WINDOWS = (2 * POINTS_A_SECOND, 4 * POINTS_A_SECOND, 8 * POINTS_A_SECOND)
FEWEST_POINTS = 3 * POINTS_A_SECOND
PER_WINDOW = 21
KURTOSIS, SKEW, SMOOTH_SHARE, PERIODICITY, LOG_PERIOD = 0, 1, 14, 15, 16
SHORTEST_LAG, LONGEST_LAG = 6, 110
TINY = 1e-9


@kernel
def _shape(wave: Floats, out: Floats) -> float:
    """Write the log kurtosis, the skew, the mean over the RMS and the mean over each second's peak. Give the power."""
    first = second = third = fourth = fill = 0.0
    seconds = len(wave) // POINTS_A_SECOND
    for block in range(seconds):
        total = peak = 0.0
        for i in range(block * POINTS_A_SECOND, (block + 1) * POINTS_A_SECOND):
            x = wave[i]
            total += abs(x)
            peak = max(peak, abs(x))
            second += x * x
            third += x * x * x
            fourth += x * x * x * x
        first += total
        fill += total / (peak + TINY)
    power = second / len(wave) + TINY
    out[0] = math.log(fourth / len(wave) / (power * power) + 1)
    out[1] = math.log(abs(third) / len(wave) / (power * math.sqrt(power)) + 0.3)
    out[2] = first / len(wave) / math.sqrt(power)
    out[3] = fill / len(wave)
    return power


@kernel
def _repetition(wave: Floats, out: Floats) -> None:
    """Write the highest peak of the autocorrelation, the log of the first lag nearly as high, and its lowest value."""
    lags = min(LONGEST_LAG, len(wave) // 2)
    sums, energy = np.zeros(lags), np.zeros(len(wave) + 1)
    for i in range(len(wave)):
        energy[i + 1] = energy[i] + wave[i] * wave[i]
        x, ahead = wave[i], wave[i:]
        for lag in range(min(lags, len(ahead))):
            sums[lag] += x * ahead[lag]
    highest = lowest = 0.0
    for lag in range(lags):
        sums[lag] /= math.sqrt(energy[len(wave) - lag] * abs(energy[-1] - energy[lag])) + TINY
        lowest = min(lowest, sums[lag])
        if lag >= SHORTEST_LAG and lowest < 0:
            highest = max(highest, sums[lag])
    period = lags
    for lag in range(lags - 2, SHORTEST_LAG - 1, -1):
        if sums[lag] >= max(0.85 * highest, sums[lag - 1], sums[lag + 1]):
            period = lag
    out[0], out[1], out[2] = highest, math.log(period / POINTS_A_SECOND), lowest


@kernel
def _describe(points: Floats, out: Floats) -> None:
    size = len(points)
    peak = 1e-300
    for x in points:
        peak = max(peak, abs(x))
    # The wave, its slope, its curvature, a smoothed copy, and the envelope of its sharp parts.
    views = np.zeros((5, size))
    for i in range(size):
        views[0, i] = points[i] / peak
        if i >= 3:
            views[1, i] = views[0, i] - views[0, i - 1]
            views[2, i] = views[1, i] - views[1, i - 1]
            views[3, i] = 0.8 * views[3, i - 1] + 0.2 * views[0, i]
            views[4, i] = abs(views[2, i]) + abs(views[2, i - 1]) + abs(views[2, i - 2]) + abs(views[2, i - 3])
    spare = np.empty(4)
    for k in range(len(WINDOWS)):
        length = min(WINDOWS[k], size - size % POINTS_A_SECOND)
        row, start = out[k * PER_WINDOW :], size - length
        power = _shape(views[0, start:], row)
        slope = _shape(views[1, start:], row[4:])
        curvature = _shape(views[2, start:], row[8:])
        row[12] = math.log(slope / power)
        row[13] = math.log(curvature / slope)
        row[14] = math.log(_shape(views[3, start:], spare) / power)
        _repetition(views[0, start:], row[15:])
        mean = 0.0
        for i in range(start, size):
            mean += views[4, i] / length
        envelope = np.empty(length)
        calm = 0
        for i in range(length):
            envelope[i] = views[4, start + i] - mean
            calm += views[4, start + i] < 0.5 * mean
        _repetition(envelope, spare)
        row[18], row[19], row[20] = spare[0], spare[1], calm / length


def describe(points: Floats) -> Floats:
    """PER_WINDOW measures of each of WINDOWS, the shortest first. It needs FEWEST_POINTS."""
    features = np.empty(len(WINDOWS) * PER_WINDOW)
    _describe(points, features)
    return features
