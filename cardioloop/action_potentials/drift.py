"""The baseline under a beat, from the diastoles on either side of it."""

from typing import NamedTuple

import numpy as np

from cardioloop.action_potentials.trace import Trace
from cardioloop.action_potentials.upstroke import Upstroke
from cardioloop.stream import Floats

DIASTOLE_MS = 20.0


class Drift(NamedTuple):
    """A parabola from one diastole to the next, `length` samples later. A length of 0 marks a guess."""

    slope: float = 0.0
    bend: float = 0.0
    length: int = 0

    def after(self, samples: Floats) -> Floats:
        return samples * (self.slope + self.bend * (samples - self.length))


def drift_under(trace: Trace, upstroke: Upstroke, end: int, rest: float | None, before: Drift) -> Drift:
    """From this beat's baseline to the level `rest` at `end`. If that is no true diastole, the last drift fades."""
    guess = Drift(before.slope / 2)
    if rest is None or upstroke.baseline is None or abs(change := rest - upstroke.baseline) > 0.6 * upstroke.height:
        return guess
    length = max(end - upstroke.rest_end, 1)
    bend = (change / length - before.slope) / (length + before.length) if before.length else 0.0
    drift = Drift(change / length, bend, length)
    points = np.arange((upstroke.top - trace.first) // trace.stride, (end - trace.first) // trace.stride)
    since = points * float(trace.stride) + trace.first - upstroke.rest_end
    heights = trace.outline[points] - upstroke.baseline - drift.after(since)
    active = np.count_nonzero(heights > 0.1 * upstroke.height)
    # What is left of a repolarisation is not drift, so the last stretch must lie along the curve.
    diastole = heights[-max(int(active) // 4, trace.points(DIASTOLE_MS)) :]
    slack = 0.01 * upstroke.height + trace.noise(upstroke.height) / trace.stride**0.5 / 2
    slack += 0.15 * max(abs(change), abs(before.slope) * length)
    return drift if len(diastole) > 1 and abs(np.median(diastole[: len(diastole) // 2])) < slack else guess
