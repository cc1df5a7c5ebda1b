"""Checking a board's numbering against the host's clock, so that a gap has its true length."""

from collections import deque
from itertools import pairwise

from cardioloop.devices.serial.counter import Sample

PAUSE_S = 0.25
"""A shorter pause cannot be told from batching on the link."""
CATCH_UP_S = 0.2
"""After a stall, the backlog comes within this time. After a real hole, none does."""
CATCHING_UP_S = 0.02
"""A batch that makes up this much time is part of a backlog, and more may follow."""
SLACK_S = 0.15


class Silences:
    """Holds samples that come late after a pause, until it is clear whether they were delayed or others were lost."""

    def __init__(self, rate_hz: float, counter_period: int | None, counts_all: bool = False) -> None:
        """With `counts_all`, the numbering shows every loss, so a pause alone means nothing."""
        self._counts_all = counts_all
        self.rate_hz = rate_hz
        self.corrections = 0
        self._counter_period = counter_period
        self._shift = 0
        self._end = 0
        self._recent: deque[tuple[int, float]] = deque(maxlen=64)
        self._held: list[Sample] = []
        self._held_since_s = 0.0
        self._late_s = 0.0
        self._interrupted = False

    def interrupt(self) -> None:
        """The link was broken, so there is a gap, and the board may have restarted its numbering."""
        self._interrupted = True

    def push(self, samples: list[Sample], time_s: float, trusted_s: float) -> list[Sample]:
        """A gap in the numbering is believed unless it puts the samples over `trusted_s` into the future."""
        if not samples:
            return []
        if not self._recent:
            self._interrupted = False
            return self._pass(samples, time_s)
        due_s = min(at_s + (samples[-1][0] + 1 - end) / self.rate_hz for end, at_s in self._recent)
        late_s = time_s - due_s
        if not self._held:
            paused = not self._counts_all and time_s - self._recent[-1][1] > PAUSE_S and late_s > PAUSE_S
            jumped = samples[-1][0] + 1 - self._end - len(samples) > trusted_s * self.rate_hz and late_s < -trusted_s
            if not (paused or jumped or self._interrupted):
                return self._pass(samples, time_s)
            self._held_since_s, self._late_s = time_s, late_s
        self._held += samples
        if SLACK_S < late_s < self._late_s - CATCHING_UP_S:
            self._held_since_s = time_s
        self._late_s = min(self._late_s, late_s)
        if not self._interrupted and -trusted_s <= self._late_s <= SLACK_S:
            held, self._held = self._held, []
            return self._pass(held, time_s)
        return self.release(time_s)

    def release(self, time_s: float) -> list[Sample]:
        """What has been held for long enough, with the gap put right."""
        if not self._held or time_s - self._held_since_s < CATCH_UP_S:
            return []
        held, self._held = self._held, []
        indices = [self._end - 1, *(index for index, _ in held)]
        counted = [after - before - 1 for before, after in pairwise(indices)]
        place = counted.index(max(counted))
        shortest = 1 if counted[place] or self._interrupted else 0
        extra = max(self._uncounted(counted[place]), shortest - counted[place])
        self._interrupted = False
        self.corrections += 1
        released = [(index + self._shift + (extra if k >= place else 0), row) for k, (index, row) in enumerate(held)]
        self._shift += extra
        self._end = indices[-1] + 1
        # The earliest arrivals so far, carried across the gap, stay the reference for the next one.
        self._recent = deque(((end - extra, at_s) for end, at_s in self._recent), self._recent.maxlen)
        self._recent.append((self._end, time_s))
        return released

    def _uncounted(self, counted: int) -> int:
        late = self._late_s * self.rate_hz
        turns = round(late / self._counter_period) * self._counter_period if self._counter_period else 0
        if (counted or turns) and abs(late - turns) <= SLACK_S * self.rate_hz:
            return turns
        return round(late)

    def _pass(self, samples: list[Sample], time_s: float) -> list[Sample]:
        self._end = samples[-1][0] + 1
        self._recent.append((self._end, time_s))
        return [(index + self._shift, row) for index, row in samples]
