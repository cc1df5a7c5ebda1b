"""The `threshold` trigger: fire as the signal passes a share of its recent range."""

from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from cardioloop.ecg.filters import Filter, band_pass, samples_in, speed, unbroken_runs
from cardioloop.ecg.history import History
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats

SHARE = 0.7


@kernel
def _crossings(size: Floats, level: float, typical: float, refractory: int, t_wave: int, state: Floats) -> Floats:
    fired = np.empty(len(size) // refractory + 1)
    count = 0
    since, height, previous = state[0], state[1], state[2]
    for i in range(len(size)):
        since += 1
        needed = max(level, SHARE * min(height, 2 * typical)) if since < t_wave else level
        if since < refractory:
            height = max(height, size[i])
        elif size[i] > needed >= previous:
            fired[count] = i
            count += 1
            since, height = 0.0, size[i]
        previous = size[i]
    state[0], state[1], state[2] = since, height, previous
    return fired[:count]


def _first_lobe(qrs: Floats) -> float:
    """The top of the first swing that reaches a quarter of the tallest."""
    tops = (qrs[:-1] >= qrs.max() / 4) & (qrs[:-1] >= qrs[1:])
    return float(qrs[np.argmax(tops)] if tops.any() else qrs.max())


class Threshold:
    """Works on the size of the band-passed signal, so that polarity, wander and a tall T wave do not matter."""

    def __init__(self, rate_hz: float, species: Species, past: History) -> None:
        self._sections = band_pass(10 * speed(species), 30 * speed(species), 2, rate_hz)
        self._refractory = samples_in(1.1 * species.refractory_ms, rate_hz)
        self._t_wave = samples_in(1.05 * species.qt_ms, rate_hz)
        self._reach = samples_in(80 / speed(species), rate_hz)
        self._pr = samples_in(species.pr_ms, rate_hz) + self._reach // 2
        self._filter = Filter(self._sections)
        self._state = np.array([np.inf, 0.0, 0.0])
        self._heights: deque[float] = deque(maxlen=12)
        self._p_waves: deque[float] = deque(maxlen=12)
        self._first_lobes: deque[float] = deque(maxlen=12)
        self._level = self._typical = np.inf
        self._first = past.oldest
        self._sizes = History(past.end - past.oldest + int(12 * rate_hz))
        self.push(past.between(past.oldest, past.end))

    def push(self, samples: Floats) -> list[int]:
        fired = []
        for start, end, present in unbroken_runs(samples):
            first = self._first + self._sizes.end
            if present:
                size = np.abs(self._filter(samples[start:end]))
            else:
                size, self._filter = np.zeros(end - start), Filter(self._sections)
            self._sizes.append(size)
            at = _crossings(size, self._level, self._typical, self._refractory, self._t_wave, self._state)
            fired += [first + int(i) for i in at.tolist()]
        return fired

    def calibrate(self, r_peaks: Sequence[int]) -> None:
        for peak in r_peaks:
            at = peak - self._first
            if len(qrs := self._sizes.between(at - self._reach, at + self._reach)):
                self._heights.append(float(qrs.max()))
                self._first_lobes.append(_first_lobe(qrs))
                before = self._sizes.between(at - self._pr - self._reach // 2, at - self._reach)
                self._p_waves.append(float(before.max(initial=0.0)))
        if not self._heights:
            return
        if self._level == np.inf:
            # The first level may come in the middle of a cycle, whose T wave must not fire.
            recent = self._sizes.between(self._sizes.end - self._t_wave, self._sizes.end)
            if recent.max() > 0.5 * median(self._heights):
                self._state[:2] = len(recent) - recent.argmax(), recent.max()
        self._typical = median(self._heights)
        # A level near the top of the first lobe would fire now on that, and now on the next.
        smallest = min(*self._heights, median(self._first_lobes))
        lowest = min(max(SHARE * smallest, 0.2 * self._typical), 0.4 * self._typical)
        self._level = max(lowest, min(1.6 * median(self._p_waves), SHARE * self._typical))
