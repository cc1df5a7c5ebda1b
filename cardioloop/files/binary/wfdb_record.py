"""PhysioNet's WFDB records, named by their header."""

import glob
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop.errors import import_extra
from cardioloop.files.binary.damage import cause_of, check_length, check_rate
from cardioloop.files.binary.wfdb_annotations import Annotation, read_annotations
from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, Comment, SignalFile, channel_names, check_channel_count
from cardioloop.stream import Block, Channel, Floats, Signal

SHORT_FORMATS = {"16", "61", "80", "160", "212", "310", "311", "508", "516"}
"""Those whose samples fit in 16 bits."""
MAX_HEADER_BYTES = 16 << 20
MAX_PER_FRAME = 1 << 20


class WfdbFile(SignalFile):
    format = "wfdb"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        self._wfdb = import_extra("wfdb", "formats", f"Reading {path.name}")
        self._name = str(path.absolute().with_suffix(""))
        with _translated(), warnings.catch_warnings(action="ignore"):
            header = self._read_header()
            # The wfdb package reads part of a record only if the header states its length.
            self._whole = None if header.sig_len else self._wfdb.rdrecord(self._name, smooth_frames=False)
            self._frames = int((self._whole or header).sig_len)
            segments = [segment for segment in getattr(header, "segments", None) or () if segment]
            layout = segments[0] if segments else header
            self._counts = [int(count or 1) for count in layout.samps_per_frame]
            self._per_frame = max(self._counts)
            if self._per_frame > MAX_PER_FRAME:
                raise ValueError(f"it states {self._per_frame} samples a frame")
            # Segments may each have a gain of their own, and a slower channel is interpolated.
            self._integers = not segments and len(set(self._counts)) == 1
            self.signal = self._describe(layout, header.fs * self._per_frame)
            self.length = self._frames * self._per_frame
            check_length(self.length)
            if header.base_date and header.base_time is not None:
                self.started = datetime.combine(header.base_date, header.base_time)
            self._read(self._frames - 1, self._frames)  # A cut file fails now, not an hour into a replay.
        self._annotations = self._find_annotations(header.fs, {path.name, *(layout.file_name or ())})
        notes = [a for annotations in self._annotations.values() for a in annotations if a.is_note]
        self.comments = [Comment(note.time_s, note.text) for note in sorted(notes, key=lambda note: note.time_s)]

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return path.suffix == ".hea"

    @property
    def rates_hz(self) -> list[float]:
        return [self.signal.rate_hz * count / self._per_frame for count in self._counts]

    @property
    def events(self) -> list[dict[str, Any]]:
        """They have a kind of their own, so that no analyser takes a reference beat for one of its inputs."""
        events: list[dict[str, Any]] = [
            {"kind": "annotation", "sample": round(a.time_s * self.signal.rate_hz), "time_s": a.time_s}
            | {"annotator": annotator, "symbol": a.symbol, "text": a.text}
            for annotator, annotations in self._annotations.items()
            for a in annotations
            if not a.is_note
        ]
        return sorted(events, key=lambda event: event["time_s"])

    def _read_header(self) -> Any:
        if self.path.stat().st_size > MAX_HEADER_BYTES:
            raise ValueError("it is too long for a header")
        header = self._wfdb.rdheader(self._name, rd_segments=True)
        if not header.n_sig:
            raise ValueError("the header lists no signals")
        check_rate(header.fs)
        check_channel_count(header.n_sig)
        # A signal's line may stop after any field, so one cut within its gain would pass for whole.
        if not self.path.read_bytes().endswith((b"\n", b"\r")) and not all(getattr(header, "sig_name", None) or "-"):
            self.warnings.append("The header may be cut short, so check the last channel's gain and unit.")
        return header

    def _describe(self, layout: Any, rate_hz: float) -> Signal:
        names = channel_names(layout.sig_name)
        units = [unit or "mV" for unit in layout.units]  # The format's own default.
        if not self._integers:
            return Signal(rate_hz, tuple(map(Channel, names, units)), "<f8")
        scales = zip(names, units, layout.adc_gain, layout.baseline, strict=True)
        channels = tuple(Channel(name, unit, 1 / gain, float(zero)) for name, unit, gain, zero in scales)
        return Signal(rate_hz, channels, "<i2" if set(layout.fmt) <= SHORT_FORMATS else "<i4")

    def _find_annotations(self, frame_hz: float, own_files: set[str]) -> dict[str, list[Annotation]]:
        """An annotator may have any name, so each file of the record's name is tried."""
        found = {}
        for path in sorted(self.path.parent.glob(f"{glob.escape(self.path.stem)}.*")):
            if path.name in own_files or path.stem != self.path.stem or not path.is_file():
                continue
            if (annotations := read_annotations(path, frame_hz)) is not None:
                found[path.suffix[1:]] = annotations
            elif path.suffix == ".atr":
                self.warnings.append(f"{path.name} is damaged or cut short, so its annotations are left out.")
        return found

    def _blocks(self) -> Iterator[Block]:
        step = math.ceil(self.piece_length / self._per_frame)
        for start in range(0, self._frames, step):
            yield Block(start * self._per_frame, self._read(start, min(start + step, self._frames)))

    def _read(self, start: int, stop: int) -> Floats:
        with _translated():
            # One more frame, for a slower channel to be interpolated towards.
            end = min(stop + 1, self._frames)
            record = self._whole or self._wfdb.rdrecord(self._name, sampfrom=start, sampto=end, smooth_frames=False)
            frames = np.arange((stop - start) * self._per_frame) / self._per_frame
            columns = []
            for values, count in zip(record.e_p_signal, self._counts, strict=True):
                values = values[start * count : end * count] if self._whole else values
                if len(values) != (end - start) * count:
                    raise ValueError("it has fewer samples than its header states")
                if count != self._per_frame:
                    values = np.interp(frames, np.arange(len(values)) / count, values)
                columns.append(values[: len(frames)])
        physical = np.column_stack(columns)
        if not self._integers:
            return physical
        channels = self.signal.channels
        return np.asarray(np.rint(physical / [c.gain for c in channels] + [c.offset for c in channels]))


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except BadFile:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else "a signal file"
        raise BadFile(f"{missing}, which it refers to, is missing. Put it in the same folder.") from error
    except Exception as error:  # The wfdb package raises bare Exception, and whatever NumPy does, on damage.
        raise BadFile(
            f"the WFDB header is damaged or its signal file is cut short ({cause_of(error)}). Copy it again."
        ) from error
