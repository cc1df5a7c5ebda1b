"""Activations on one channel: a pair of wires, or a catheter on the bundle."""

from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from cardioloop.array.derivatives import Derivatives
from cardioloop.array.families import REFRACTORY_MS
from cardioloop.array.rates import Deflection
from cardioloop.array.sequence import LONGEST_AH_MS, LONGEST_HV_MS
from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

LEARNING_S = 3
NOISE_MULTIPLE = 5.0
LONGEST_HIS_MS = 35.0


class Complex(NamedTuple):
    """A run of steep signal, in rows."""

    start: int
    peak: int
    end: int
    height: float
    known: int


@kernel
def _segment(
    slopes: Floats, first: int, threshold: float, quiet: int, longest: int, state: Floats
) -> list[tuple[int, int, int, float, int]]:
    """Runs above the threshold, which end after `quiet` rows below it. `state` is the run that is still open."""
    closed = []
    start, peak, end, height = int(state[0]), int(state[1]), int(state[2]), state[3]
    for at in range(len(slopes)):
        row, size = first + at, abs(slopes[at])
        if size > (0.7 * threshold if height else threshold):  # Or noise would cut a low, slow complex into pieces.
            start, end = start if height else row, row
            if size > height:
                peak, height = row, size
        if height and (row - end >= quiet or row - peak >= longest):
            closed.append((start, peak, end, height, row))
            height = 0.0
    state[0], state[1], state[2], state[3] = start, peak, end, height
    return closed


class Trace:
    """One channel's complexes. Those of the learning seconds come once there is a threshold."""

    def __init__(
        self, derivatives: Derivatives, channel: int, share: float, quiet_ms: float, longest_ms: float
    ) -> None:
        self._derivatives, self.channel, self._share = derivatives, channel, share
        self._quiet, self._longest = derivatives.rows(quiet_ms), derivatives.rows(longest_ms)
        self._next = derivatives.end
        self._state = np.zeros(4)
        self._adaptive: float | None = None
        self.fixed: float | None = None

    @property
    def threshold(self) -> float | None:
        return self.fixed or self._adaptive

    def review(self, final: bool = False) -> None:
        derivatives = self._derivatives
        start = max(derivatives.end - int(LEARNING_S * derivatives.rate_hz), 0)
        sizes = abs(derivatives.between(start, derivatives.end)[:, self.channel])
        sizes = sizes[derivatives.hidden(start, derivatives.end) == 0]
        # The first threshold waits for the grid's first search, so that the first beats have their AH and HV.
        if len(sizes) < (0.2 if final else 1.0 if self._adaptive else 2.2) * derivatives.rate_hz:
            return
        parts = 3 if len(sizes) > 2.5 * derivatives.rate_hz else 1
        tallest = median(sizes[: len(sizes) // parts * parts].reshape(parts, -1).max(axis=1).tolist())
        # The lower quartile still lies between complexes when they fill half of the time.
        noise = float(np.sort(sizes[::6])[len(sizes) // 24]) / 0.32
        # Waves of VF leave no baseline between them, but they change slowly, as noise does not.
        lag = derivatives.rows(2)
        smooth = self._share > 0.2 and abs(sizes[lag:] - sizes[:-lag]).sum() < 0.3 * sizes.sum()
        self._adaptive = max(0.0 if smooth else NOISE_MULTIPLE * noise, self._share * tallest) or None

    def advance(self, final: bool = False) -> list[Complex]:
        derivatives, threshold = self._derivatives, self.threshold
        if threshold is None:
            return []
        first, self._next = max(self._next, derivatives.oldest), derivatives.end
        slopes = derivatives.between(first, derivatives.end)[:, self.channel].astype(np.float64)
        slopes = np.append(slopes, np.zeros(self._quiet)) if final else slopes
        found = [Complex(*run) for run in _segment(slopes, first, threshold, self._quiet, self._longest, self._state)]
        return [run for run in found if not self._is_tail(run)]

    def _is_tail(self, run: Complex) -> bool:
        """An artefact that outlasts its blanking is steepest as it emerges."""
        derivatives = self._derivatives
        return bool(derivatives.hidden(max(run.peak - derivatives.rows(1.5), derivatives.oldest), run.peak).any())


class WireSensor:
    """The steepest point of each complex that reaches 40% of the usual height."""

    def __init__(self, derivatives: Derivatives, site: str, channel: int, refractory_ms: float) -> None:
        self.trace = Trace(derivatives, channel, share=0.4, quiet_ms=15, longest_ms=REFRACTORY_MS)
        self.site, self._refractory = site, derivatives.rows(refractory_ms)
        self._last = -self._refractory
        self._derivatives = derivatives
        self._held: list[Deflection] = []
        self.delay = 0
        """Rows for which each deflection is held back."""

    def advance(self, final: bool = False) -> list[Deflection]:
        for run in self.trace.advance(final):
            if run.peak - self._last >= self._refractory:
                self._last = run.peak
                self._held.append(Deflection(run.known + self.delay, run.peak, self.site, self.trace.channel))
        due = [deflection for deflection in self._held if final or deflection.known < self._derivatives.end]
        self._held = self._held[len(due) :]
        return due


class CatheterSensor:
    """His is the brief complex just before a broader one, the ventricle's, whatever their heights."""

    def __init__(self, derivatives: Derivatives, channel: int, chambers: set[str], qrs_ms: float) -> None:
        self.trace = Trace(derivatives, channel, share=0.02, quiet_ms=max(qrs_ms / 9, 3), longest_ms=150)
        self._derivatives, self._chambers = derivatives, chambers
        self._runs: deque[Complex] = deque(maxlen=3)
        self._his: Complex | None = None
        self._ventricle: Complex | None = None
        self._broad_at = -np.inf

    def advance(self, final: bool = False) -> list[Deflection]:
        found = []
        for run in self.trace.advance(final):
            if run.height > 1.3 * (self.trace.threshold or 0):
                found += self._label(run)
        return found

    def _label(self, run: Complex) -> list[Deflection]:
        rows, channel = self._derivatives.rows, self.trace.channel
        self._runs.append(run)
        if not self._brief(run):
            self._broad_at = run.end
        if len(self._runs) < 2 or not self._brief(his := self._runs[-2]) or his is self._ventricle:
            return []
        earlier = self._runs[0] if len(self._runs) == 3 else None
        broader = run.end - run.start > 1.3 * (his.end - his.start) and run.height > 0.1 * his.height
        apart = run.start - his.end > 0.8 * (his.end - his.start)  # Or it is only the ventricle's first stroke.
        conducts = broader and apart and run.start - his.start < rows(LONGEST_HV_MS)
        if not conducts and not self._stands_alone(his, run, earlier):
            return []
        found = [Deflection(run.known, his.peak, "his", channel)]
        if earlier and earlier not in (self._ventricle, self._his) and his.start - earlier.start < rows(LONGEST_AH_MS):
            found.append(Deflection(run.known, earlier.start, "atrial", channel))
        if conducts:
            self._ventricle = run
            found.append(Deflection(run.known, run.start, "ventricular", channel))
        self._his = his
        return [deflection for deflection in found if deflection.site in ("his", *self._chambers)]

    def _brief(self, run: Complex) -> bool:
        return run.end - run.start < self._derivatives.rows(LONGEST_HIS_MS)

    def _stands_alone(self, his: Complex, later: Complex, earlier: Complex | None) -> bool:
        """A beat blocked below the bundle, or a channel that shows nothing else."""
        rows = self._derivatives.rows
        if not rows(LONGEST_HV_MS) <= later.start - his.start < rows(3000):
            return False
        lead_in = self._derivatives.between(max(his.start - rows(25), self._derivatives.oldest), his.start + 1)
        if abs(lead_in[:, self.trace.channel]).mean() > 0.4 * (self.trace.threshold or 0):
            return False  # It is the steepest stroke of a slower complex.
        if self._his and self._ventricle:
            return 0.7 < his.height / self._his.height < 1.4 and his.start - self._his.start > rows(LONGEST_HV_MS)
        alone = earlier is None or his.start - earlier.start > rows(LONGEST_HV_MS)
        return alone and 0.5 < his.height / later.height < 2 and his.start - self._broad_at > rows(3000)
