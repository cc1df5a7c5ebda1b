"""Whether the last few seconds hold action potentials, which way up, and how large."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from cardioloop.action_potentials.trace import Trace
from cardioloop.stream import Floats

APART_MS = 20.0
LONE = 1.7
"""How much clearer of the noise one or two edges must stand than a train of them."""
LEAST_SHARE_OF_RANGE = 0.06
"""Smaller steps are a slow wave passing from one level of the converter to the next."""
FASTER = 1.2
"""Falling edges must be this much steeper than rising ones, or it is a tie."""
STEEPNESS_MS = 2.0


class Survey(NamedTuple):
    sign: int
    step: float
    """The size of a typical upstroke in `Trace.steps`."""
    beats: int


def survey(trace: Trace, sign: int | None) -> Survey | None:
    """None if no edge stands clear of the noise and is undone again. `sign` is None unless the user fixed it."""
    known = np.isfinite(trace.steps)
    if known.sum() < trace.points(APART_MS):
        return None
    levels = trace.outline[known]
    rounding = 1e-9 * float(np.abs(levels).max())
    least = max(trace.clear_step, LEAST_SHARE_OF_RANGE * float(np.ptp(levels)), rounding)
    sides = {each: _edges(trace, each, least) for each in ((sign,) if sign else (1, -1))}
    sign = sign or (-1 if sides[-1][1] > FASTER * sides[1][1] else 1)
    heights = sides[sign][0]
    if not len(heights) or (len(heights) < 3 and heights[0] < LONE * trace.clear_step):
        return None
    # A lone edge may be the end of a beat whose upstroke came before the signal began.
    undone = np.maximum.accumulate(sign * levels) - sign * levels
    if undone.max() < heights[0] / 2:
        return None
    return Survey(sign, float(np.median(heights[:5])), len(heights))


def _edges(trace: Trace, sign: int, least: float) -> tuple[Floats, float]:
    """The heights of the main edges in one direction, largest first, and their typical steepness."""
    steps = sign * np.nan_to_num(trace.steps)
    peaks = find_peaks(steps, distance=trace.points(APART_MS))[0]
    peaks = peaks[steps[peaks] > least]
    if not len(peaks):
        return np.empty(0), 0.0
    peaks = peaks[np.argsort(-steps[peaks], kind="stable")]
    # One or two knocks on the electrode must not outweigh a train of beats.
    typical = steps[peaks[2]] if len(peaks) > 4 and steps[peaks[2]] > 0.1 * steps[peaks[0]] else steps[peaks[0]]
    peaks = peaks[steps[peaks] > typical / 2]
    lag, reach = max(2, trace.points(STEEPNESS_MS)), trace.points(APART_MS / 2)
    rises = sign * np.nan_to_num(trace.outline[lag:] - trace.outline[:-lag])
    return steps[peaks], float(np.median([rises[max(peak - reach, 0) : peak + reach].max() for peak in peaks[:9]]))
