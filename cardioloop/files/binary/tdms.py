"""National Instruments' TDMS files, from LabVIEW and DAQmx."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import import_extra
from cardioloop.files.binary.damage import check_size, complaints, damaged, translated
from cardioloop.files.binary.traces import Stretch, Trace, TraceFile, rate_of
from cardioloop.files.signal_file import BadFile, need_rate
from cardioloop.stream import Block, Channel

LEAD_IN_BYTES = 28
BIG_ENDIAN = 1 << 6
UNFINISHED = 2**64 - 1
"""The length of a segment whose writer never closed it."""


class TdmsFile(TraceFile):
    format = "tdms"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return head.startswith(b"TDSm")

    def _survey(self, rate_hz: float | None) -> None:
        self._nptdms = import_extra("nptdms", "formats", f"Reading {self.path.name}")
        finished = self._walk_segments()
        if not finished:
            self.warnings.append("It was not closed. The samples that reached the disk were read.")
        with self._open() as tdms, complaints("nptdms") as said:
            stored = self._choose(tdms)
            self._paths = [(channel.group_name, channel.name) for channel in stored]
            stated = [channel.properties.get("wf_increment") for channel in stored]
            cause = "a channel has no wf_increment to state its rate"
            # LabVIEW writes an increment of 1 for a waveform that was given none.
            self._own_hz = [rate_of(float(s)) if s and s != 1 else need_rate(rate_hz, cause) for s in stated]
            for channel in stored:
                channel[len(channel) - 1 :]  # A scale that cannot be applied fails now.
            if said and finished:
                raise BadFile(f"its samples cannot be read or scaled ({said[0][:120]}). Save it again, scaled.")
            several = len({group for group, _ in self._paths}) > 1
            channels = [Channel(f"{c.group_name}/{c.name}" if several else c.name, _unit(c.properties)) for c in stored]
            self._lay_out(channels, self._stretches_in(tdms), dtype=np.result_type(*(c.dtype for c in stored)))
            self._note_start([channel.properties for channel in stored])

    def _walk_segments(self) -> bool:
        """Whether the last is finished. npTDMS would take a cut file for a shorter one."""
        at, size = 0, self.path.stat().st_size
        with self.path.open("rb") as file:
            while at < size:
                check_size(self.path, at + LEAD_IN_BYTES)
                file.seek(at)
                tag, contents, lengths = struct.unpack("<4sI4x16s", file.read(LEAD_IN_BYTES))
                length, metadata = struct.unpack(">QQ" if contents & BIG_ENDIAN else "<QQ", lengths)
                if tag != b"TDSm" or metadata > length:
                    raise damaged(f"no segment begins at byte {at:,}")
                if length == UNFINISHED:
                    return False
                at += LEAD_IN_BYTES + length
        check_size(self.path, at)
        return True

    @contextmanager
    def _open(self) -> Iterator[Any]:
        # Given a name, npTDMS would trust any index file beside it, however stale.
        with self.path.open("rb") as file:
            with translated(), complaints("nptdms") as said:
                tdms = self._nptdms.TdmsFile.open(file)
            if (odd := [line for line in said if line.startswith("Data size")]) and not self.warnings:
                raise damaged(odd[0].partition(". ")[0].lower())
            yield tdms

    def _choose(self, tdms: Any) -> list[Any]:
        groups = {
            group.name: channels
            for group in tdms.groups()
            if (channels := [c for c in group.channels() if len(c) and c.dtype.kind in "iufb"])
        }
        if (part := self.hints.part) is not None and part not in groups:
            raise BadFile(f"it has no group {part!r} with samples. Give --part one of: {', '.join(groups)}.")
        every = groups[part] if part is not None else [channel for channels in groups.values() for channel in channels]
        # Beside waveforms, plain lists of numbers are settings or results.
        chosen = [channel for channel in every if "wf_increment" in channel.properties] or every
        if not chosen:
            raise BadFile("it holds no samples. Check that the program wrote its data.")
        if left := [f"{channel.group_name}/{channel.name}" for channel in every if channel not in chosen]:
            self.warnings.append(f"Left out, as they state no rate: {', '.join(left[:8])}.")
        return chosen

    def _note_start(self, properties: list[dict[str, Any]]) -> None:
        starts = [
            stamp.astype("datetime64[us]").item().replace(tzinfo=UTC) + timedelta(seconds=own.get("wf_start_offset", 0))
            for own in properties
            if isinstance(stamp := own.get("wf_start_time"), np.datetime64) and stamp > np.datetime64("1980")
        ]
        if starts:
            self.started = starts[0]
            if (spread_s := (max(starts) - min(starts)).total_seconds()) > 1 / min(self._own_hz):
                self.warnings.append(
                    f"Its channels began up to {spread_s:g} s apart, but are read side by side. "
                    "--part NAME reads one group."
                )

    def _stretches_in(self, tdms: Any) -> list[Stretch]:
        stored = [tdms[group][name] for group, name in self._paths]
        traces = [
            Trace(partial(_read, channel), len(channel), own_hz, column)
            for column, (channel, own_hz) in enumerate(zip(stored, self._own_hz, strict=True))
        ]
        return [Stretch(traces)]

    def _blocks(self) -> Iterator[Block]:
        with self._open() as tdms:
            yield from self._blocks_of(self._stretches_in(tdms))


def _read(channel: Any, start: int, stop: int) -> NDArray[Any]:
    return np.asarray(channel.read_data(start, stop - start))


def _unit(properties: dict[str, Any]) -> str:
    return str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "").strip()
