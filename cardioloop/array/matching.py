"""Follow one known deflection through the signal."""

from collections import deque
from statistics import median

import numpy as np

from cardioloop.array.derivatives import Derivatives, Slopes
from cardioloop.array.families import REFRACTORY_MS, correlate
from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

HOLD_MS = 12.0
MEMORY = 16


@kernel
def _summits(match: Floats, hold: int, least: float) -> list[int]:
    """The points that nothing within `hold` either way surpasses."""
    found = []
    for at in range(hold, len(match) - hold):
        top = match[at]
        if top <= least or top <= match[at - 1] or top < match[at + 1]:
            continue
        if top > match[at - hold : at].max() and top >= match[at : at + hold + 1].max():
            found.append(at)
    return found


class Matcher:
    """A matched filter over the grid, with a threshold that follows the deflection's height and the background."""

    def __init__(self, derivatives: Derivatives, template: Slopes, start: int) -> None:
        self._derivatives, self.template = derivatives, template
        self.reach, self._hold = len(template) // 2, derivatives.rows(HOLD_MS)
        self._next = max(start, derivatives.oldest) + self.reach
        self._match = np.zeros(2 * self._hold)
        self._heights: deque[float] = deque([1.0] * 3, maxlen=7)
        self._fits: deque[float] = deque(maxlen=7)
        self._intervals: deque[int] = deque(maxlen=5)
        self._background = 0.0
        self._seen: list[Floats] = []
        self._fresh: list[Slopes] = []
        self.rows: deque[int] = deque(maxlen=64)
        self.fixed: float | None = None
        """A threshold that overrules the adaptive one. Both are shares of the template's height."""

    @property
    def threshold(self) -> float:
        height = median(self._heights)
        return self.fixed or min(max(0.5 * height, 4 * self._background), 0.7 * height)

    def tune(self, whitener: Slopes) -> None:
        """A matrix, or one weight for each electrode."""
        self._whitener = whitener
        white = self._whiten(self.template)
        self._norm = float(np.linalg.norm(white)) + 1e-20
        self._weights: Slopes = np.ascontiguousarray(self._whiten(white) / self._norm**2, np.float32)

    def expect(self, examples: Slopes) -> None:
        """Learn how well a true deflection fits."""
        self._fits.extend(self._fit(seen, float((seen * self._weights).sum())) for seen in examples)

    def review(self, learn: bool) -> None:
        """Measure the background and, if asked, average the latest deflections into the template. Then `tune`."""
        if self._seen:
            self._background = 1.48 * float(np.median(abs(np.concatenate(self._seen)[::4])))
        if learn and self._fresh:
            share = len(self._fresh) / (len(self._fresh) + MEMORY)
            heights = self._heights
            growth = 1 + share * (median(heights) - 1)
            self.template = ((1 - share) * self.template + share * np.mean(self._fresh, axis=0)).astype(np.float32)
            self._heights = deque((height / growth for height in heights), maxlen=heights.maxlen)
        if not self._fresh and learn:  # A deflection that has shrunk is sought lower, but never in the noise.
            self._heights.append(max(0.7 * min(self._heights), 10 * self._background, 0.5))
        self._seen, self._fresh = [], []

    def advance(self, final: bool = False) -> list[tuple[int, int]]:
        """The row of each new deflection, and the row at which it became known."""
        end = self._derivatives.end
        fresh = correlate(self._derivatives.between(self._next - self.reach, end), self._weights)
        self._seen += [fresh] if len(fresh) else []
        match = np.concatenate([self._match, fresh, np.zeros(self._hold if final else 0)])
        first = self._next - len(self._match)
        self._next, self._match = self._next + len(fresh), match[-2 * self._hold :]
        summits = _summits(match, self._hold, min(self.fixed or 1.0, 0.15))
        return [
            (first + at, first + at + self._hold + self.reach) for at in summits if self._accept(first + at, match[at])
        ]

    def _accept(self, row: int, height: float) -> bool:
        derivatives, threshold = self._derivatives, self.threshold
        since = row - self.rows[-1] if self.rows else np.inf
        cycle = median(self._intervals) if len(self._intervals) > 2 else np.inf
        due = min(abs(since - cycle), abs(since - 2 * cycle)) < 0.06 * cycle if cycle < np.inf else False
        if height < threshold * (0.7 if due and not self.fixed else 1) or since < derivatives.rows(REFRACTORY_MS):
            return False
        core = self.reach // 2
        if derivatives.hidden(row - core, row + core + 1).any():
            return False
        seen = derivatives.between(row - self.reach, row + self.reach + 1)[:, : self.template.shape[1]]
        fit, usual = self._fit(seen, height), median(self._fits)
        # Muscle can leak through the filter, but it fits the template badly. Out of step, more proof is needed.
        early = since < 0.8 * cycle < np.inf
        if fit < usual * (0.2 if due else 0.65 if early else 0.45):
            return False
        if early and not self.fixed and height < 0.65 * median(self._heights):
            return False
        if self.rows:
            self._intervals.append(row - self.rows[-1])
        self.rows.append(row)
        self._heights.append(float(height))
        self._fits.append(fit)
        if fit > 0.6 * usual and height < 3:
            self._fresh.append(seen.copy())
        return True

    def _whiten(self, rows: Slopes) -> Slopes:
        return rows @ self._whitener if self._whitener.ndim == 2 else rows * self._whitener

    def _fit(self, seen: Slopes, height: float) -> float:
        """The cosine between these rows and the template, both whitened."""
        return float(height * self._norm / (np.linalg.norm(self._whiten(seen)) + 1e-20))
