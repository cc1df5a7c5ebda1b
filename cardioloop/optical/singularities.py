"""Phase singularities, found in each frame and followed from one to the next."""

from array import array
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from cardioloop.optical.phase import Analytic
from cardioloop.optical.results import Floats, Mask, Singularity

FAINTEST = 0.12
"""The size of the analytic signal around a singularity, below which the tissue is at rest and its phase is noise."""
RING = np.array([(-5, -5), (-5, 1), (-5, 6), (1, -5), (1, 6), (6, -5), (6, 1), (6, 6)])
LONGEST_GAP = 3


def _crossings(a: Analytic, b: Analytic, differ: Mask) -> np.ndarray:
    """±1 where the phase wraps between neighbours `a` and `b`, of which one is above the real axis and one below."""
    where = np.nonzero(differ)
    start, end = a[where], b[where]
    turn = start.real * end.imag - start.imag * end.real
    out = np.zeros(differ.shape, np.int8)
    out[where] = np.where(start.imag >= 0, turn > 0, -(turn < 0).astype(np.int8))
    return out


def find_singularities(analytic: Analytic, inside: Mask) -> np.ndarray:
    """Rows of point, row, column and chirality, for each square of four pixels around which the phase turns once."""
    upper = analytic.imag >= 0
    across = _crossings(analytic[:, :, :-1], analytic[:, :, 1:], upper[:, :, :-1] != upper[:, :, 1:])
    down = _crossings(analytic[:, :-1], analytic[:, 1:], upper[:, :-1] != upper[:, 1:])
    winding = across[:, :-1] + down[:, :, 1:] - across[:, 1:] - down[:, :, :-1]
    winding *= inside[1:, 1:] & inside[:-1, 1:] & inside[1:, :-1] & inside[:-1, :-1]
    point, row, column = np.unravel_index(np.flatnonzero(winding), winding.shape)
    rows = np.clip(row[:, None] + RING[:, 0], 0, inside.shape[0] - 1)
    columns = np.clip(column[:, None] + RING[:, 1], 0, inside.shape[1] - 1)
    around = np.abs(analytic[point[:, None], rows, columns]).sum(1) / np.maximum(inside[rows, columns].sum(1), 1)
    # Phase grows with time, so it falls along the way that the wave turns.
    found = np.column_stack([point, row + 0.5, column + 0.5, -winding[point, row, column]])
    return found.compress(around > FAINTEST, axis=0)


@dataclass(slots=True)
class _Track:
    chirality: int
    path: "array[float]"
    """Point, row and column, over and over."""


class Tracker:
    """Joins singularities of one chirality that are near in successive points, and keeps those that last."""

    def __init__(self, mask: Mask, shortest: float) -> None:
        self._inside = ndimage.binary_fill_holes(mask)
        self._reach = max(4.0, 0.05 * max(mask.shape))
        self._shortest = shortest
        self._open: list[_Track] = []
        self._ended: list[_Track] = []
        self.points = 0

    def push(self, analytic: Analytic) -> None:
        found = find_singularities(analytic, self._inside)
        for group in np.split(found, np.flatnonzero(np.diff(found[:, 0])) + 1) if len(found) else []:
            self._extend(self.points + group[0, 0], group[:, 1:])
        self.points += len(analytic)

    def finish(self, first_s: float, step_s: float) -> tuple[tuple[Singularity, ...], Floats]:
        """The tracks, longest first, and the share of the time that one spent at each pixel."""
        self._close(np.inf)
        density, tracks = np.zeros(self._inside.shape, np.float32), []
        for track in self._ended:
            points, rows, columns = np.array(track.path).reshape(-1, 3).T
            for down, across in np.ndindex(2, 2):
                np.add.at(density, (rows.astype(int) + down, columns.astype(int) + across), 0.25 / self.points)
            times_s = first_s + points * step_s
            tracks.append(Singularity(track.chirality, times_s, rows.astype(np.float32), columns.astype(np.float32)))
        return tuple(sorted(tracks, key=lambda track: -track.lifetime_ms)), density

    def _close(self, point: float) -> None:
        over = [track for track in self._open if point - track.path[-3] > LONGEST_GAP]
        self._open = [track for track in self._open if point - track.path[-3] <= LONGEST_GAP]
        self._ended += [track for track in over if track.path[-3] - track.path[0] >= self._shortest]

    def _extend(self, point: float, found: np.ndarray) -> None:
        self._close(point)
        ends = np.array([(*track.path[-2:], track.chirality) for track in self._open]).reshape(-1, 3)
        distance = np.hypot(found[:, None, 0] - ends[:, 0], found[:, None, 1] - ends[:, 1])
        distance[(found[:, None, 2] != ends[:, 2]) | (distance > self._reach)] = 1e6
        pairs = {
            new: old for new, old in zip(*linear_sum_assignment(distance), strict=True) if distance[new, old] < 1e6
        }
        for new, (row, column, chirality) in enumerate(found.tolist()):
            if new in pairs:
                self._open[pairs[new]].path.extend((point, row, column))
            else:
                self._open.append(_Track(int(chirality), array("d", (point, row, column))))
