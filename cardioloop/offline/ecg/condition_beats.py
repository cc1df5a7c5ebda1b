"""The mean beat of each condition, to lay over one another."""

from collections.abc import Sequence

import numpy as np

from cardioloop.conditions import Condition
from cardioloop.ecg.statistics import BeatTable
from cardioloop.ecg.statistics.table import LABELS
from cardioloop.files import SignalFile
from cardioloop.stream import Floats

MOST_BEATS = 100


def condition_beats(
    file: SignalFile, channel: int, beats: BeatTable, conditions: Sequence[Condition], before: int, length: int
) -> list[Floats | None]:
    """Of each condition's last usable normal beats: `length` samples, from `before` the R peak, about their median."""
    peaks = beats.samples[beats.usable & (beats.labels == LABELS.index("normal"))]
    times_s = peaks / file.signal.rate_hz
    firsts = [peaks[condition.holds(times_s)][-MOST_BEATS:] - before for condition in conditions]
    sums, counts = np.zeros((len(conditions), length)), np.zeros(len(conditions))
    recent, end = np.empty(0), 0
    for piece in file.pieces() if conditions else ():
        recent, end = np.concatenate((recent[-length:], piece[:, channel])), end + len(piece)
        for index, starts in enumerate(firsts):
            # Each beat is taken once, with the piece in which it ends.
            due = starts[(starts >= 0) & (starts + length > end - len(piece)) & (starts + length <= end)]
            windows = recent[(due - (end - len(recent)))[:, None] + np.arange(length)]
            whole = windows[np.isfinite(windows).all(axis=1)]
            sums[index] += whole.sum(axis=0)
            counts[index] += len(whole)
    return [(total - np.median(total)) / count if count else None for total, count in zip(sums, counts, strict=True)]
