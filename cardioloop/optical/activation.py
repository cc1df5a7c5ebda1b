"""Joining the pixels' own beats into waves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from cardioloop.ecg.kernel import kernel
from cardioloop.optical.results import Mask, Times
from cardioloop.optical.smoothing import nearest_in

MAPPED_BEATS = 60
REACH = 0.4
"""The share of a cycle within which a beat is the expected one."""
LOCKED_SCATTER = 0.06


@dataclass(frozen=True, slots=True)
class Waves:
    """One row for each pixel of the mask, and a column for each wave. Times are in frames."""

    lag: Times
    """The mean time after the reference pixel. NaN where a pixel does not keep step with it."""
    index: NDArray[np.intp]
    """Which of the pixel's own beats belongs to each wave, or −1."""


def median(values: np.ndarray, axis: int = -1) -> Times:
    """The median of what is finite, and NaN where nothing is."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    if not ordered.shape[-1]:
        return np.full(ordered.shape[:-1], np.nan)
    count = np.isfinite(ordered).sum(-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(i, 0), -1)[..., 0] for i in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


def mean(values: np.ndarray, axis: int = -1) -> Times:
    """The mean of what is finite, and NaN where nothing is."""
    count = np.isfinite(values).sum(axis)
    return np.asarray(np.nansum(values, axis) / np.where(count, count, np.nan))


def robust_mean(values: Times) -> Times:
    """The mean of each row, without the values far from its median, such as those of an ectopic beat."""
    distance = np.abs(values - median(values)[:, None])
    scatter = np.maximum(median(distance), median(distance.ravel()))
    return mean(np.where(distance <= 6 * scatter[:, None] + 1, values, np.nan))


def pick(values: np.ndarray, index: NDArray[np.intp]) -> Times:
    return np.where(index >= 0, np.take_along_axis(values, index, 1), np.nan)


def nearest_beats(times: Times, expected: Times, reach: float) -> NDArray[np.intp]:
    """For each expected time, the nearest in the same row of `times`, or −1 if none is within reach."""
    index = np.full(expected.shape, -1, np.intp)
    _nearest(np.ascontiguousarray(times), np.ascontiguousarray(expected), float(reach), index)
    return index


def join_waves(times: Times, mask: Mask, reference: int, cycle: float) -> Waves:
    """Follow each beat from neighbour to neighbour, so that a wave may take many cycles to cross the field."""
    lag = _chained_lags(times[:, :16], mask, reference, cycle)
    starts = times[reference, :MAPPED_BEATS]
    starts = starts[np.isfinite(starts)]
    index = nearest_beats(times, starts + lag[:, None], REACH * cycle)
    arrivals = pick(times, index)
    # The whole field times a wave better than the reference pixel does.
    starts = median(arrivals - robust_mean(arrivals - starts)[:, None], axis=0)
    delays = arrivals - starts
    refined = robust_mean(delays)
    expected = starts + lag[:, None]
    due = (expected > times[:, :1] - REACH * cycle) & (expected < np.fmax.reduce(times, 1)[:, None] + REACH * cycle)
    astray = median(np.abs(delays - refined[:, None])) > LOCKED_SCATTER * cycle
    astray |= (index >= 0).sum(1) < 0.45 * due.sum(1)
    return Waves(np.where(astray | np.isnan(times[:, 0]), np.nan, np.where(np.isnan(refined), lag, refined)), index)


def _chained_lags(times: Times, mask: Mask, reference: int, cycle: float) -> Times:
    """Add up the delays between neighbours along the tree of the most trustworthy pairs. Gaps are bridged."""
    beating = mask.copy()
    beating[mask] = np.isfinite(times[:, 0])
    owner = (np.cumsum(mask) - 1)[nearest_in(beating)]
    a = np.concatenate([owner[1:].ravel(), owner[:, 1:].ravel()])
    b = np.concatenate([owner[:-1].ravel(), owner[:, :-1].ravel()])
    a, b = np.divmod(np.unique((np.minimum(a, b) * len(times) + np.maximum(a, b))[a != b]), len(times))

    def delays(source: NDArray[np.intp], target: NDArray[np.intp]) -> Times:
        near = pick(times[target], nearest_beats(times[target], times[source], cycle / 2))
        return np.asarray(near - times[source])

    steps = delays(a, b)
    cost = np.nan_to_num(mean(np.abs(steps)), nan=cycle) + 1e-3
    tree = csgraph.minimum_spanning_tree(sparse.csr_matrix((cost, (a, b)), shape=(len(times), len(times))))
    order, parents = csgraph.breadth_first_order(tree, reference, directed=False)
    children = order[1:]
    lag = [0.0] * len(times)
    step = np.nan_to_num(robust_mean(delays(parents[children], children)))
    for child, parent, delay in zip(children.tolist(), parents[children].tolist(), step.tolist(), strict=True):
        lag[child] = lag[parent] + delay
    return np.array(lag)


@kernel
def _nearest(times: Times, expected: Times, reach: float, index: NDArray[np.intp]) -> None:
    for row in range(len(times)):
        for column in range(expected.shape[1]):
            best = reach
            for beat in range(times.shape[1]):
                distance = times[row, beat] - expected[row, column]
                if not distance < best:
                    break
                if abs(distance) < best:
                    best, index[row, column] = abs(distance), beat
