"""QRS detection after Pan and Tompkins (1985), on each species' time scale. The manual lists the departures."""

from collections import deque
from typing import NamedTuple

import numpy as np

from cardioloop.ecg.beats.peaks import deflections, reach_of
from cardioloop.ecg.filters import HUMAN, Filter, band_pass, samples_in, speed
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats

SEARCH_BACK_RR = 1.66
MOST_GROWTH = 4.0
"""A peak counts for at most this many times the signal level, so that one spike does not deafen the detector."""


class Peak(NamedTuple):
    sample: int
    height: float
    slope: float


@kernel
def _energy_peaks(band: Floats, first: int, hold: int, recent: Floats, squares: Floats, state: Floats) -> Floats:
    """Differentiate, square and integrate. Gives a `Peak` row for each top that nothing passed for `hold` samples."""
    peaks = np.empty((len(band) // hold + 1, 3))
    found = 0
    total, top, top_at, top_slope = state[0], state[1], state[2], state[3]
    for i in range(len(band)):
        now = first + i
        slope = 2 * band[i] + recent[0] - recent[2] - 2 * recent[3]
        recent[3], recent[2], recent[1], recent[0] = recent[2], recent[1], recent[0], band[i]
        slot = now % len(squares)
        change = slope * slope - squares[slot]
        squares[slot] = slope * slope
        # Summing afresh once a lap keeps the rounding error of a huge spike from staying for ever.
        total = squares.sum() if slot == 0 else total + change
        if change > 0 and total > top:
            top, top_at, top_slope = total, now, squares.max()
        elif top > 0 and now - top_at >= hold:
            peaks[found, 0], peaks[found, 1], peaks[found, 2] = top_at, top, np.sqrt(top_slope)
            found += 1
            top = 0.0
    state[0], state[1], state[2], state[3] = total, top, top_at, top_slope
    return peaks[:found]


class PanTompkins:
    """Adaptive signal and noise levels over the peaks of the integrated slope."""

    def __init__(self, rate_hz: float, species: Species, learning: Floats) -> None:
        self._sections = band_pass(5 * speed(species), 15 * speed(species), 3, rate_hz)
        self._integration = samples_in(150 / speed(species), rate_hz)
        self._refractory = samples_in(species.refractory_ms, rate_hz)
        self._t_wave = samples_in(360 * species.qt_ms / HUMAN.qt_ms, rate_hz)
        # The band-pass delays a QRS by 65 ms, the derivative by 2 samples, and the integrator by half its window.
        self._delay = samples_in(65 / speed(species), rate_hz) + 2 + self._integration // 2
        self._sizes = reach_of(rate_hz, species)
        self.restart(0)
        heights = np.sort([peak.height for peak in self._peaks(learning) + self._last_peak()] or [0.0])
        tall = heights >= 0.3 * heights[-min(3, len(heights))]
        self._signal = float(np.median(heights[tall]))
        self._noise = 0.0 if tall.all() else float(np.median(heights[~tall]))
        self.restart(0)

    def restart(self, sample: int) -> None:
        self._filter = Filter(self._sections)
        self._recent, self._squares, self._state = np.zeros(4), np.zeros(self._integration), np.zeros(4)
        self._next = sample
        self._last_r = sample - self._refractory
        self._last: Peak | None = None
        self._passed_over: Peak | None = None
        self._intervals: deque[int] = deque(maxlen=8)

    def advance(self, raw: Floats, base: int, last: bool) -> Floats:
        end, step = base + len(raw), self._refractory // 2 + 1
        found = []
        # Whole steps only, so that the cuts between blocks cannot matter.
        while self._next + step <= end or (last and self._next < end):
            peaks = self._peaks(raw[self._next - base : self._next - base + step])
            found += [(centre, self._next) for centre in self._judge(peaks, self._next - self._refractory)]
        if last:
            found += [(centre, end) for centre in self._judge(self._last_peak(), end)]
        rows = []
        for centre, confirmed in found:
            up, rise, down, fall = deflections(raw[: confirmed - base], centre - base, self._sizes)
            r = base + (up if rise > fall else down)
            if rise + fall > 0 and r - self._last_r >= 0.75 * self._refractory:
                self._last_r = r
                rows.append((r, confirmed, self._contrast(raw, r - base, confirmed - base, max(rise, fall))))
        return np.array(rows, dtype=np.float64).reshape(-1, 3)

    def _contrast(self, raw: Floats, r: int, end: int, size: float) -> float:
        """Roughly 2 for a peak of white noise, as in the default method."""
        around = raw[max(0, r - 3 * self._refractory) : min(end, r + self._refractory)]
        lag = max(1, self._refractory // 10)
        return size / max(1.5 * float(np.abs(around[lag:] - around[:-lag]).mean()), 1e-3 * size)

    def _peaks(self, samples: Floats) -> list[Peak]:
        band = self._filter(samples)
        rows = _energy_peaks(band, self._next, self._refractory, self._recent, self._squares, self._state)
        self._next += len(samples)
        return [Peak(int(sample), height, slope) for sample, height, slope in rows.tolist()]

    def _last_peak(self) -> list[Peak]:
        _, height, sample, slope = self._state.tolist()
        return [Peak(int(sample), height, slope**0.5)] if height > 0 else []

    def _judge(self, peaks: list[Peak], settled: int) -> list[int]:
        found = []
        for peak in peaks:
            found += self._search_back(peak.sample)
            t_wave = (
                self._last is not None
                and peak.sample - self._last.sample < self._t_wave
                and peak.slope < min(self._last.slope, self._slope_of_level(self._last)) / 2
            )
            if peak.height > self._threshold() and not t_wave:
                found.append(self._accept(peak, 0.125))
                continue
            self._noise += 0.125 * (min(peak.height, self._signal) - self._noise)
            if not t_wave and (self._passed_over is None or peak.height > self._passed_over.height):
                self._passed_over = peak
        if self._state[1] > self._threshold():
            settled = min(settled, int(self._state[2]))
        return found + self._search_back(settled)

    def _slope_of_level(self, peak: Peak) -> float:
        """The slope of a spike, were it only as tall as a peak may count for."""
        return float(peak.slope * (MOST_GROWTH * self._signal / peak.height) ** 0.5)

    def _threshold(self) -> float:
        return self._noise + 0.25 * (self._signal - self._noise)

    def _search_back(self, now: int) -> list[int]:
        if self._last is None or self._passed_over is None or not self._intervals:
            return []
        overdue = now - self._last.sample > SEARCH_BACK_RR * sum(self._intervals) / len(self._intervals)
        if overdue and self._passed_over.height > self._threshold() / 2:
            return [self._accept(self._passed_over, 0.25)]
        return []

    def _accept(self, peak: Peak, weight: float) -> int:
        self._signal += weight * (min(peak.height, MOST_GROWTH * self._signal) - self._signal)
        if self._last is not None:
            self._intervals.append(peak.sample - self._last.sample)
        self._last, self._passed_over = peak, None
        return peak.sample - self._delay
