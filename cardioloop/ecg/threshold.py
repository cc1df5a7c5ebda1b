"""The `threshold` trigger: fire as the signal passes a share of its recent range."""

from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from cardioloop.ecg.filters import band_pass, samples_in, speed
from cardioloop.ecg.history import History
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats

SHARE = 0.7


@kernel
def _crossings(
    samples: Floats,
    size: Floats,
    fired: Floats,
    sections: Floats,
    memory: Floats,
    state: Floats,
    level: float,
    typical: float,
    refractory: int,
    t_wave: int,
) -> int:
    """Filter into `size`, put each trigger's index into `fired`, and give their count.

    It is one kernel because it is all that a live block waits for. The filter starts afresh after a gap.
    """
    count = 0
    since, height, previous, offset = state[0], state[1], state[2], state[3]
    for i in range(len(samples)):
        x = samples[i]
        if np.isfinite(x):
            if np.isnan(offset):
                offset, memory[:] = x, 0.0
            x -= offset
            for k in range(len(sections)):
                y = sections[k, 0] * x + memory[k, 0]
                memory[k, 0] = sections[k, 1] * x - sections[k, 4] * y + memory[k, 1]
                memory[k, 1] = sections[k, 2] * x - sections[k, 5] * y
                x = y
        else:
            x, offset = 0.0, np.nan
        size[i] = x = abs(x)
        since += 1
        needed = max(level, SHARE * min(height, 2 * typical)) if since < t_wave else level
        if since < refractory:
            height = max(height, x)
        elif x > needed >= previous:
            fired[count] = i
            count += 1
            since, height = 0.0, x
        previous = x
    state[0], state[1], state[2], state[3] = since, height, previous, offset
    return count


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
        self._memory = np.zeros((len(self._sections), 2))
        self._state = np.array([np.inf, 0.0, 0.0, np.nan])
        self._heights: deque[float] = deque(maxlen=12)
        self._p_waves: deque[float] = deque(maxlen=12)
        self._first_lobes: deque[float] = deque(maxlen=12)
        self._level = self._typical = np.inf
        self._first = past.oldest
        self._sizes = History(past.end - past.oldest + int(12 * rate_hz))
        self.push(past.between(past.oldest, past.end))

    def push(self, samples: Floats) -> list[int]:
        samples = np.ascontiguousarray(samples)  # Any other layout would be compiled as the signal waits.
        first, size, fired = self._first + self._sizes.end, np.empty(len(samples)), np.empty(len(samples))
        limits = self._level, self._typical, self._refractory, self._t_wave
        count = _crossings(samples, size, fired, self._sections, self._memory, self._state, *limits)
        self._sizes.append(size)
        return [first + int(fired[at]) for at in range(count)] if count else []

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
