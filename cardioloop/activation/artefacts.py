"""Stimulus artefacts that nobody announced: edges that reach most electrodes at the same instant."""

import numpy as np
from numpy.typing import NDArray

from cardioloop.stream import Floats

JUMP = 5.0
"""How many times sharper than the signal just before it an artefact is."""
BEFORE_MS, RISE_MS, LONGEST_MS = 6.0, 1.0, 6.0
TOGETHER = 0.7


def find_artefacts(samples: Floats, rate_hz: float, first: int, end: int) -> list[tuple[int, int]]:
    """The first sample and the end of each that starts in `first` to `end`. Those leave 10 ms of `samples` spare."""
    rise, before, longest = (max(round(ms * rate_hz / 1000), 1) for ms in (RISE_MS, BEFORE_MS, LONGEST_MS))
    bends: NDArray[np.float32] = np.zeros(samples.shape, np.float32)
    bends[2:] = np.abs(np.diff(samples, 2, axis=0))
    missing = np.isnan(bends)
    bends[missing] = 0
    shared = np.sort(bends, axis=1)[:, samples.shape[1] // 2]
    shared[missing.all(axis=1)] = np.nan
    calm = np.lib.stride_tricks.sliding_window_view(shared, before).max(axis=1)
    found: list[tuple[int, int]] = []
    for at in first + np.flatnonzero(shared[first:end] > JUMP * calm[first - rise - before : end - rise - before]):
        if found and at < found[-1][1]:
            continue
        # The foot of a beat also grows fast, but it goes on growing, and electrodes reach their turns apart.
        edge = shared[at : at + rise + 1].max()
        if not shared[at] >= 0.3 * edge or not shared[at : at + 3 * rise + 1].max() <= 2.5 * edge:
            continue
        near = bends[at - 2 * rise : at + 3 * rise + 1]
        onsets = np.argmax(near >= 0.3 * near.max(axis=0), axis=0)[near.any(axis=0)]
        if np.mean(np.abs(onsets - np.median(onsets)) <= rise // 2) >= TOGETHER:
            last = np.flatnonzero(shared[at : at + longest + 1] >= 0.3 * edge)[-1]
            found.append((int(at), int(at + last + 1)))
    return found
