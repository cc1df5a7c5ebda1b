"""EDF+ and BDF+, written a record at a time. edfio would hold every sample in memory, and takes no gaps."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.export.edf_records import Records, choose_records
from cardioloop.files.export.edf_scale import Scale, choose_scale
from cardioloop.files.export.events import in_brief
from cardioloop.files.export.gaps import Gap
from cardioloop.files.export.levels import Rounding, survey
from cardioloop.files.export.text import distinct, in_ascii, in_parts
from cardioloop.files.export.writer import MAKER, Writer

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
MAX_TEXT_BYTES = 500
"""EDFlib cuts an annotation at 512."""
CHANNEL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class EdfWriter(Writer):
    passes = 2
    family: ClassVar[str] = "EDF"
    version: ClassVar[bytes] = b"0       "
    bits: ClassVar[int] = 16

    def write(self, path: Path, *beside: Path) -> None:
        levels, gaps = survey(self.signal, self.pieces())
        scales = [choose_scale(channel, self.bits) for channel in levels]
        rounding = Rounding(self.signal, levels, [scale.grid for scale in scales], missing=0)
        labels = self._labels()
        annotations = list(self._annotations(gaps, labels))
        end = _annotation(self.file.length / self.signal.rate_hz, "Recording ends", 0.0)
        row_bytes = len(scales) * self.bits // 8
        records = choose_records(self.file.length, self.signal.rate_hz, row_bytes, [*annotations, end])
        if padding := records.count * records.samples - self.file.length:
            annotations.append(end)
            self.notes.append(
                f"No size of {self.family} record fits this length at this rate, so {padding} samples of padding "
                "follow the annotation 'Recording ends'."
            )
        lowest, highest = [scale.lowest for scale in scales], [scale.highest for scale in scales]
        integers = (rounding.integers(piece, lowest, highest) for _, piece in self.pieces())
        texts = _annotation_signal(records, annotations)
        with path.open("wb") as out:
            out.seek(256 * (len(scales) + 2))  # The header comes last, since it states the errors.
            for batch in _whole_records(integers, records.samples):
                octets = batch.view(np.uint8).reshape(len(batch), -1, 4)[:, :, : self.bits // 8]
                for record in np.ascontiguousarray(octets):
                    out.write(record.tobytes() + next(texts))
            out.seek(0)
            out.write(self._header(records, len(scales)) + self._channels(records, labels, scales, rounding.errors))
        self.notes += rounding.notes(self.bits)
        if not math.isclose(records.rate_hz, self.signal.rate_hz, rel_tol=1e-9):
            drift = abs(records.rate_hz / self.signal.rate_hz - 1) * self.file.length
            self.notes.append(
                f"{self.family} states the rate as {records.rate_hz:.10g} Hz, not {self.signal.rate_hz:.10g} Hz, "
                f"which moves the last sample by {drift:.1g} of a sample."
            )
        if gaps:
            self.notes.append(f"{self.family} has no missing value, so gaps are filled in, and annotated as 'gap'.")

    def _labels(self) -> list[str]:
        _, _, *labels = distinct(["EDF Annotations", "BDF Annotations", *map(in_ascii, self.signal.names)], 16)
        self.note_renamed(labels, f"A label in {self.family} has 16 plain letters")
        return labels

    def _annotations(self, gaps: Iterable[Gap], labels: Sequence[str]) -> Iterator[bytes]:
        rate_hz = self.signal.rate_hz
        # An event always states a duration, if only 0, which tells it from a comment in the same words.
        marks = [(event["time_s"], in_brief(event), event.get("duration_s", 0.0)) for event in self.events]
        lasting = {(time_s, text) for time_s, text, duration_s in marks if duration_s}
        marks += [(c.time_s, c.text, None) for c in self.comments if (c.time_s, c.text) not in lasting]
        for first, end, channel in gaps:
            text = "gap" if channel is None else f"gap channel={labels[channel]}"
            marks.append((first / rate_hz, text, (end - first) / rate_hz))
        for time_s, text, duration_s in sorted(marks, key=lambda mark: mark[0]):
            for part in in_parts(text, MAX_TEXT_BYTES):
                yield _annotation(time_s, part, duration_s)

    def _header(self, records: Records, channels: int) -> bytes:
        started = self.file.started
        if started and 1985 <= started.year <= 2084:
            date = f"{started.day:02}-{MONTHS[started.month - 1]}-{started.year}"
        else:
            date, started = "X", datetime(1985, 1, 1)  # EDF+'s way to say that it is unknown.
        return self.version + b"".join(
            _field(value, width)
            for value, width in (
                ("X X X X", 80),
                (f"Startdate {date} X X {MAKER.replace(' ', '_')} rate_hz={self.signal.rate_hz!r}", 80),
                (f"{started:%d.%m.%y%H.%M.%S}", 16),
                (256 * (channels + 2), 8),
                (f"{self.family}+C", 44),
                (records.count, 8),
                (f"{records.duration_s:f}", 8),
                (channels + 1, 4),
            )
        )

    def _channels(self, records: Records, labels: list[str], scales: list[Scale], errors: list[float]) -> bytes:
        rows: list[tuple[object, ...]] = []
        for channel, label, scale, error in zip(self.signal.channels, labels, scales, errors, strict=True):
            name, unit = in_ascii(channel.name), in_ascii(channel.unit)
            stated = f"Rounded to {self.bits} bits: error up to {error:g} {unit}" if error else ""
            ends = scale.low, scale.high, scale.lowest, scale.highest
            rows.append((label, "" if name == label else name, unit, *ends, stated, records.samples, ""))
        half, samples = 2 ** (self.bits - 1), records.annotation_bytes * 8 // self.bits
        rows.append((f"{self.family} Annotations", "", "", -1, 1, -half, half - 1, "", samples, ""))
        return b"".join(_field(row[index], width) for index, width in enumerate(CHANNEL_FIELD_WIDTHS) for row in rows)


class BdfWriter(EdfWriter):
    family = "BDF"
    version = b"\xffBIOSEMI"
    bits = 24


def _field(value: object, width: int) -> bytes:
    return str(value)[:width].ljust(width).encode("ascii")


def _annotation(time_s: float, text: str, duration_s: float | None) -> bytes:
    onset = np.format_float_positional(time_s, 7, trim="-", sign=True)
    lasting = "" if duration_s is None else f"\x15{np.format_float_positional(abs(duration_s), 7, trim='-')}"
    return f"{onset}{lasting}\x14{text}\x14\0".encode()


def _annotation_signal(records: Records, annotations: Iterable[bytes]) -> Iterator[bytes]:
    """Each record's share. An annotation carries its own time, so it may lie in any record."""
    waiting = deque(annotations)
    for index in range(records.count):
        text = bytearray(records.timekeeping(index))
        while waiting and len(text) + len(waiting[0]) < records.annotation_bytes:
            text += waiting.popleft()
        yield bytes(text.ljust(records.annotation_bytes, b"\0"))


def _whole_records(pieces: Iterable[NDArray[np.int32]], samples: int) -> Iterator[NDArray[np.int32]]:
    """Records × channels × samples. The last is padded with its last values."""
    rest = None
    for piece in pieces:
        rows = piece if rest is None else np.concatenate([rest, piece])
        whole, rest = np.split(rows, [len(rows) - len(rows) % samples])
        if len(whole):
            yield np.ascontiguousarray(whole.reshape(-1, samples, rows.shape[1]).transpose(0, 2, 1))
    if rest is not None and len(rest):
        yield np.ascontiguousarray(np.pad(rest, ((0, samples - len(rest)), (0, 0)), "edge").T[None])
