"""What is read from maps. A map holds a time in ms for each electrode, or NaN."""

from collections.abc import Iterable, Sequence

import numpy as np

from cardioloop.stream import Floats

LONE_SHARE, LONE_MS = 0.3, 3.0


def first_and_last(times_ms: Floats) -> tuple[int, int]:
    """The two electrodes. One that stands alone at either end, far from all the rest, is passed over."""
    order = np.argsort(times_ms, kind="stable")[: (~np.isnan(times_ms)).sum()]
    if len(order) < 12:
        return int(order[0]), int(order[-1])
    ordered = times_ms[order]
    far_ms = max(LONE_SHARE * (ordered[-2] - ordered[1]), LONE_MS)
    early, late = int(ordered[1] - ordered[0] > far_ms), int(ordered[-1] - ordered[-2] > far_ms)
    return int(order[early]), int(order[-1 - late])


def total_ms(times_ms: Floats) -> float | None:
    if (~np.isnan(times_ms)).sum() < 2:
        return None
    first, last = first_and_last(times_ms)
    return round(float(times_ms[last] - times_ms[first]), 2)


def likeness(one_ms: Floats, other_ms: Floats) -> float | None:
    """Lin's concordance of the two maps, each about its mean. Unlike a correlation, it falls if one is slower."""
    both = ~np.isnan(one_ms + other_ms)
    if both.sum() < 3:
        return None
    one, other = one_ms[both] - one_ms[both].mean(), other_ms[both] - other_ms[both].mean()
    power = one @ one + other @ other
    return round(float(2 * (one @ other) / power), 3) if power > 0 else None


def median_map(maps: Sequence[Floats] | Floats) -> Floats:
    """From its earliest electrode. An electrode needs a time in half of the maps."""
    stack = np.array(maps, np.float64)
    # Aligned by their middles, since the earliest electrode may be missing from some.
    stack -= np.nanmedian(stack, axis=1, keepdims=True)
    known = (~np.isnan(stack)).mean(axis=0) >= 0.5
    middle = np.full(stack.shape[1], np.nan)
    if known.any():
        middle[known] = np.nanmedian(stack[:, known], axis=0)
        middle -= middle[first_and_last(middle)[0]]
    return middle


def as_map(times_ms: Iterable[float | None]) -> Floats:
    return np.array(list(times_ms), np.float64)


def as_list(times_ms: Floats) -> list[float | None]:
    return [None if time_ms != time_ms else time_ms for time_ms in times_ms.round(2).tolist()]
