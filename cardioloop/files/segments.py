"""Lay a file's sweeps or blocks on one time axis."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

LONGEST_PAUSE_S = 60.0
BREAK_S = 1.0
"""Stands for a pause that is unknown, or too long to keep."""


class Segments:
    """Each lies at its true start, so that the pause before it is a gap and no interval spans two of them."""

    def __init__(self, kind: str, starts_s: Sequence[float | None], lengths: Sequence[int], rate_hz: float) -> None:
        """`starts_s` are on any one clock, or None if unknown. `lengths` count samples at `rate_hz`."""
        self.kind, self.rate_hz = kind, rate_hz
        self._starts_s, self._lengths = list(starts_s), list(lengths)
        self.firsts: list[int] = []
        """The sample at which each begins."""
        self.length = 0
        self._breaks = 0
        # Counting from the last break, and not from the last segment, keeps rounding from adding up.
        anchor, anchor_s = 0, starts_s[0] if starts_s else None
        for start_s, length in zip(starts_s, lengths, strict=True):
            first = self.length
            if self.firsts:
                due = None if start_s is None or anchor_s is None else anchor + (start_s - anchor_s) * rate_hz
                if due is not None and -1 <= due - first <= LONGEST_PAUSE_S * rate_hz:
                    first = max(first, round(due))
                else:
                    first += max(1, round(BREAK_S * rate_hz))
                    anchor, anchor_s = first, start_s
                    self._breaks += 1
            self.firsts.append(first)
            self.length = first + length

    @property
    def events(self) -> list[dict[str, Any]]:
        """One at each start, if there are several. `recorded_s` is its true time from the first, where known."""
        if len(self.firsts) < 2:
            return []
        zero_s = self._starts_s[0]
        return [
            {
                "kind": self.kind,
                "sample": first,
                "time_s": first / self.rate_hz,
                "index": index,
                "duration_s": length / self.rate_hz,
                "recorded_s": None if start_s is None or zero_s is None else start_s - zero_s,
            }
            for index, (first, length, start_s) in enumerate(
                zip(self.firsts, self._lengths, self._starts_s, strict=True)
            )
        ]

    @property
    def warnings(self) -> list[str]:
        if not self._breaks:
            return []
        return [
            f"The pause before {self._breaks} of the {len(self.firsts)} {self.kind}s is unknown or over a minute. "
            f"A gap of {BREAK_S:g} s stands for each, so later times are not clock times."
        ]

    def time_s(self, index: int, offset_s: float) -> float:
        """The time on the axis of a moment `offset_s` into a segment."""
        return self.firsts[index] / self.rate_hz + offset_s

    def place_s(self, clock_s: float) -> float:
        """The time on the axis of a moment on the clock of `starts_s`. One in a shortened pause stays in its gap."""
        starts_s = [start_s for start_s in self._starts_s if start_s is not None]
        if not self._breaks or len(starts_s) < len(self.firsts):
            return clock_s - (self._starts_s[0] or 0.0)
        index = max(0, bisect_right(starts_s, clock_s) - 1)
        time_s = self.time_s(index, clock_s - starts_s[index])
        return min(time_s, self.time_s(index + 1, 0.0)) if index + 1 < len(self.firsts) else time_s
