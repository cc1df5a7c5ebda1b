"""Axon Binary Format 1 and 2, from pCLAMP. pyABF reads the header, and we read the samples a piece at a time."""

import struct
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import import_extra
from cardioloop.files.binary.damage import check_size, complaints
from cardioloop.files.binary.traces import Stretch, Trace, TraceFile, decoded, mapped, rate_of, scaled
from cardioloop.files.signal_file import Comment
from cardioloop.stream import Channel

BLOCK_BYTES = 512
SECTION_TABLE = range(76, 364, 16)
STRINGS_SECTION = 220
TAG_BYTES = 64
GAP_FREE = 3
FLOAT32_PRECISION = 2e-7


@dataclass(frozen=True, slots=True)
class _Timing:
    """What the two versions keep in different places."""

    interval_s: float
    tick_s: float
    sweep_period_s: float
    sweeps: list[tuple[int, int]]
    """The start of each in ticks, and its number of values."""
    tags: list[tuple[int, bytes]]


class AbfFile(TraceFile):
    format = "abf"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return head[:4] in (b"ABF ", b"ABF2") and b"\0" in head[:32]

    def _survey(self, rate_hz: float | None) -> None:
        pyabf = import_extra("pyabf", "formats", f"Reading {self.path.name}")
        check_size(self.path, BLOCK_BYTES)
        with self.path.open("rb") as file:
            head = file.read(4 * BLOCK_BYTES)
        self._check_counts(head)
        with complaints("pyabf"):
            abf = pyabf.ABF(str(self.path), loadData=False)
        self._dtype = np.dtype(abf._dtype).newbyteorder("<")
        self._offset, self._width = abf.dataByteStart, abf.channelCount
        check_size(self.path, self._offset + abf.dataPointCount * self._dtype.itemsize)
        timing = self._timing(abf, head)
        rate_hz = rate_of(timing.interval_s, FLOAT32_PRECISION)
        starts_s, counts = self._sweeps(abf, timing)
        stretches = [
            Stretch([Trace(partial(self._read, first), count, rate_hz, width=self._width)], start_s)
            for first, count, start_s in zip(accumulate(counts, initial=0), counts, starts_s, strict=False)
        ]
        segments = self._lay_out(self._channels(abf, head), stretches, "sweep", self._dtype)
        if abf.abfDateTime.year >= 1980:  # pyABF gives the year 1 for no date.
            self.started = abf.abfDateTime + timedelta(seconds=starts_s[0] or 0.0)
        for tick, text in timing.tags:
            self.comments.append(Comment(round(segments.place_s(tick * timing.tick_s), 9), decoded(text) or "tag"))

    def _check_counts(self, head: bytes) -> None:
        """pyABF makes a list as long as any count that it finds."""
        if head.startswith(b"ABF2"):
            for at in SECTION_TABLE:
                block, size, count = struct.unpack_from("<IIi", head, at)
                extent = max(size, count) if at == STRINGS_SECTION else max(size, 1) * count
                if count:
                    check_size(self.path, block * BLOCK_BYTES + extent)
            sweeps, channels = struct.unpack_from("<I", head, 12)[0], struct.unpack_from("<i", head, 100)[0]
        else:
            check_size(self.path, struct.unpack_from("<i", head, 48)[0] * TAG_BYTES)
            sweeps, channels = struct.unpack_from("<i", head, 16)[0], struct.unpack_from("<h", head, 120)[0]
        if sweeps < 0 or channels < 1:
            raise ValueError(f"it states {channels} channels and {sweeps} sweeps")
        check_size(self.path, 2 * sweeps * channels)

    def _timing(self, abf: Any, head: bytes) -> _Timing:
        if head.startswith(b"ABF2"):
            protocol = abf._protocolSection
            interval_us, tick_us = protocol.fADCSequenceInterval, protocol.fSynchTimeUnit
            period_s = protocol.fEpisodeStartToStart
            tags, sweeps = struct.unpack_from("<I4xi", head, 252), struct.unpack_from("<I4xi", head, 316)
        else:
            interval_us, tick_us, period_s = (struct.unpack_from("<f", head, at)[0] for at in (122, 130, 178))
            interval_us *= self._width
            tags, sweeps = struct.unpack_from("<ii", head, 44), struct.unpack_from("<ii", head, 92)
        return _Timing(
            interval_us / 1e6,
            (tick_us or interval_us / self._width) / 1e6,
            period_s,
            self._entries(sweeps, "<u4,<u4"),
            [tag[:2] for tag in self._entries(tags, "<i4,S56,<i4")],
        )

    def _entries(self, section: tuple[int, ...], dtype: str) -> list[Any]:
        block, count = section
        check_size(self.path, block * BLOCK_BYTES + count * np.dtype(dtype).itemsize if count else 0)
        return list(mapped(self.path, dtype, block * BLOCK_BYTES, (count,)).tolist())

    def _sweeps(self, abf: Any, timing: _Timing) -> tuple[list[float | None], list[int]]:
        """When each began, and its number of samples."""
        stated = sum(values for _, values in timing.sweeps) == abf.dataPointCount
        # A gap-free recording has several entries only if it was paused.
        if stated and (abf.nOperationMode != GAP_FREE or len(timing.sweeps) > 1):
            return [tick * timing.tick_s for tick, _ in timing.sweeps], [n // self._width for _, n in timing.sweeps]
        count, rest = divmod(abf.dataPointCount // self._width, abf.sweepCount)
        if rest:
            raise ValueError(f"its samples do not divide into {abf.sweepCount} sweeps")
        period_s = timing.sweep_period_s
        return [i * period_s if period_s > 0 or not i else None for i in range(abf.sweepCount)], [
            count
        ] * abf.sweepCount

    def _channels(self, abf: Any, head: bytes) -> list[Channel]:
        names, units = abf.adcNames, abf.adcUnits
        if not head.startswith(b"ABF2"):  # Here pyABF drops the micro sign, which makes µV into V.
            inputs = struct.unpack_from(f"<{self._width}h", head, 410)
            units = [decoded(head[602 + 8 * index :][:8]).replace("µ", "u") for index in inputs]
        labels = [
            ["" if text == "?" else text.strip("\0 ") for text in pair] for pair in zip(names, units, strict=True)
        ]
        if self._dtype.kind == "f":
            return [Channel(name, unit) for name, unit in labels]
        scales = zip(labels, abf._dataGain, abf._dataOffset, strict=True)
        return [scaled(name, unit, gain, intercept) for (name, unit), gain, intercept in scales]

    def _read(self, first: int, start: int, stop: int) -> NDArray[Any]:
        offset = self._offset + (first + start) * self._width * self._dtype.itemsize
        return mapped(self.path, self._dtype, offset, (stop - start, self._width))
