"""Lay the streams of a recording end to end, on one numbering of samples."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cardioloop.files.signal_file import channel_names
from cardioloop.stream import Block, Channel, Floats, Signal, Stream

SAME_RATE = 0.02
"""Rates this close are two measurements of one clock, and their samples are kept one for one."""


@dataclass(frozen=True, slots=True)
class Placed:
    """A stream whose recorded samples, `first` to `end`, begin at the file's sample `at`."""

    stream: Stream
    first: int
    end: int
    at: int
    scale: float
    """File samples per stream sample."""

    def position(self, sample: float) -> float:
        return self.at + (sample - self.first) * self.scale

    def index(self, sample: int) -> int:
        """The file's first sample at or after the stream's."""
        return math.ceil(self.position(sample) - 1e-6)


class Timeline:
    """`spans` has the first sample and the end of what was recorded of each stream."""

    def __init__(self, streams: Sequence[Stream], spans: Mapping[str, tuple[int, int]]) -> None:
        recorded = [stream for stream in streams if stream.id in spans]
        self.placed: dict[str, Placed] = {}
        self.length = 0
        self.start_unix_s: float | None = None
        if not recorded:
            self.signal = streams[0].signal if streams else Signal(math.nan, ())
            return
        highest_hz = max(stream.signal.rate_hz for stream in recorded)
        fastest = [stream for stream in recorded if stream.signal.rate_hz >= highest_hz * (1 - SAME_RATE)]
        rate_hz = max(fastest, key=lambda stream: spans[stream.id][1] - spans[stream.id][0]).signal.rate_hz
        zero_unix_s: dict[str, float] = {}
        for stream in sorted(streams, key=lambda stream: stream.start_s):
            zero_unix_s.setdefault(stream.timeline, stream.start_unix_s - stream.start_s)
        earliest = min(zero_unix_s.values())
        starts_s = {s.id: zero_unix_s[s.timeline] - earliest + s.time_s(spans[s.id][0]) for s in recorded}
        recorded.sort(key=lambda stream: starts_s[stream.id])
        self.start_unix_s = earliest + starts_s[recorded[0].id]
        for stream in recorded:
            at = round((starts_s[stream.id] - starts_s[recorded[0].id]) * rate_hz)
            # However the clocks disagree, a restart never overwrites samples and always leaves a gap.
            at = max(at, self.length + 1) if self.placed else 0
            scale = 1.0 if stream in fastest else rate_hz / stream.signal.rate_hz
            placed = self.placed[stream.id] = Placed(stream, *spans[stream.id], at, scale)
            self.length = placed.index(placed.end)
        self._inputs = list(dict.fromkeys((c.name, c.unit) for stream in recorded for c in stream.signal.channels))
        first = recorded[0].signal
        self._uniform = fastest == [stream for stream in streams if stream.id in spans] and all(
            (stream.signal.channels, stream.signal.dtype) == (first.channels, first.dtype) for stream in recorded
        )
        if self._uniform:
            self.signal = Signal(rate_hz, first.channels, first.dtype)
        else:
            names = channel_names(name for name, _ in self._inputs)
            self.signal = Signal(rate_hz, tuple(map(Channel, names, (unit for _, unit in self._inputs))), "<f8")

    def block(self, placed: Placed, first: int, raw: Floats) -> Block:
        """A stream's raw samples from `first` on, as the file's. The last row is there only to interpolate towards."""
        start, stop = placed.index(first), placed.index(first + len(raw) - 1)
        if self._uniform:
            return Block(start, raw[:-1])
        signal = placed.stream.signal
        wanted = (np.arange(start, stop) - placed.position(first)) / placed.scale
        before = np.minimum((wanted + 1e-9).astype(int), len(raw) - 2)
        physical = signal.physical(raw)
        slopes = np.nan_to_num(np.diff(physical, axis=0))  # The last sample before a gap is held.
        values = np.full((stop - start, len(self._inputs)), np.nan)
        columns = [self._inputs.index((channel.name, channel.unit)) for channel in signal.channels]
        values[:, columns] = physical[before] + slopes[before] * (wanted - before)[:, None]
        return Block(start, values)
