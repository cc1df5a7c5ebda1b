"""A small convolutional network that says where in a beat each mark lies. `training.waves` fits it."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.delineation.window import BINS, R_BIN, VIEWS, views
from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

Singles = NDArray[np.float32]

WEIGHTS = Path(__file__).with_name("weights.npz")
MARKS = ("p_onset", "p_peak", "p_end", "qrs_onset", "qrs_offset", "t_onset", "t_peak", "t_end", "j_peak")
OPTIONAL_WAVES = ("p", "t", "j")
STRIDE = 4
CELLS = BINS // STRIDE
WIDTH = 32
DILATIONS = (1, 2, 4, 8, 16, 3, 1)
LAYERS = ("stem", "places", "slow", "blocks", "biases", "head")


@kernel
def _spread(cells: Singles, dilation: int, out: Singles) -> None:
    """Each cell beside its two neighbours, so that a convolution is one matrix product."""
    width = cells.shape[1]
    for cell in range(CELLS):
        for tap in range(3):
            source = cell + (tap - 1) * dilation
            into = out[cell, tap * width : (tap + 1) * width]
            if 0 <= source < CELLS:
                row = cells[source]
                for k in range(width):
                    into[k] = row[k]
            else:
                for k in range(width):
                    into[k] = 0


@kernel
def _scores(
    seen: Singles, stem: Singles, places: Singles, pace: Singles, blocks: Singles, biases: Singles, head: Singles
) -> Singles:
    taps = np.empty((CELLS, 3 * STRIDE * VIEWS), np.float32)
    _spread(seen, 1, taps)
    state, zero = np.dot(taps, stem), np.float32(0)
    for cell in range(CELLS):
        for k in range(WIDTH):
            state[cell, k] = max(state[cell, k] + places[cell, k] + pace[k], zero)
    taps = np.empty((CELLS, 3 * WIDTH), np.float32)
    for block in range(len(blocks)):
        _spread(state, DILATIONS[block], taps)
        change = np.dot(taps, blocks[block])
        for cell in range(CELLS):
            for k in range(WIDTH):
                state[cell, k] += max(change[cell, k] + biases[block, k], zero)
    scores: Singles = np.dot(state, head)
    # A wave's odds are those of its best cell. Members differ in which cell that is, so they go into the first.
    for wave in range(len(MARKS) * STRIDE, scores.shape[1]):
        for cell in range(CELLS):
            scores[0, wave] = max(scores[0, wave], scores[cell, wave])
    return scores


@kernel
def _medians(scores: Singles) -> Floats:
    """The median of each mark's distribution, which has the least absolute error; then each wave's log odds."""
    out = np.zeros(len(MARKS) + len(OPTIONAL_WAVES))
    chances = np.empty(BINS)
    for mark in range(len(MARKS)):
        top, total = -np.inf, 0.0
        for i in range(BINS):
            chances[i] = scores[i // STRIDE, mark * STRIDE + i % STRIDE]
            top = max(top, chances[i])
        for i in range(BINS):
            chances[i] = np.exp(chances[i] - top) if chances[i] > top - 8 else 0.0
            total += chances[i]
        left, i = total / 2, 0
        while left > chances[i]:
            left -= chances[i]
            i += 1
        out[mark] = i - 0.5 + left / chances[i] - R_BIN
    for wave in range(len(OPTIONAL_WAVES)):
        out[len(MARKS) + wave] = scores[0, len(MARKS) * STRIDE + wave]
    return out


class Network:
    """The fitted layers of a few members, whose scores are averaged."""

    def __init__(self, path: Path) -> None:
        with np.load(path) as stored:
            self._members = list(zip(*(np.ascontiguousarray(stored[name], np.float32) for name in LAYERS), strict=True))

    def locate(self, wave: Floats, height: float, rodent: bool, slowness: float) -> list[float]:
        """The `MARKS` in bins from R, then the log odds that each of the `OPTIONAL_WAVES` is there."""
        seen = views(wave, height).astype(np.float32).reshape(CELLS, -1)
        scores = np.zeros((CELLS, STRIDE * len(MARKS) + len(OPTIONAL_WAVES)), np.float32)
        for stem, places, slow, blocks, biases, head in self._members:
            scores += _scores(seen, stem, places[int(rodent)], slow * slowness, blocks, biases, head)
        scores /= len(self._members)
        found: list[float] = _medians(scores).tolist()
        return found


@cache
def load_network(path: Path = WEIGHTS) -> Network:
    return Network(path)
