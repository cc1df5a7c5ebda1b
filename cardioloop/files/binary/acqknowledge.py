"""BIOPAC's AcqKnowledge files. bioread reads the headers and markers, and we read the samples."""

import io
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import import_extra
from cardioloop.files.binary.damage import check_size, check_whole, complaints, damaged, inflate
from cardioloop.files.binary.traces import Read, Stretch, Trace, TraceFile, mapped, rate_of, scaled
from cardioloop.files.signal_file import Comment

REVISIONS = range(30, 200)
MAX_HEADER_READS = 300_000
"""Two for each marker, and a few more."""


class _Metered(io.BufferedReader):
    """On a damaged count or length, bioread would go on reading the same header for hours."""

    reads = 0

    def read(self, size: int | None = -1, /) -> bytes:
        self.reads += 1
        if self.reads > min(MAX_HEADER_READS, Path(self.name).stat().st_size // 8):
            raise ValueError("its headers do not end")
        return super().read(size)


class AcqKnowledgeFile(TraceFile):
    format = "acqknowledge"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        """It has no signature, but begins with its revision and the length of its header, in either byte order."""
        return any(
            int.from_bytes(head[2:6], order) in REVISIONS and 100 <= int.from_bytes(head[6:10], order) < 1 << 20
            for order in ("little", "big")
        )

    def _survey(self, rate_hz: float | None) -> None:
        bioread = import_extra("bioread", "formats", f"Reading {self.path.name}")
        with complaints("bioread"), _Metered(io.FileIO(self.path)) as file:
            reader = bioread.reader.Reader.read_headers(file)
        if reader.datafile is None:
            raise damaged("its channel headers cannot be read")
        self._stored, self._offset = reader.datafile.channels, reader.data_start_offset
        if any(channel.point_count < 0 or channel.frequency_divider < 1 for channel in self._stored):
            raise damaged("a channel's length or rate is negative")
        check_size(self.path, self._offset + reader.data_length)
        if reader.event_markers is None:
            raise damaged("its markers cannot be read")
        if reader.is_compressed:
            reads = self._unpack(reader.channel_compression_headers)
        else:
            reads = [partial(self._read, index) for index in range(len(self._stored))]
        base_hz = rate_of(1 / reader.samples_per_second)
        traces = [
            Trace(read, channel.point_count, base_hz / channel.frequency_divider, column)
            for column, (channel, read) in enumerate(zip(self._stored, reads, strict=True))
        ]
        channels = [scaled(c.name, c.units.strip(), c.raw_scale_factor, c.raw_offset) for c in self._stored]
        self._lay_out(channels, [Stretch(traces)], dtype=np.result_type(*(c.dtype for c in self._stored)))
        self._note_markers(reader.event_markers, base_hz)

    def _note_markers(self, markers: list[Any], base_hz: float) -> None:
        timed = [((marker.sample_index + 2**31) % 2**32 - 2**31, marker) for marker in markers]
        opening = sorted((pair for pair in timed if pair[1].type_code == "apnd"), key=lambda pair: pair[0])
        # Some files count markers from a later moment, so that the one at the first sample is negative.
        zero = min(0, opening[0][0]) if opening else 0
        self.comments = [Comment(max(0, tick - zero) / base_hz, marker.text or marker.type) for tick, marker in timed]
        # Only the marker that opens a segment is made at the moment that it marks.
        if opening and (made := opening[0][1].date_created_utc) and made.year > 1980:
            self.started = made - timedelta(seconds=(opening[0][0] - zero) / base_hz)
        if len(opening) > 1:
            for index, (tick, _) in enumerate(opening):
                self._add_event("block", (tick - zero) / base_hz, index=index)
            self.warnings.append(f"Its {len(opening)} segments lie end to end, as in AcqKnowledge, with no pauses.")

    def _unpack(self, headers: list[Any]) -> list[Read]:
        if len(headers) != len(self._stored):
            raise damaged("its compressed channels cannot be found")
        check_whole(sum(channel.data_length for channel in self._stored))
        check_size(self.path, max(header.compressed_data_offset + header.compressed_data_len for header in headers))
        reads: list[Read] = []
        with self.path.open("rb") as file:
            for channel, header in zip(self._stored, headers, strict=True):
                file.seek(header.compressed_data_offset)
                values = np.frombuffer(
                    inflate(file.read(header.compressed_data_len), channel.data_length), channel.dtype
                )
                reads.append(partial(_cut, values))
        return reads

    def _read(self, index: int, start: int, stop: int) -> NDArray[Any]:
        """At each tick of the base rate, every channel that is due and not yet at its end stores one sample."""
        own = self._stored[index]
        ticks = np.arange(start, stop) * own.frequency_divider
        places = np.zeros_like(ticks)
        for other, channel in enumerate(self._stored):
            before = (ticks - (other >= index)) // channel.frequency_divider + 1
            places += channel.sample_size * np.minimum(before, channel.point_count)
        first, end = int(places[0]), int(places[-1]) + own.sample_size
        octets = mapped(self.path, np.uint8, self._offset + first, (end - first,))
        return np.asarray(octets[(places - first)[:, None] + np.arange(own.sample_size)].view(own.dtype))


def _cut(values: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    return values[start:stop]
