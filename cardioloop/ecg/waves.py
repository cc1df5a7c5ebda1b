"""The R peak of a detected complex, and the Q, S and T marks around it."""

from collections import deque

import numpy as np

from cardioloop.ecg.events import Beat
from cardioloop.ecg.filters import samples_in, speed
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats


@kernel
def _marks(wave: Floats, r: int, qrs: int, t_from: int, t_to: int) -> tuple[int, int, int, float]:
    """Q, S, T peak and T end in a wave whose R points up. −1 for any that is not there."""
    first = r - (2 * qrs) // 3
    q = first + int(np.argmin(wave[first:r])) if 0 <= first < r else -1
    s = r + 1 + int(np.argmin(wave[r + 1 : r + qrs + 1])) if r + qrs < len(wave) else -1
    half = max(1, qrs // 6)
    start = max(s + half, t_from)
    if q < 0 or s < 0 or t_to + half > len(wave) or t_to - start < 4:
        return q, s, -1, -1.0
    baseline = np.median(wave[max(0, q - qrs // 2) : q + 1])
    t = np.empty(t_to - start)
    for i in range(len(t)):
        t[i] = wave[start + i - half : start + i + half + 1].mean() - baseline
    peak, size = -1, 0.03 * abs(wave[r] - baseline)
    for i in range(1, len(t) - 1):
        if abs(t[i]) > size and abs(t[i]) >= abs(t[i - 1]) and abs(t[i]) > abs(t[i + 1]):
            peak, size = i, abs(t[i])
    if peak < 0:
        return q, s, -1, -1.0
    # T ends where the tangent at its steepest return meets the baseline.
    tail = t[peak:] * np.sign(t[peak])
    fall = tail[:-1] - tail[1:]
    steepest = int(np.argmax(fall))
    end = steepest + tail[steepest] / fall[steepest]
    return q, s, start + peak, start + peak + end if 0 < end < len(tail) + half else -1.0


class Waves:
    """Turns the rough place of a complex into a beat, from `before` samples ahead of it to `after` samples past it."""

    def __init__(self, rate_hz: float, species: Species) -> None:
        self.species = species
        self._ms = 1000 / rate_hz
        self._reach = samples_in(90 / speed(species), rate_hz)
        self._qrs = max(2, samples_in(species.qrs_ms, rate_hz))
        self._t_from = 0 if species.j_wave else samples_in(0.25 * species.qt_ms, rate_hz)
        self._t_to = samples_in(1.2 * species.qt_ms, rate_hz)
        self._leanings: deque[float] = deque(maxlen=8)
        self.before = self._reach + 2 * self._qrs
        self.after = self._reach + self._t_to + self._qrs

    def r_peak(self, wave: Floats, near: int) -> tuple[int, float]:
        """The tallest raw sample and its sign. It depends on no filter, so that every run picks the same one."""
        start = max(0, near - self._reach)
        qrs = wave[start : near + self._reach + 1]
        top, bottom = int(qrs.argmax()), int(qrs.argmin())
        around = np.sort(wave[: near + self.before])
        baseline, span = around[len(around) // 2], qrs[top] - qrs[bottom]
        leaning = float((qrs[top] + qrs[bottom] - 2 * baseline) / span) if span else 0.0
        self._leanings.append(leaning)
        # Where R and S are alike, follow the recent beats, or the mark would hop between the two.
        if abs(leaning) < 0.4:
            leaning = sorted(self._leanings)[len(self._leanings) // 2] + 0.15
        return (start + top, 1.0) if leaning >= 0 else (start + bottom, -1.0)

    def beat(self, upright: Floats, r: int, sample: int, rr: int | None) -> Beat:
        t_to = self._t_to if rr is None else min(self._t_to, int(0.7 * rr))
        marks = _marks(upright, r, self._qrs, r + self._t_from, r + t_to)
        offsets_ms = [None if mark < 0 else round((mark - r) * self._ms, 3) for mark in marks]
        return Beat(sample, None if rr is None else rr * self._ms, *offsets_ms)
