"""Beats as columns: 10 bytes each in memory, and 48 in a store that may be on disk."""

import io
import math
import struct
from array import array
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import IO

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.events import Beat
from cardioloop.stream import Floats

LABELS = ("normal", "premature", "ventricular", "paced")
MARKS = (
    "p_onset_ms", "p_peak_ms", "p_end_ms", "qrs_onset_ms", "q_peak_ms", "s_peak_ms", "qrs_offset_ms", "j_peak_ms",
    "t_onset_ms", "t_peak_ms", "t_end_ms",
)  # fmt: skip
MEASURES = ("rr_ms", *MARKS)
STOP_CYCLES = 5
"""An interval this many times the median is a stop, not a slow beat."""

_measures = attrgetter(*MEASURES)
_ROW = struct.Struct(f"{len(MEASURES)}f")
_ROWS_AT_ONCE = 16384


class BeatTable:
    """Every column is a copy, with NaN for what was not measured."""

    def __init__(self, beats: Iterable[Beat] = (), store: IO[bytes] | None = None) -> None:
        """`store` is an empty binary stream, which its giver closes."""
        self._samples = array("q")
        self._store = io.BytesIO() if store is None else store
        self._labels = array("B")
        self._usable = array("B")
        for beat in beats:
            self.add(beat)

    def __len__(self) -> int:
        return len(self._samples)

    def add(self, beat: Beat) -> None:
        self._samples.append(beat.sample)
        self._store.write(_ROW.pack(*[math.nan if value is None else value for value in _measures(beat)]))
        self._labels.append(LABELS.index(beat.label))
        self._usable.append(beat.usable)

    def rows(self, first: int, end: int) -> "BeatTable":
        part = BeatTable()
        part._samples = self._samples[first:end]
        part._store.write(self._read(first, end))
        part._labels, part._usable = self._labels[first:end], self._usable[first:end]
        return part

    def _read(self, first: int, end: int) -> bytes:
        self._store.seek(first * _ROW.size)
        rows = self._store.read((end - first) * _ROW.size)
        self._store.seek(0, io.SEEK_END)
        return rows

    def leave_out(self, stretches: Sequence[tuple[int, int]], rate_hz: float) -> None:
        """Make a beat unusable if it, or the interval before it, overlaps a stretch (first sample, end)."""
        if not (stretches and len(self)):
            return
        firsts, ends = np.array(sorted(stretches)).T
        reach = np.concatenate(([-np.inf], np.maximum.accumulate(ends)))
        samples = self.samples
        since = samples - np.rint(np.nan_to_num(self.column("rr_ms")) * rate_hz / 1e3)
        np.frombuffer(self._usable, np.uint8)[reach[np.searchsorted(firsts, samples, side="right")] > since] = 0

    @property
    def samples(self) -> NDArray[np.int64]:
        return np.array(self._samples, np.int64)

    @property
    def labels(self) -> NDArray[np.uint8]:
        """Indices into LABELS."""
        return np.array(self._labels, np.uint8)

    @property
    def usable(self) -> NDArray[np.bool_]:
        return np.array(self._usable, np.uint8) > 0

    def column(self, name: str) -> Floats:
        """One of MEASURES, to the microsecond."""
        values = np.empty(len(self))
        for first in range(0, len(self), _ROWS_AT_ONCE):
            rows = np.frombuffer(self._read(first, first + _ROWS_AT_ONCE), np.float32)
            values[first : first + _ROWS_AT_ONCE] = rows[MEASURES.index(name) :: len(MEASURES)]
        return values.round(3, out=values)

    def usable_rr_ms(self) -> Floats:
        """NaN for an unusable beat, after a gap, and after a stop."""
        rr_ms = np.where(self.usable, self.column("rr_ms"), np.nan)
        if len(measured := rr_ms[rr_ms > 0]):
            rr_ms[rr_ms > STOP_CYCLES * np.median(measured)] = np.nan
        return rr_ms
