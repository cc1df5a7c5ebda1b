"""What the binary readers share: channels of any rate, in sweeps or blocks, read a piece at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cardioloop.files.binary.damage import check_length, check_rate, translated
from cardioloop.files.hints import Hints
from cardioloop.files.mixed_rates import at_rate, length_at
from cardioloop.files.segments import Segments
from cardioloop.files.signal_file import BadFile, SignalFile, assumed_units, channel_names, check_channel_count
from cardioloop.stream import Block, Channel, Signal

Read = Callable[[int, int], NDArray[Any]]
"""Gives samples `start` to `stop`, alone or as samples × channels."""


@dataclass(frozen=True, slots=True)
class Trace:
    """The raw samples of one channel, or of `width` neighbours that are stored together."""

    read: Read
    count: int
    rate_hz: float
    column: int = 0
    width: int = 1


@dataclass(frozen=True, slots=True)
class Stretch:
    """Traces that begin together: a sweep, a block, or all of an unbroken recording."""

    traces: Sequence[Trace]
    start_s: float | None = 0.0


class TraceFile(SignalFile):
    may_be_empty = False
    """In most formats, no samples is how a cut file looks."""

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        self._events: list[dict[str, Any]] = []
        with translated(), np.errstate(all="ignore"):
            self._survey(rate_hz)
        self.comments.sort(key=lambda comment: comment.time_s)

    @abstractmethod
    def _survey(self, rate_hz: float | None) -> None:
        """Read the headers, and call `_lay_out`."""

    def _lay_out(
        self, channels: Sequence[Channel], stretches: Sequence[Stretch], kind: str = "block", dtype: DTypeLike = "<f8"
    ) -> Segments:
        """A channel's name and unit may be empty. `dtype` is that of the stored values."""
        check_channel_count(len(channels))
        traces = [trace for stretch in stretches for trace in stretch.traces]
        if not channels or not (self.may_be_empty or any(trace.count for trace in traces)):
            raise BadFile("it holds no samples. Check what was selected when it was saved.")
        self._rates_hz = [0.0] * len(channels)
        for trace in traces:
            check_rate(trace.rate_hz)
            for column in range(trace.column, trace.column + trace.width):
                self._rates_hz[column] = max(self._rates_hz[column], trace.rate_hz)
        rate_hz = max(self._rates_hz)
        if not np.isfinite([(channel.gain, channel.offset) for channel in channels]).all():
            raise ValueError("a channel's scale is not a number")
        names = channel_names(channel.name for channel in channels)
        if not self.hints.unit:
            self.warnings += assumed_units([name for name, c in zip(names, channels, strict=True) if not c.unit])
        named = tuple(
            Channel(name, channel.unit or self.hints.unit or "mV", channel.gain, channel.offset)
            for name, channel in zip(names, channels, strict=True)
        )
        exact = all(trace.rate_hz == rate_hz for trace in traces)
        narrowest = next((form for form in ("<i2", "<f4", "<i4") if exact and np.can_cast(dtype, form)), "<f8")
        self.signal = Signal(rate_hz, named, narrowest)
        self._stretches = stretches
        self._lengths = [max(length_at(t.count, t.rate_hz, rate_hz) for t in part.traces) for part in stretches]
        self._segments = Segments(kind, [stretch.start_s for stretch in stretches], self._lengths, rate_hz)
        self._stop_with_fastest()
        self.length = self._segments.firsts[-1] + self._lengths[-1]
        check_length(self.length)
        self._events += self._segments.events
        self.warnings += self._segments.warnings
        return self._segments

    def _stop_with_fastest(self) -> None:
        """Holding a slow channel's last sample must not carry the file on past the end of the others."""
        rate_hz = self.signal.rate_hz
        traces = self._stretches[-1].traces
        if any(trace.rate_hz == rate_hz for trace in traces):
            self._lengths[-1] = max(length_at(trace.count - 1, trace.rate_hz, rate_hz) + 1 for trace in traces)

    @property
    def rates_hz(self) -> list[float]:
        return list(self._rates_hz)

    @property
    def events(self) -> list[dict[str, Any]]:
        return sorted(self._events, key=lambda event: event["time_s"])

    def _add_event(self, kind: str, time_s: float, **fields: Any) -> None:
        self._events.append({"kind": kind, "sample": round(time_s * self.signal.rate_hz), "time_s": time_s} | fields)

    def _blocks(self) -> Iterator[Block]:
        return self._blocks_of(self._stretches)

    def _blocks_of(self, stretches: Sequence[Stretch]) -> Iterator[Block]:
        for stretch, first, length in zip(stretches, self._segments.firsts, self._lengths, strict=True):
            for start in range(0, length, self.piece_length):
                yield Block(first + start, self._piece(stretch, start, min(start + self.piece_length, length)))

    def _piece(self, stretch: Stretch, start: int, stop: int) -> NDArray[Any]:
        rate_hz = self.signal.rate_hz
        raw = np.full((stop - start, len(self.signal.channels)), np.nan)
        with translated(), np.errstate(all="ignore"):
            for trace in stretch.traces:
                if (end := min(stop, length_at(trace.count, trace.rate_hz, rate_hz))) > start:
                    values = at_rate(trace.read, trace.count, trace.rate_hz, rate_hz, start, end)
                    columns = slice(trace.column, trace.column + trace.width)
                    raw[: end - start, columns] = values.reshape(end - start, trace.width)
        return raw


def mapped(path: Path, dtype: DTypeLike, offset: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """Call it anew for each piece, since the pages of one lasting map would all count as our memory."""
    return np.asarray(np.memmap(path, dtype, "r", offset, shape)) if all(shape) else np.empty(shape, dtype)


def scaled(name: str, unit: str, gain: float, intercept: float) -> Channel:
    """A channel whose physical value is raw × gain + intercept."""
    if not gain:
        raise ValueError(f"channel {name!r} has a gain of 0")
    return Channel(name, unit, gain, -intercept / gain if intercept else 0.0)


def rate_of(interval_s: float, precision: float = 1e-12) -> float:
    """Formats store the interval, whose rounding makes 50 kHz look like 50000.00000000001 Hz."""
    if not interval_s > 0:
        raise ValueError(f"it states a sampling interval of {interval_s:g} s")
    rate_hz = 1 / interval_s
    return float(round(rate_hz)) if abs(round(rate_hz) - rate_hz) < precision * rate_hz else rate_hz


def decoded(text: bytes) -> str:
    """Text whose encoding the file does not state, without its padding."""
    text = text.partition(b"\0")[0].strip()
    try:
        return text.decode("utf-8")
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
