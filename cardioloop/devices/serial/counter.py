"""Numbering samples by a protocol's frame counter."""

from collections.abc import Callable

from cardioloop.devices.serial.decoder import Reading

LONGEST_WRAP = 2**16

Sample = tuple[int, tuple[float, ...]]
"""An index, and the value of each channel."""


class FrameCounter:
    """A jump in the counter is lost frames, unless the next frame shows it to be a corrupt byte or a restart."""

    def __init__(self, period: int | None) -> None:
        self._period = period
        self._index = -1
        self._stamp: int | None = None
        self._counting = False
        self._doubted: Reading | None = None

    def interrupt(self) -> None:
        """The link was broken, and a count of lines does not carry across that."""
        self._doubted = None
        if self._period is None:
            self._stamp = None

    def push(self, reading: Reading) -> list[Sample]:
        if self._stamp is None:
            return [self._take(reading, 1)]
        step = self._step(self._stamp, reading.stamp)
        if self._period is None:
            return [self._take(reading, step)]
        if doubted := self._doubted:
            self._doubted = None
            if step == 2:
                return [self._take(doubted, 1), self._take(reading, 1)]
            jump = self._step(self._stamp, doubted.stamp)
            self._counting = reading.stamp != doubted.stamp
            if not self._counting:
                jump = min(jump, 2) or 1
            return [self._take(doubted, jump or self._period), *self.push(reading)]
        # Some sketches hold the counter at 0 for their first seconds.
        if step == 1 or (step == 0 and not self._counting):
            self._counting = step == 1
            return [self._take(reading, 1)]
        self._doubted = reading
        return []

    def _step(self, before: int, after: int) -> int:
        return (after - before) % self._period if self._period else after - before

    def _take(self, reading: Reading, step: int) -> Sample:
        self._index += step
        self._stamp = reading.stamp
        return self._index, reading.values


class CheckedCounter:
    """A 32-bit counter under a checksum. Every jump forward is lost frames, and one back is a reset."""

    def __init__(self, on_reset: Callable[[], None]) -> None:
        self._on_reset = on_reset
        self._index = -1
        self._stamp: int | None = None

    def interrupt(self) -> None:
        """The count carries across a broken link."""

    def push(self, reading: Reading) -> list[Sample]:
        step = 1
        if self._stamp is not None:
            step = (reading.stamp - self._stamp) % 2**32
            if reading.stamp <= self._stamp and not 0 < step <= LONGEST_WRAP:
                step = 2  # This marks the gap's place. Only the host's clock knows its length.
                self._on_reset()
        self._index += step
        self._stamp = reading.stamp
        return [(self._index, reading.values)]
