"""What is kept of one channel, however long its file: an outline, its gaps, and short strips."""

import math

import numpy as np

from cardioloop.files import SignalFile
from cardioloop.stream import Floats, millivolts_per

COLUMNS = 1200


class Outline:
    """The lowest and highest value in each column of a plot, and where the channel has no value."""

    def __init__(self, length: int) -> None:
        self.step = max(math.ceil(length / COLUMNS), 1)
        self.low = np.full(math.ceil(length / self.step), np.nan)
        self.high = self.low.copy()
        self.gaps: list[tuple[int, int]] = []
        """The first sample and the end of each."""
        self._done = 0

    def add(self, values: Floats) -> None:
        first, end = self._done, self._done + len(values)
        if first == end:
            return
        columns = np.arange(first // self.step, (end - 1) // self.step + 1)
        starts = np.maximum(columns * self.step - first, 0)
        self.low[columns] = np.fmin(self.low[columns], np.fmin.reduceat(values, starts))
        self.high[columns] = np.fmax(self.high[columns], np.fmax.reduceat(values, starts))
        edges = first + np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            continued = self.gaps and self.gaps[-1][1] == start
            self.gaps.append((self.gaps.pop()[0] if continued else start, stop))
        self._done = end

    def times_s(self, rate_hz: float) -> Floats:
        """The middle of each column."""
        return (np.arange(len(self.low)) + 0.5) * self.step / rate_hz


def shown_unit(unit: str) -> tuple[float, str]:
    """The factor and the unit for a figure: any voltage is shown in mV."""
    factor = millivolts_per(unit)
    return (1.0, unit) if factor is None else (factor, "mV")


def read_overview(file: SignalFile, channel: int) -> tuple[Floats, Floats, Floats, str]:
    """What `Report.overview` needs, for a channel that was not known while the file was analysed."""
    factor, unit = shown_unit(file.signal.channels[channel].unit)
    outline = Outline(file.length)
    for piece in file.pieces():
        outline.add(piece[:, channel])
    return outline.times_s(file.signal.rate_hz), factor * outline.low, factor * outline.high, unit


def read_strip(file: SignalFile, channel: int | slice, first: int, end: int) -> Floats:
    """Samples `first` up to `end` of one channel, or of several. The file is read no further than that."""
    parts, done = [np.empty((0, len(file.signal.channels)))[:, channel]], 0
    for piece in file.pieces():
        if done + len(piece) > first:
            parts.append(piece[max(first - done, 0) : end - done, channel])
        done += len(piece)
        if done >= end:
            break
    return np.concatenate(parts)
