"""Turning one board's readings into a stream: its rate first, then numbered blocks."""

from collections import deque
from itertools import pairwise

import numpy as np

from cardioloop.clock import SHORTEST_SPAN_S, Arrival, ClockModel, lower_envelope
from cardioloop.devices.serial.counter import CheckedCounter, FrameCounter, Sample
from cardioloop.devices.serial.decoder import Announcement, Decoder, Reading
from cardioloop.devices.serial.grid import TimeGrid, rate_from_times
from cardioloop.devices.serial.recognition import Batch
from cardioloop.devices.serial.settings import SerialSettings
from cardioloop.devices.serial.silences import PAUSE_S, Silences
from cardioloop.errors import UserError
from cardioloop.stream import Block, Channel, Signal

MOST_WAITING = 200_000
MEASURE_EVERY_S = 0.1
ANNOUNCED_WITHIN_S = 2.5
"""Long enough for a second announcement, if the first was damaged."""
OTHER_RATE = 0.1
"""Arrivals this far from the stream's rate are not the same clock running a little fast or slow."""


class Sampler:
    """Keeps every reading while it measures the rate. It is handed its times."""

    def __init__(self, settings: SerialSettings, decoder: type[Decoder], width: int) -> None:
        self.decoder, self.width = decoder, width
        self.signal: Signal | None = None
        self.arrival_rate_hz: float | None = None
        self._settings, self._stated_hz = settings, settings.rate_hz
        self._announcement: Announcement | None = None
        self._channels = _channels(settings, decoder.scale, width)
        self._waiting: deque[Batch] = deque()
        self._waiting_readings = 0
        self._measured_s = float("-inf")

    @property
    def measured_rate_hz(self) -> float | None:
        if self.signal is None:
            return None
        if isinstance(self._numbering, TimeGrid):
            return self._numbering.delivered_rate_hz
        return self.arrival_rate_hz if self._in_real_time() else self.signal.rate_hz

    def announce(self, announcement: Announcement) -> None:
        """Take the board's own rate and scale. If they are news to a running stream, another begins."""
        if announcement != self._announcement:
            self._announcement, self.signal = announcement, None
            self._stated_hz = self._settings.rate_hz or announcement.rate_hz
            self._channels = _channels(self._settings, announcement.scale, self.width)

    def push(self, readings: list[Reading], time_s: float) -> list[Signal | Block]:
        readings = [reading for reading in readings if len(reading.values) == self.width]
        if self.signal:
            return [*self._blocks(self._place(readings, time_s)), *self._follow_new_rate()]
        self._waiting.append((time_s, readings))
        self._waiting_readings += len(readings) + 1
        while self._waiting_readings > MOST_WAITING:
            self._waiting_readings -= len(self._waiting.popleft()[1]) + 1
        return self._measure(time_s)

    def idle(self, time_s: float) -> list[Signal | Block]:
        """What is due although nothing has arrived."""
        return [*self._blocks(self._silences.release(time_s))] if self.signal else self._measure(time_s)

    def interrupt(self) -> None:
        """The link was broken. What came before the rate was known cannot be placed."""
        self._waiting.clear()
        self._waiting_readings = 0
        if self.signal:
            self._numbering.interrupt()
            self._silences.interrupt()

    def _measure(self, time_s: float) -> list[Signal | Block]:
        if not self._waiting and self.decoder.checked:
            return []
        if self.decoder.checked and not self._announcement and time_s - self._waiting[0][0] < ANNOUNCED_WITHIN_S:
            return []
        if self._stated_hz:
            return self._begin(self._stated_hz)
        # Each try reads the whole buffer, so a long one is tried less often.
        if time_s - self._measured_s < MEASURE_EVERY_S * max(1, self._waiting_readings / 5000):
            return []
        self._measured_s = time_s
        if self.decoder.timed:
            found = rate_from_times([reading.stamp for _, batch in self._waiting for reading in batch])
            return self._begin(_tidy(found[0], 0.0005 if found[1] else 0.01), found[1]) if found else []
        counter = FrameCounter(self.decoder.counter_period)
        numbered = (
            (at_s, [sample for each in batch for sample in counter.push(each)]) for at_s, batch in self._waiting
        )
        rate_hz = rate_from_arrivals([(samples[-1][0] + 1, at_s) for at_s, samples in numbered if samples])
        return self._begin(_tidy(rate_hz, 0.002)) if rate_hz else []

    def _begin(self, rate_hz: float, even: bool = True) -> list[Signal | Block]:
        self.signal = Signal(rate_hz, self._channels, self.decoder.dtype)
        period = self.decoder.counter_period
        self._silences = Silences(rate_hz, period, self.decoder.checked)
        self._numbering: TimeGrid | FrameCounter | CheckedCounter
        if self.decoder.checked:
            self._numbering = CheckedCounter(self._silences.interrupt)
        else:
            self._numbering = TimeGrid(rate_hz, even) if self.decoder.timed else FrameCounter(period)
        self._clock, self._corrections = ClockModel(rate_hz), 0
        waiting, self._waiting = self._waiting, deque()
        samples = [sample for time_s, batch in waiting for sample in self._place(batch, time_s)]
        return [self.signal, *self._blocks(samples)]

    def _place(self, readings: list[Reading], time_s: float) -> list[Sample]:
        assert self.signal
        samples = [sample for reading in readings for sample in self._numbering.push(reading)]
        # A time field or a checked counter is the truth. Another can be doubted only if the board keeps real time.
        trusted_s = 0.5 if self._in_real_time() and not (self.decoder.timed or self.decoder.checked) else 600
        placed = self._silences.push(samples, time_s, trusted_s)
        if self._silences.corrections != self._corrections:
            self._clock, self._corrections = ClockModel(self.signal.rate_hz), self._silences.corrections
        if placed:
            self._clock.observe(placed[-1][0] + 1, time_s)
            self.arrival_rate_hz = self._clock.rate_hz or self.arrival_rate_hz
            if self.arrival_rate_hz and self._in_real_time():
                self._silences.rate_hz = self.arrival_rate_hz
        return placed

    def _in_real_time(self) -> bool:
        return bool(
            self.signal and self.arrival_rate_hz and abs(self.arrival_rate_hz / self.signal.rate_hz - 1) < OTHER_RATE
        )

    def _follow_new_rate(self) -> list[Signal | Block]:
        """A board that was swapped or reprogrammed begins a new stream."""
        if self._stated_hz or self.decoder.timed or not self.arrival_rate_hz or self._in_real_time():
            return []
        return self._begin(_tidy(self.arrival_rate_hz, 0.002))

    def _blocks(self, samples: list[Sample]) -> list[Block]:
        if not samples:
            return []
        raw = np.array([values[: len(self._channels)] for _, values in samples], dtype=self.decoder.dtype)
        starts = [k for k in range(len(samples)) if k == 0 or samples[k][0] != samples[k - 1][0] + 1]
        return [Block(samples[start][0], raw[start:end]) for start, end in pairwise([*starts, len(samples)])]


def rate_from_arrivals(arrivals: list[Arrival]) -> float | None:
    """The rate of a board that sends no time, or None if it is too early to say."""
    arrivals = [(end, time_s) for time_s, end in {time_s: end for end, time_s in arrivals}.items()]
    if len(arrivals) < 4 or (span_s := arrivals[-1][1] - arrivals[0][1]) < SHORTEST_SPAN_S:
        return None
    # The last two seconds alone serve when samples were lost before them.
    latest = [arrival for arrival in arrivals if arrival[1] >= arrivals[-1][1] - 2.1]
    if len(latest) < 4:
        return None
    rough_hz = (latest[-1][0] - latest[len(latest) // 2][0]) / (latest[-1][1] - latest[len(latest) // 2][1])
    for window in (arrivals, latest):
        clock = ClockModel(rough_hz)
        for arrival in window:
            clock.observe(*arrival)
        if clock.rate_hz:
            return clock.rate_hz
    # An uneven board never gives a straight line, and a longer wait would gain little.
    steady = [arrival for arrival in arrivals if arrival[1] >= arrivals[-1][1] - 3]
    paused = any(after[1] - before[1] > PAUSE_S for before, after in pairwise(steady))
    if span_s >= (8 if paused else 3) and steady[-1][1] - steady[0][1] >= 2.5:
        return 1 / lower_envelope(steady)[1]
    return None


def _tidy(rate_hz: float, tolerance: float) -> float:
    """A whole number, if the measurement cannot tell the rate from one."""
    return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) <= tolerance else round(rate_hz, 3)


def _channels(settings: SerialSettings, usual: Channel, width: int) -> tuple[Channel, ...]:
    wanted = settings.channels or width
    count = wanted if isinstance(wanted, int) else len(wanted)
    if count > width:
        raise UserError(f"The rig file asks for {count} channels, and the board sends {width}. Correct `channels`.")
    names = [f"ch{k + 1}" for k in range(count)] if isinstance(wanted, int) else wanted
    stated = settings.calibration
    unit = stated.unit or ("mV" if stated.gain else usual.unit)
    offset = usual.offset if stated.offset is None else stated.offset
    return tuple(Channel(name, unit, stated.gain or usual.gain, offset) for name in names)
