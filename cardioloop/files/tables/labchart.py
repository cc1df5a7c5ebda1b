"""The text export of ADInstruments LabChart."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop.files.hints import Hints
from cardioloop.files.mixed_rates import at_rate, length_at
from cardioloop.files.segments import Segments
from cardioloop.files.signal_file import BadFile, Comment, SignalFile, assumed_units, check_channel_count
from cardioloop.files.tables.cells import Record, records, stated_separator
from cardioloop.files.tables.labchart_block import LabChartBlock
from cardioloop.files.tables.text import head_text, open_text
from cardioloop.stream import Block, Channel, Floats, Signal, millivolts_per

KEY = re.compile(r'"?[A-Za-z]+=')
SIGNATURE = re.compile(r'(?:^|[\r\n])"?Interval=.*?[\r\n]"?(?:ChannelTitle|Range)=', re.DOTALL)


class LabChartFile(SignalFile):
    format = "labchart-text"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        self._text = open_text(path, hints)
        self._parts = [LabChartBlock(header, rows, hints) for header, rows in self._sections()]
        parts = [part for part in self._parts if part.length]
        if not parts:
            raise BadFile("it holds no samples. Export it again.")
        units: dict[str, str] = {}
        for part in parts:
            for name, unit in zip(part.names, part.units, strict=True):
                units[name] = units.get(name) or unit
        check_channel_count(len(units))
        rate_hz = max(part.rate_hz for part in parts)
        channels = tuple(Channel(name, unit or hints.unit or "mV") for name, unit in units.items())
        self.signal = Signal(rate_hz, channels, "<f8")
        self._scales = {part: self._scale(part) for part in parts}
        self.started = parts[0].started
        starts_s = [
            (part.started - self.started).total_seconds() if part.started and self.started else None for part in parts
        ]
        lengths = [length_at(part.length, part.rate_hz, rate_hz) for part in parts]
        self._segments = Segments("block", starts_s, lengths, rate_hz)
        self._firsts = dict(zip(parts, self._segments.firsts, strict=True))
        self.length = self._segments.length
        for index, part in enumerate(parts):
            self.comments += [Comment(self._segments.time_s(index, time_s), text) for time_s, text in part.remarks]
            self.warnings += part.warnings
        self.warnings += assumed_units([name for name, unit in units.items() if not (unit or hints.unit)])
        self.warnings += self._segments.warnings + self._text.warnings

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return bool(SIGNATURE.search(head_text(head)))

    @property
    def rates_hz(self) -> list[float]:
        rates_hz = dict.fromkeys(self.signal.names, 0.0)
        for part in self._firsts:
            for name, stride in zip(part.names, part.strides, strict=True):
                rates_hz[name] = max(rates_hz[name], part.rate_hz / stride)
        return list(rates_hz.values())

    @property
    def events(self) -> list[dict[str, Any]]:
        return self._segments.events

    def _sections(self) -> Iterator[tuple[list[Record], Iterator[Record]]]:
        """Each block's header and rows. Titles above the first header are skipped."""
        header: list[Record] = []
        for is_header, group in groupby(records(self._text.lines()), _is_header):
            if is_header:
                header = list(group)
                # A block with no rows leaves its header above the next one.
                header = header[max((at for at, (_, text) in enumerate(header) if "Interval=" in text), default=0) :]
            elif header and not stated_separator(header[-1][1]):
                yield header, group

    def _scale(self, part: LabChartBlock) -> Floats:
        """From the block's units to the file's. A change of range can change mV to V."""
        scales = []
        for name, unit in zip(part.names, part.units, strict=True):
            wanted = self.signal.channels[self.signal.names.index(name)].unit
            own_mv, wanted_mv = millivolts_per(unit), millivolts_per(wanted)
            if unit not in ("", wanted) and not (own_mv and wanted_mv):
                raise BadFile(f"{name} changes from {wanted} to {unit} on line {part.line}. Export each block alone.")
            scales.append(own_mv / wanted_mv if own_mv and wanted_mv else 1.0)
        return np.array(scales)

    def _blocks(self) -> Iterator[Block]:
        for part, (_, rows) in zip(self._parts, self._sections(), strict=False):
            if part.length:
                yield from self._block(part, _Window(part.samples(rows)))

    def _block(self, part: LabChartBlock, window: "_Window") -> Iterator[Block]:
        rate_hz, names = self.signal.rate_hz, self.signal.names
        columns = np.array([names.index(name) for name in part.names])
        spacings: dict[tuple[int, int], list[int]] = {}
        for channel, (stride, offset) in enumerate(zip(part.strides, part.offsets, strict=True)):
            spacings.setdefault((stride, offset % stride), []).append(channel)
        length = length_at(part.length, part.rate_hz, rate_hz)
        for start in range(0, length, self.piece_length):
            stop = min(start + self.piece_length, length)
            window.forget(int(start * part.rate_hz / rate_hz) - 2 * max(part.strides))
            raw = np.full((stop - start, len(names)), np.nan)
            for (stride, offset), channels in spacings.items():
                shift = round(offset * rate_hz / part.rate_hz)
                if (first := max(start, shift)) < stop:
                    read = partial(window.read, channels, stride, offset)
                    count = len(range(offset, part.length, stride))
                    own = at_rate(read, count, part.rate_hz / stride, rate_hz, first - shift, stop - shift)
                    raw[first - start :, columns[channels]] = own * self._scales[part][channels]
            yield Block(self._firsts[part] + start, raw)


def _is_header(record: Record) -> bool:
    return "=" in record[1] and bool(KEY.match(record[1]))


class _Window:
    """Rows by their index, from a pass that only goes forward."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks = blocks
        self._held: list[Block] = []

    def forget(self, before: int) -> None:
        self._held = [block for block in self._held if block.end > before]

    def read(self, channels: list[int], stride: int, offset: int, first: int, end: int) -> Floats:
        """Samples `first` to `end` of channels that have one in every `stride` rows."""
        first, end = offset + first * stride, offset + (end - 1) * stride + 1
        while (not self._held or self._held[-1].end < end) and (more := next(self._blocks, None)) is not None:
            self._held.append(more)
        rows = np.full((end - first, len(channels)), np.nan)
        for block in self._held:
            if (start := max(first, block.first)) < (stop := min(end, block.end)):
                rows[start - first : stop - first] = block.raw[start - block.first : stop - block.first, channels]
        return rows[::stride]
