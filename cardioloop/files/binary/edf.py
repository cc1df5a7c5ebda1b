"""EDF and BDF, plain or with the annotations and pauses of EDF+ and BDF+."""

import re
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary.edf_exported import Exported, Note, stated_rate_hz
from cardioloop.files.binary.edf_header import EdfSignal, read_header
from cardioloop.files.binary.traces import Stretch, Trace, TraceFile, decoded, mapped, rate_of, scaled
from cardioloop.files.signal_file import BadFile, Comment
from cardioloop.stream import Block, Channel

ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\x00]*)")
"""An onset, perhaps a duration, and texts that each end in 0x14."""
SCAN_BYTES = 1 << 22


class EdfFile(TraceFile):
    format = "edf"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        # A table's first row could begin in the same way, but would soon end.
        return head.startswith(b"0       ") and b"\n" not in head[:256]

    def _survey(self, rate_hz: float | None) -> None:
        header = self._header = read_header(self.path)
        signals = [signal for signal in header.signals if signal.per_record and not signal.is_annotations]
        if not signals:
            raise BadFile("it holds only annotations. Open the file with the signals.")
        rates_hz = [rate_of(header.record_s / signal.per_record) for signal in signals]
        if stated_hz := stated_rate_hz(self.path, min(rates_hz), header.records * signals[0].per_record):
            rates_hz = [stated_hz] * len(signals)
        starts_s, notes = self._read_annotations(0.5 / max(rates_hz))
        stretches = []
        for first, end in pairwise([*starts_s, header.records]):
            traces = [
                Trace(partial(self._read, signal, first), (end - first) * signal.per_record, own_hz, column)
                for column, (signal, own_hz) in enumerate(zip(signals, rates_hz, strict=True))
            ]
            stretches.append(Stretch(traces, starts_s[first]))
        channels = [self._channel(signal) for signal in signals]
        segments = self._lay_out(channels, stretches, dtype="<i2" if header.sample_bytes == 2 else "<i4")
        self.started = header.started and header.started + timedelta(seconds=starts_s[0])
        if not header.closed:
            self.warnings.append("Its header does not count all its records. Every whole record was read.")
        ours = self._exported = Exported(self.signal, self.length, notes) if stated_hz else None
        if ours:
            self.signal, self.length, self.comments, self._events = ours.signal, ours.length, ours.comments, ours.events
            return
        for onset_s, duration_s, text in notes:
            time_s = round(segments.place_s(onset_s), 9)
            self.comments.append(Comment(time_s, text))
            if duration_s:
                self._add_event("annotation", time_s, text=text, duration_s=duration_s)

    def _blocks(self) -> Iterator[Block]:
        return self._exported.restore(super()._blocks()) if self._exported else super()._blocks()

    def _channel(self, signal: EdfSignal) -> Channel:
        (low, high), (least, most) = signal.physical, signal.digital
        if low == high or least == most:
            self.warnings.append(f"{signal.label} states no range, so its values are the converter's counts.")
            return Channel(signal.label, "counts")
        gain = (high - low) / (most - least)
        return scaled(signal.label, signal.unit, gain, low - least * gain)

    def _records(self, first: int, end: int) -> NDArray[Any]:
        size = self._header.record_bytes
        return mapped(self.path, np.uint8, self._header.data_offset + first * size, (end - first, size))

    def _read(self, signal: EdfSignal, first_record: int, start: int, stop: int) -> NDArray[Any]:
        first, skip = divmod(start, signal.per_record)
        records = self._records(first_record + first, first_record + (stop - 1) // signal.per_record + 1)
        octets = records[:, signal.place].reshape(-1, self._header.sample_bytes)[skip : skip + stop - start]
        values = octets[:, -1].view(np.int8).astype(np.int32)
        for lower in octets.T[-2::-1]:
            values = values << 8 | lower
        return values

    def _read_annotations(self, slack_s: float) -> tuple[dict[int, float], list[Note]]:
        """The start of each record that follows a pause, by its index, and every annotation."""
        starts_s, notes, last = {0: 0.0}, [], 0
        for record, text in enumerate(self._annotation_bytes()):
            lists = ANNOTATION_LIST.findall(text)
            # A record's first annotation is empty, and gives the record's own start.
            if lists and lists[0][2][:1] in (b"\x14", b""):
                start_s = float(lists[0][0])
                late_s = start_s - starts_s[last] - (record - last) * self._header.record_s
                if not record or (self._header.discontinuous and abs(late_s) > slack_s):
                    starts_s[record], last = start_s, record
            elif self._header.discontinuous:
                raise ValueError(f"record {record + 1} does not state its time")
            for onset, duration, texts in lists:
                duration_s = float(duration) if duration else None
                notes += [(float(onset), duration_s, decoded(note)) for note in texts.split(b"\x14") if note]
        return starts_s, notes

    def _annotation_bytes(self) -> Iterator[bytes]:
        places = [signal.place for signal in self._header.signals if signal.is_annotations]
        step = max(1, SCAN_BYTES // self._header.record_bytes)
        for first in range(0, self._header.records if places else 0, step):
            for record in self._records(first, min(first + step, self._header.records)):
                yield b"\0".join(record[place].tobytes() for place in places)


class BdfFile(EdfFile):
    format = "bdf"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return head.startswith(b"\xffBIOSEMI")
