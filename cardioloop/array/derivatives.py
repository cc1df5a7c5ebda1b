"""The temporal derivative of every channel, and the spatial derivative of a grid."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

Slopes = NDArray[np.float32]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

WORKING_HZ = 2048
KEEP_S = 8.0
TAIL_MS = 6.0
GAP, BLANKED = 1, 2


def neighbour_means(shape: tuple[int, int], working: Flags) -> Floats:
    """The matrix that gives each electrode the mean of its working neighbours to the north, south, east and west."""
    each, other = _neighbours(len(working), shape[1])
    each, other = each[working[other]], other[working[other]]
    means = np.zeros((len(working), len(working)))
    means[each, other] = 1 / np.bincount(each)[each]
    return means


@lru_cache(maxsize=8)
def _neighbours(count: int, columns: int) -> tuple[Indices, ...]:
    row, column = np.divmod(np.arange(count), columns)
    return np.nonzero(abs(row[:, None] - row) + abs(column[:, None] - column) == 1)


def spatial_derivative(shape: tuple[int, int], working: Flags) -> Floats:
    """The matrix that takes that mean from each electrode. One with no working neighbour gives 0."""
    means = neighbour_means(shape, working)
    return np.asarray((np.eye(len(working)) - means) * (working & means.any(axis=1))[:, None])


@kernel
def _differentiate(
    samples: Floats, first: int, factor: int, recent: Floats, moments: Floats, slopes: Slopes, lost: Indices
) -> None:
    """Average `factor` samples into a row, then take the mean of the last few rows less that of the few before."""
    span, channels = recent.shape
    change = np.empty(channels)
    for row in range(len(slopes)):
        now = first + row
        mean, slope = recent[now % span], slopes[row]
        mean[:] = 0.0
        for at in range(row * factor, (row + 1) * factor):
            values = samples[at]
            for channel in range(channels):
                mean[channel] += values[channel] * (1 / factor)
        change[:] = 0.0
        for age in range(span):
            values, weight = recent[(now - age) % span], np.sign(span - 1 - 2 * age) / (span // 2)
            for channel in range(channels):
                change[channel] += weight * values[channel]
        missing = 0
        for channel in range(channels):
            known = abs(change[channel]) < 1e15
            # Rounding must not give a flat channel a slope.
            slope[channel] = change[channel] if known and abs(change[channel]) > 1e-12 * abs(mean[channel]) else 0.0
            missing += not known
        lost[row] = missing
        if now % 7 == 0:
            for channel in range(channels):
                if abs(mean[channel]) < 1e15:
                    moments[0, channel] += 1
                    moments[1, channel] += mean[channel]
                    moments[2, channel] += mean[channel] ** 2


class Derivatives:
    """The last seconds of every channel's change over a millisecond, in rows at about 2 kHz. Gaps and pulses are 0."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self.factor = max(round(rate_hz / WORKING_HZ), 1)
        self.rate_hz = rate_hz / self.factor
        # Between adjacent rows, a deflection's height would depend on where the samples happen to fall.
        self._span = max(2 * self.rows(1.0), 3)
        self._keep = int(KEEP_S * self.rate_hz)
        self._slopes = np.zeros((2 * self._keep, channels), np.float32)
        self._hidden = np.zeros(2 * self._keep, np.int8)
        self._recent = np.full((self._span, channels), np.nan)
        self._moments = np.zeros((3, channels))
        self._left = np.empty((0, channels))
        self._blanks: list[tuple[int, int]] = []
        self._first = self.end = 0

    def rows(self, ms: float) -> int:
        return max(round(ms * self.rate_hz / 1000), 1)

    def sample(self, row: int) -> int:
        """The sample at the middle of those that made this row."""
        return max((2 * row + 2 - self._span) * self.factor // 2, 0)

    @property
    def oldest(self) -> int:
        return max(self.end - self._keep, 0)

    def blank(self, sample: int, duration_ms: float) -> None:
        start = sample // self.factor
        self._blanks.append((start, start + math.ceil((duration_ms + TAIL_MS) * self.rate_hz / 1000) + self._span))

    def push(self, samples: Floats) -> None:
        """Take at most a few seconds."""
        if len(self._left):
            samples = np.concatenate([self._left, samples])
        count = len(samples) // self.factor
        self._left = samples[count * self.factor :].copy()
        used = self.end - self._first
        if used + count > len(self._slopes):
            for kept in (self._slopes, self._hidden):
                kept[: self._keep] = kept[used - self._keep : used]
            self._first, used = self.end - self._keep, self._keep
        slopes, hidden, lost = (
            self._slopes[used : used + count],
            self._hidden[used : used + count],
            np.empty(count, np.int64),
        )
        _differentiate(samples, self.end, self.factor, self._recent, self._moments, slopes, lost)
        hidden[:] = 0
        for start, end in self._blanks:
            span = slice(max(start - self.end, 0), max(end - self.end, 0))
            slopes[span], hidden[span] = 0, BLANKED
        hidden[2 * lost > slopes.shape[1]] = GAP
        self.end += count
        self._blanks = [blank for blank in self._blanks if blank[1] > self.end]

    def between(self, start: int, end: int) -> Slopes:
        """A view, good until the next push."""
        return self._slopes[start - self._first : end - self._first]

    def hidden(self, start: int, end: int) -> NDArray[np.int8]:
        """For each row, 0, GAP or BLANKED."""
        return self._hidden[start - self._first : end - self._first]

    def take_swings(self) -> Floats:
        """Each channel's standard deviation before differentiation, since the last call."""
        count, total, squares = self._moments
        count = np.maximum(count, 1)
        swings = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
        self._moments[:] = 0
        return np.asarray(swings)
