"""The published method: means of fixed 5 ms windows, and the first crossing of each level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cardioloop.action_potentials.events import LEVELS
from cardioloop.action_potentials.fits import between
from cardioloop.action_potentials.repolarisation import Shape
from cardioloop.action_potentials.trace import Trace
from cardioloop.action_potentials.upstroke import Upstroke

WINDOW_MS, NEAR_MS, FAR_MS = 5.0, 10.0, 30.0
LONGEST_RISE_MS = 2.0


def measure_by_windows(trace: Trace, upstroke: Upstroke, end: int, reference: str) -> Shape:
    """The baseline is the flattest window 30 to 10 ms before, the plateau the most rising one 10 to 30 ms after."""
    reference = "peak" if reference == "peak" else "plateau"
    at, end = round(upstroke.at) - trace.first, end - trace.first
    width, near, far = max(2, trace.count(WINDOW_MS)), trace.count(NEAR_MS), trace.count(FAR_MS)
    start = trace.unbroken(at // trace.stride)[0] * trace.stride
    before = trace.samples[max(at - far, start) : max(at - near, start)]
    after = trace.samples[at + near : min(at + far, end)]
    if len(before) < width:
        return Shape(None, reference)
    windows = sliding_window_view(before, width)
    baseline = float(windows[np.ptp(windows, axis=1).argmin()].mean())
    if len(after) < width:
        return Shape(baseline, reference)
    windows = sliding_window_view(after, width)
    flattest = int((windows[:, -1] - windows[:, 0]).argmax())
    heights = trace.samples[at:end] - baseline
    top = int(heights[:far].argmax())
    shape = Shape(baseline, reference, float(windows[flattest].mean()) - baseline, float(heights[top]))
    since = top if reference == "peak" else near + flattest
    for percent in LEVELS:
        level = (shape.amplitude or 0) * (1 - percent / 100)
        falls = np.flatnonzero((heights[since:-1] > level) & (heights[since + 1 :] <= level))
        if len(falls):
            crossing = trace.first + at + between(heights, since + int(falls[0]), level)
            shape.apds_ms[percent] = trace.ms(crossing - upstroke.at)
    return shape
