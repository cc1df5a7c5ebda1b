"""Number the samples of an LSL stream, which has timestamps and no counter."""

import math

import numpy as np

from cardioloop.stream import Floats

LEARN_S = 1.0
EVEN_SHARE = 0.02
"""Steps between timestamps that differ by less than this share of a period come from a device's own clock."""
TRUST_UNEVEN_S = 30.0
"""Uneven timestamps give a better rate than the stated one only over this long."""


class Numbering:
    """Even timestamps show a single missing sample. Uneven ones show only holes longer than `max_jitter_s`."""

    def __init__(self, rate_hz: float, max_jitter_s: float) -> None:
        self.end = 0
        self._nominal_s, self._max_jitter_s = 1 / rate_hz, max_jitter_s
        self._last_s: float | None = None
        self._steps, self._total_s = 0, 0.0
        self._shortest_s, self._longest_s = math.inf, -math.inf

    @property
    def rate_hz(self) -> float | None:
        """On the sender's clock, once even timestamps have shown it."""
        return self._steps / self._total_s if self._even else None

    def shift(self, by_s: float) -> None:
        """From now on, timestamps are on a clock that reads this much more."""
        if self._last_s is not None:
            self._last_s += by_s

    def step_s(self, stamps_s: Floats) -> float:
        """The largest jump, forward or back, among these timestamps and from the last one."""
        return float(np.abs(self._steps_s(stamps_s)).max())

    def number(self, stamps_s: Floats, after_break: bool = False) -> list[tuple[int, int, int]]:
        """For each unbroken run: the index of its first sample, and where it starts and stops in `stamps_s`."""
        steps_s, period_s = self._steps_s(stamps_s), self._period_s
        holes = steps_s > period_s + (period_s / 2 if self._even else max(self._max_jitter_s, period_s / 2))
        regular = ~holes & (steps_s > -self._max_jitter_s)
        if after_break or self._last_s is None:
            holes[0], regular[0] = steps_s[0] > 1.5 * period_s, False
        if len(learnt_s := steps_s[regular]):
            self._steps, self._total_s = self._steps + len(learnt_s), self._total_s + float(learnt_s.sum())
            self._shortest_s = min(self._shortest_s, learnt_s.min())
            self._longest_s = max(self._longest_s, learnt_s.max())
        runs, starts = [], sorted({0, *np.flatnonzero(holes).tolist()})
        for start, stop in zip(starts, [*starts[1:], len(stamps_s)], strict=True):
            self.end += max(round(steps_s[start] / self._period_s) - 1, 1) if holes[start] else 0
            runs.append((self.end, start, stop))
            self.end += stop - start
        self._last_s = float(stamps_s[-1])
        return runs

    @property
    def _even(self) -> bool:
        return self._total_s >= LEARN_S and self._longest_s - self._shortest_s < EVEN_SHARE * self._nominal_s

    @property
    def _period_s(self) -> float:
        return self._total_s / self._steps if self._even or self._total_s >= TRUST_UNEVEN_S else self._nominal_s

    def _steps_s(self, stamps_s: Floats) -> Floats:
        """A timestamp that is no number tells nothing, so its sample follows the one before."""
        with np.errstate(all="ignore"):
            steps_s = np.diff(stamps_s, prepend=math.nan if self._last_s is None else self._last_s)
        return np.where(np.isfinite(steps_s), steps_s, self._period_s)
