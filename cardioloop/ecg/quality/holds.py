"""Where the signal holds one value: a flat line, a lead at the amplifier's limit, or a clipped wave."""

import math

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.filters import samples_in
from cardioloop.ecg.history import History
from cardioloop.ecg.kernel import kernel
from cardioloop.ecg.quality.levels import quantile, smallest_step
from cardioloop.species import Species
from cardioloop.stream import Floats

SHORTEST_FLAT_S = 0.4
LONGEST_QUIET_S = 2.5
FLAT_TIMES_USUAL = 5.0
FORGET_S = 5.0
CONTEXT_S = 2.0
SHORTEST_CLIP_MS = 3.0
CLIPS_IN_QRS = 10
# A round peak that stays within one step of the converter falls by at most 9 steps just beside it.
CORNER_STEPS = 12


class Holds:
    """Finds runs of equal samples, and says which of them are faults."""

    def __init__(self, rate_hz: float, history: History) -> None:
        self._rate_hz = rate_hz
        self._history = history
        self._context = round(CONTEXT_S * rate_hz)
        self._since = 0
        self._fault: str | None = None
        self._usual_s = LONGEST_QUIET_S / FLAT_TIMES_USUAL

    def find(self, first: int, end: int, species: Species | None) -> list[tuple[str, int, int]]:
        """The kind, start and end of each fault that reaches into these next samples."""
        clip = max(3, samples_in(max(SHORTEST_CLIP_MS, species.qrs_ms / CLIPS_IN_QRS if species else 0), self._rate_hz))
        start = max(self._history.oldest, first - self._context)
        samples = self._history.between(start, end)
        # A coarse converter rests between beats. Only a much longer rest than usual is a fault.
        flat = self._rate_hz * min(LONGEST_QUIET_S, max(SHORTEST_FLAT_S, FLAT_TIMES_USUAL * self._usual_s))
        railed = SHORTEST_FLAT_S * self._rate_hz
        runs, longest = _runs(samples, first - start, self._since - start, clip, railed)
        faults = []
        for since, until, at_limit in runs.tolist():
            fault = self._fault if since + start == self._since else None
            if at_limit and not fault:
                fault = "lead-off" if until - since >= railed else "clipped"
            elif until - since >= flat and not fault:
                fault = "flat"
            if fault:
                faults.append((fault, since + start, until + start))
        self._since = int(runs[-1, 0]) + start
        self._fault = faults[-1][0] if faults and faults[-1][2] == end else None
        self._usual_s *= math.exp((first - end) / self._rate_hz / FORGET_S)
        if not faults:
            self._usual_s = max(self._usual_s, longest / self._rate_hz)
        return faults


@kernel
def _runs(samples: Floats, first: int, since: int, clip: int, railed: float) -> tuple[NDArray[np.int64], int]:
    """Start, end and whether at a limit, of runs that are long, clipped or still open; and the longest that ended."""
    count = len(samples)
    runs = np.empty(((count - first) // clip + 2, 3), np.int64)
    found = longest = 0
    for i in range(max(first, 1), count + 1):
        if i < count and samples[i] == samples[i - 1]:
            continue
        length = i - since
        long = length >= railed
        at_limit = (
            since > max(1, railed) and (long or (length >= clip and i < count)) and _at_limit(samples, since, i, long)
        )
        if at_limit or long or i == count:
            runs[found, 0], runs[found, 1], runs[found, 2] = since, i, at_limit
            found += 1
        if i < count:
            longest = max(longest, length)
        since = i
    return runs[:found], longest


@kernel
def _at_limit(samples: Floats, since: int, until: int, long: bool) -> bool:
    """Whether a run was entered at a corner, is the furthest that the signal went, and lies far from the baseline."""
    level = samples[since]
    reach = max(2, (until - since) // 2)
    side = 1.0 if level > samples[since - 1] else -1.0
    fall = 0.0
    for i in range(since - 1, max(since - reach, 0) - 1, -1):
        if side * (samples[i] - level) > 0:
            return False
        fall = max(fall, side * (level - samples[i]))
    # A logger that repeats each sample holds every value, not just the top one.
    if not long and (samples[since - 1] == samples[since - 2] or side * (samples[until] - level) > 0):
        return False
    furthest = 0.0
    depths = np.empty(since)
    for i in range(len(samples)):
        depth = side * (level - samples[i])
        if depth < 0:
            return False
        if i < since:
            depths[i], furthest = (depth if depth >= 0 else 0.0), max(furthest, depth)
    return bool(fall > CORNER_STEPS * smallest_step(samples) and quantile(depths, 0.5) > 0.2 * furthest)
