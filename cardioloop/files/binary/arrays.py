"""Files of named arrays, in which people keep a signal in many ways."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary import workspace
from cardioloop.files.binary.time_axis import TimeAxis, leading_time_axis, time_axis
from cardioloop.files.binary.traces import Stretch, Trace, TraceFile
from cardioloop.files.binary.variables import Matrix, Variables
from cardioloop.files.signal_file import check_channel_count, need_rate
from cardioloop.stream import Channel


@dataclass(frozen=True, slots=True)
class _Array:
    """Samples × channels, perhaps after a column of times."""

    matrix: Matrix
    time_columns: int
    rate_hz: float
    axis: TimeAxis | None

    @property
    def width(self) -> int:
        return self.matrix.shape[1] - self.time_columns

    def read(self, first: int, start: int, stop: int) -> NDArray[Any]:
        return self.matrix.cut(slice(first + start, first + stop), slice(self.time_columns, None))


class ArraysFile(TraceFile):
    def _take(self, variables: Variables, rate_hz: float | None) -> None:
        names = workspace.signal_names(variables, self.hints.part)
        arrays = [self._array(variables, name, rate_hz) for name in names]
        channels: list[Channel] = []
        stretches: dict[float, list[Trace]] = {}
        for name, array in zip(names, arrays, strict=True):
            runs = array.axis.runs(array.rate_hz) if array.axis else [(0, array.matrix.shape[0], 0.0)]
            for first, end, start_s in runs:
                trace = Trace(partial(array.read, first), end - first, array.rate_hz, len(channels), array.width)
                stretches.setdefault(start_s, []).append(trace)
            channels += _channels(variables, name, array)
        dtype = np.result_type(*(array.matrix.dtype for array in arrays))
        self._lay_out(channels, [Stretch(stretches[start_s], start_s) for start_s in sorted(stretches)], dtype=dtype)
        self.comments = workspace.comments(variables)
        self.warnings = list(dict.fromkeys(self.warnings))

    def _upright(self, variables: Variables, name: str) -> Matrix:
        matrix = variables.numbers[name]
        if workspace.plain(name) == workspace.POTENTIALS and min(matrix.shape) > 1:
            return matrix.turned()
        if workspace.labels(variables, name, workspace.NAMES, matrix.shape[1]):
            return matrix
        return matrix.upright()

    def _leading_times(self, matrix: Matrix, rate_hz: float | None) -> TimeAxis | None:
        return leading_time_axis(matrix)

    def _array(self, variables: Variables, name: str, given_hz: float | None) -> _Array:
        matrix, stated_hz = self._upright(variables, name), workspace.stated_rate(variables, name)
        check_channel_count(matrix.shape[1])
        time_unit, axis, time_columns = self.hints.time_unit, None, 0
        if time_unit == "none":
            pass
        elif vector := workspace.time_vector(variables, name):
            matrix = matrix if matrix.shape[0] == vector[1].size else matrix.turned()
            axis, time_unit = time_axis(vector[1]), workspace.time_unit_of(vector[0]) or time_unit
            if axis is None and stated_hz is None:
                need_rate(given_hz, f"the times in {vector[0]} do not climb")
        elif not _starts_with_signal(variables, name, matrix):
            axis = self._leading_times(matrix, stated_hz or given_hz)
            time_columns = int(axis is not None)
        if stated_hz is not None or axis is None:
            cause = "it has no times, and no one variable such as fs that states the rate"
            return _Array(matrix, time_columns, need_rate(given_hz, cause) if stated_hz is None else stated_hz, axis)
        rate_hz, warnings = axis.clock.rate_hz(workspace.SECONDS.get(time_unit or ""), given_hz)
        self.warnings += warnings
        return _Array(matrix, time_columns, rate_hz, axis)


def _starts_with_signal(variables: Variables, name: str, matrix: Matrix) -> bool:
    names = workspace.labels(variables, name, workspace.NAMES, matrix.shape[1])
    return names is not None and not re.match(r"(t|time|timestamps?)([^a-z]|$)", names[0].lower())


def _channels(variables: Variables, name: str, array: _Array) -> list[Channel]:
    def labels(pattern: re.Pattern[str]) -> list[str] | None:
        with_time = workspace.labels(variables, name, pattern, array.matrix.shape[1])
        return with_time[array.time_columns :] if with_time else workspace.labels(variables, name, pattern, array.width)

    names = labels(workspace.NAMES) or ([name] if array.width == 1 else [""] * array.width)
    units = labels(workspace.UNITS) or (workspace.labels(variables, name, workspace.UNITS, 1) or [""]) * array.width
    return list(map(Channel, names, units))
