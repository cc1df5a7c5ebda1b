"""When to do the slow part of the analysis, so that a trigger seldom finds it under way."""

import math

EVERY_S = 0.02
LONGEST_WAIT_S = 0.06
AHEAD_S = 0.02
"""This near to when the next trigger is expected, the work waits for it."""


class DigestTiming:
    """It goes by the sample index. Blocks as long as `EVERY_S` never wait."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._done_s = self._trigger_s = self._expected_s = -math.inf

    def due(self, first: int, end: int, triggered: bool) -> bool:
        """Whether to digest after this block. One with a trigger leaves the processor to those who answer it."""
        now_s = end / self._rate_hz
        if triggered:
            self._trigger_s, self._expected_s = now_s, 2 * now_s - self._trigger_s
        busy = triggered or abs(now_s - self._expected_s) < AHEAD_S
        due = (end - first) / self._rate_hz >= EVERY_S or now_s - self._done_s >= (LONGEST_WAIT_S if busy else EVERY_S)
        if due:
            self._done_s = now_s
        return due
