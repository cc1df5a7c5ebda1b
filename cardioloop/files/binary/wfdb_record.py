"""PhysioNet's WFDB records, named by their header."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cardioloop.errors import import_extra
from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, SignalFile, channel_names, check_channel_count
from cardioloop.stream import Block, Channel, Floats, Signal

SHORT_FORMATS = {"16", "61", "80", "160", "212", "310", "311", "508", "516"}
"""Those whose samples fit in 16 bits."""


class WfdbFile(SignalFile):
    format = "wfdb"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        self._wfdb = import_extra("wfdb", "formats", f"Reading {path.name}")
        self._name = str(path.absolute().with_suffix(""))
        with _translated():
            header = self._wfdb.rdheader(self._name)
            if not (header.n_sig and header.fs > 0):
                raise ValueError("the header lists no signals or no rate")
            check_channel_count(header.n_sig)
            # The wfdb package reads part of a record only if the header states its length.
            self._whole = None if header.sig_len else self._wfdb.rdrecord(self._name, smooth_frames=False)
            self._frames = int((self._whole or header).sig_len)
            first = self._whole or self._wfdb.rdrecord(self._name, sampto=1, smooth_frames=False)
            self._per_frame = max(first.samps_per_frame)
            names = channel_names(first.sig_name)
            units = [unit or "mV" for unit in first.units]  # The format's own default.
            # Segments may each have a gain of their own, and a slower channel is interpolated.
            self._integers = not hasattr(header, "segments") and len(set(first.samps_per_frame)) == 1
            if self._integers:
                scales = zip(names, units, first.adc_gain, first.baseline, strict=True)
                channels = tuple(Channel(name, unit, 1 / gain, float(zero)) for name, unit, gain, zero in scales)
                dtype = "<i2" if set(first.fmt) <= SHORT_FORMATS else "<i4"
            else:
                channels, dtype = tuple(map(Channel, names, units)), "<f8"
            self.signal = Signal(float(header.fs * self._per_frame), channels, dtype)
            self.length = self._frames * self._per_frame
        self._read(self._frames - 1, self._frames)  # A cut file fails now, not an hour into a replay.

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return path.suffix == ".hea"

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
            for values, count in zip(record.e_p_signal, record.samps_per_frame, strict=True):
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
            f"the WFDB header is damaged or its signal file is cut short ({error}). Copy it again."
        ) from error
