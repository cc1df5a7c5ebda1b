"""Where each beat begins and ends in the trace of activity."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from cardioloop.species import Species
from cardioloop.stream import Floats

WEAKEST = 0.25
"""Of the beats around it. Anything less is the atria, or repolarisation."""
FAINTEST = 0.08
"""The same for the trace alone, in which a slow beat is low because few electrodes are active at once."""
EDGE = 0.12
AHEAD_MS, BEHIND_MS, MEMORY_MS = 300.0, 500.0, 5000.0


@dataclass(frozen=True, slots=True)
class Scales:
    """Times that follow the size of the heart, in ms. The defaults suit anything from a rat to a human."""

    apart_ms: float = 35.0
    """No stronger activity lies this near a beat's peak."""
    lull_ms: float = 20.0
    """A beat goes on through a pause this long."""
    longest_ms: float = 250.0
    latency_ms: float = 80.0
    """The longest time from a stimulus to the beat that it causes."""

    @classmethod
    def of(cls, species: Species | None) -> "Scales":
        if species is None:
            return cls()
        return cls(
            0.6 * species.refractory_ms, 0.25 * species.refractory_ms, min(5 * species.qrs_ms, 250), 0.7 * species.pr_ms
        )


@dataclass(frozen=True, slots=True)
class Burst:
    """Rows. The activity is high from `first` to `end`, and activations are sought from `earliest` to `latest`."""

    earliest: int
    first: int
    end: int
    latest: int


class BeatFinder:
    def __init__(self, scales: Scales, row_ms: float) -> None:
        self._apart, self._lull, self._longest, self._ahead, self._behind, self._memory = (
            max(round(ms / row_ms), 1)
            for ms in (scales.apart_ms, scales.lull_ms, scales.longest_ms, AHEAD_MS, BEHIND_MS, MEMORY_MS)
        )
        self._trace = np.empty(0)
        self._origin = self._judged = self._free = 0
        self._beats: deque[tuple[int, float]] = deque(maxlen=5)
        """The end and the typical downslope of each."""

    def advance(self, activity: Floats, final: bool) -> Iterator[Burst]:
        """Take more rows, and give what may be a beat. Call `accept` on each that is, before taking the next."""
        trace = self._trace = np.concatenate((self._trace, activity))
        origin = self._origin
        start, stop = self._judged - origin, max(len(trace) - (0 if final else self._ahead), self._judged - origin)
        peaks = (trace > 0) & (trace == maximum_filter1d(trace, 2 * self._apart + 1))
        for peak in (start + np.flatnonzero(peaks[start:stop])).tolist():
            around = trace[max(peak - self._behind, 0) : peak + self._ahead].max()
            least = (FAINTEST if self._usual_slope(origin + peak) else WEAKEST) * around
            if origin + peak >= self._free and trace[peak] >= least and (burst := self._extent(peak)):
                yield burst
        spent = max(stop - self._behind, 0)
        self._judged, self._origin, self._trace = origin + stop, origin + spent, trace[spent:]

    def is_steep_enough(self, burst: Burst, slope: float) -> bool:
        return slope >= WEAKEST * self._usual_slope(burst.first)

    def accept(self, burst: Burst, slope: float) -> None:
        self._beats.append((burst.end, slope))
        self._free = burst.end + self._lull // 2

    def _usual_slope(self, row: int) -> float:
        """The second steepest of the recent beats, so that one disturbance hides none. 0 if there are none."""
        slopes = sorted(slope for end, slope in self._beats if row - end < self._memory)
        return slopes[-2:][0] if slopes else 0.0

    def _extent(self, peak: int) -> Burst | None:
        """None if the activity has no end, as in fibrillation."""
        trace, origin = self._trace, self._origin
        low = max(peak - self._longest, self._free - origin, 0)
        high = low + np.flatnonzero(trace[low : peak + self._longest + 1] >= EDGE * trace[peak])
        run = next(run for run in np.split(high, 1 + np.flatnonzero(np.diff(high) > self._lull)) if run[-1] >= peak)
        first, end = int(run[0]), int(run[-1]) + 1
        if end - first > self._longest:
            return None
        strength = float(trace[first:end].max())
        # The few electrodes that lead or lag leave no mark in the trace.
        margin = max(self._lull, (end - first) // 3)
        following = end + np.flatnonzero(trace[end : end + 2 * margin] >= WEAKEST * strength)
        latest = (end + int(following[0])) // 2 if len(following) else end + margin
        earliest = max(first - margin, self._free - origin)
        return Burst(origin + earliest, origin + first, origin + end, origin + latest)
