"""The time series of a Neurodata Without Borders file, through h5py: pynwb takes seconds to load its schema."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary import hdf5
from cardioloop.files.binary.damage import check_rate, complaints, translated
from cardioloop.files.binary.time_axis import time_axis
from cardioloop.files.binary.traces import Stretch, Trace, TraceFile
from cardioloop.files.binary.variables import Matrix
from cardioloop.files.signal_file import BadFile, Comment, check_channel_count
from cardioloop.stream import Channel, Floats

VOLTS = {1.0: "V", 1e-3: "mV", 1e-6: "uV"}
"""NWB has volts and a factor, where a person would name the unit."""
SOURCE_COLUMNS = "Zero-based columns in the file that cardioloop exported: "
"""Begins the `comments` of each series that we write, since NWB keeps voltages apart from other channels."""


@dataclass(frozen=True, slots=True)
class _Series:
    name: str
    channels: list[Channel]
    runs: list[tuple[float, Trace]]
    """The start of each stretch between gaps, and its samples."""

    @property
    def start_s(self) -> float:
        return self.runs[0][0]

    @property
    def end_s(self) -> float:
        start_s, trace = self.runs[-1]
        return start_s + (trace.count - 1) / trace.rate_hz


class NwbFile(TraceFile):
    format = "nwb"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        if not head.startswith(hdf5.SIGNATURE):
            return False
        with translated(), hdf5.open_hdf5(path) as file:
            return "nwb_version" in file.attrs or "nwb_version" in file

    def _survey(self, rate_hz: float | None) -> None:
        with complaints("h5py"), hdf5.open_hdf5(self.path) as file:
            timed = [node for node in hdf5.nodes(file) if _is_series(node)]
            chosen = self._choose(timed)
            kind, sweeps = _sweeps([self._series(group) for group in chosen])
            stretches: dict[float, list[Trace]] = {}
            for sweep in sweeps:
                column = 0
                for series in sweep:
                    for start_s, trace in series.runs:
                        stretches.setdefault(start_s, []).append(replace(trace, column=column))
                    column += len(series.channels)
            channels = [channel for series in sweeps[0] for channel in series.channels]
            columns = [column for group in chosen for column in _source_columns(group)]
            self._order = np.argsort(columns) if len(columns) == len(channels) else np.arange(len(channels))
            channels = [channels[at] for at in self._order]
            segments = self._lay_out(channels, [Stretch(stretches[at], at) for at in sorted(stretches)], kind)
            self.comments = [Comment(segments.place_s(time_s), text) for time_s, text in _notes(file, timed)]
            zero = file.get("timestamps_reference_time", file["session_start_time"])
            self.started = datetime.fromisoformat(hdf5.texts_of(zero)[0]) + timedelta(seconds=min(stretches))

    def _piece(self, stretch: Stretch, start: int, stop: int) -> NDArray[Any]:
        return super()._piece(stretch, start, stop).take(self._order, axis=1)

    def _choose(self, timed: list[Any]) -> list[Any]:
        numeric = [g for g in timed if g["data"].dtype.kind in "iuf" and g["data"].ndim in (1, 2) and g["data"].size]
        if not numeric:
            raise BadFile("it holds no time series of samples. Check that the recording was added to it.")
        if (part := self.hints.part) is None:
            chosen = [group for group in numeric if group.name.startswith("/acquisition/")] or numeric
        elif not (chosen := [group for group in numeric if f"/{part.strip('/')}/" in f"{group.name}/"]):
            raise BadFile(f"it has no series {part!r}. Give --part one of: {', '.join(map(_name, numeric[:12]))}.")
        return sorted(chosen, key=lambda group: "electrodes" not in group)

    def _series(self, group: Any) -> _Series:
        data = group["data"]
        matrix = hdf5.matrix_of(self.path, data)
        assert matrix
        check_channel_count(width := matrix.shape[1])
        unit = hdf5.text_of(data.attrs.get("unit", ""))
        # By way of text, a factor stored in 32 bits is 0.001 and not 0.0010000000475.
        factor, offset = (
            float(str(data.attrs.get(key, default))) for key, default in (("conversion", 1), ("offset", 0))
        )
        if unit == "volts":
            scale = factor if factor in VOLTS else 1.0
            unit, factor, offset = VOLTS[scale], factor / scale, offset / scale
        gains = factor * (group["channel_conversion"][:width] if "channel_conversion" in group else np.ones(width))
        runs = [
            (start_s, Trace(partial(_read, matrix, gains, offset, first), end - first, rate_hz, width=width))
            for first, end, start_s, rate_hz in self._runs(group, matrix.shape[0])
        ]
        return _Series(_name(group), [Channel(name, unit) for name in _channel_names(group, width)], runs)

    def _runs(self, group: Any, count: int) -> list[tuple[int, int, float, float]]:
        if "starting_time" in group:
            check_rate(rate_hz := float(group["starting_time"].attrs["rate"]))
            return [(0, count, float(group["starting_time"][()]), rate_hz)]
        times = hdf5.matrix_of(self.path, group["timestamps"])
        if times is None or times.size != count or (axis := time_axis(times)) is None:
            raise BadFile(f"the timestamps of {_name(group)} do not give a rate. Choose another with --part NAME.")
        rate_hz, _ = axis.clock.rate_hz(1.0, None)
        zero_s = float(times.rows(0, 1)[0, 0])
        return [(first, end, zero_s + start_s, rate_hz) for first, end, start_s in axis.runs(rate_hz)]


def _is_series(node: Any) -> bool:
    return not hasattr(node, "dtype") and "data" in node and ("starting_time" in node or "timestamps" in node)


def _name(group: Any) -> str:
    return str(group.name.rpartition("/")[2])


def _source_columns(group: Any) -> list[int]:
    """Empty for a series that another program wrote."""
    _, _, columns = hdf5.text_of(group.attrs.get("comments", "")).partition(SOURCE_COLUMNS)
    return [int(column) for column in columns.split() if column.isdecimal()]


def _sweeps(every: list[_Series]) -> tuple[str, list[list[_Series]]]:
    """Series that start together are channels. Sets of them that follow one another are sweeps."""
    sweeps = [[series for series in every if series.start_s == at] for at in sorted({s.start_s for s in every})]
    for earlier, later in pairwise(sweeps):
        units = [[channel.unit for series in sweep for channel in series.channels] for sweep in (earlier, later)]
        if units[0] != units[1] or max(series.end_s for series in earlier) > later[0].start_s:
            names = ", ".join(series.name for series in every[:12])
            raise BadFile(f"its series start at different times. Choose one with --part NAME: {names}.")
    if any(len({tuple(start_s for start_s, _ in series.runs) for series in sweep}) > 1 for sweep in sweeps):
        names = ", ".join(series.name for series in every[:12])
        raise BadFile(f"its series have gaps at different times. Choose one with --part NAME: {names}.")
    return "sweep" if len(sweeps) > 1 else "block", sweeps


def _channel_names(group: Any, width: int) -> list[str]:
    if "electrodes" in group:
        table = group.file[group["electrodes"].attrs["table"]]
        for column in ("label", "channel_name"):
            if table.name and column in table:  # A nameless group escapes any search for links to other files.
                labels = hdf5.texts_of(table[column])
                return [labels[row] for row in group["electrodes"][:width]]
    if width == 1 and _source_columns(group):
        return [hdf5.text_of(group.attrs["description"])]  # The series' own name cannot hold a slash or a colon.
    return [_name(group)] if width == 1 else [f"{_name(group)} {index}" for index in range(width)]


def _notes(file: Any, timed: list[Any]) -> list[tuple[float, str]]:
    """From series of texts, and from the table that our own exports have."""
    pairs = [(g["timestamps"], g["data"]) for g in timed if g["data"].dtype.kind in "SO" and "timestamps" in g]
    if "intervals/comments/text" in file:
        pairs.append((file["intervals/comments/start_time"], file["intervals/comments/text"]))
    return [
        (float(time_s), text)
        for times, texts in pairs
        for text, time_s in zip(hdf5.texts_of(texts), times[: len(texts)], strict=True)
    ]


def _read(matrix: Matrix, gains: Floats, offset: float, first: int, start: int, stop: int) -> NDArray[Any]:
    return matrix.rows(first + start, first + stop).astype(np.float64) * gains + offset
