"""When the scanner acquired: the edges of a recorded channel, or a table of times."""

import math
import re
from pathlib import Path

import numpy as np

from cardioloop.files import SignalFile
from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, naming
from cardioloop.files.tables.rows import Row, parse_seconds, read_rows, stated_unit_s
from cardioloop.files.tables.units import TIME
from cardioloop.stream import Floats, find_channel

NAMES = re.compile(r"scanner|(?<![a-z])(scan|mri)(?![a-z])", re.IGNORECASE)
LOST = re.compile(r"#.*|nan|na|n/a|[-+]?inf|.*\d[.,]\d+", re.IGNORECASE)
MOST_BETWEEN_LEVELS = 0.25
"""A larger share of samples in the middle third of the range is noise or a wave, and no logic signal."""


def scanner_channel(names: list[str], choice: str | None) -> int | None:
    if choice is not None:
        return find_channel(names, choice)
    return next((index for index, name in enumerate(names) if NAMES.search(name)), None)


def edge_times(file: SignalFile, channel: int, falling: bool) -> Floats:
    """The time of the first sample at the new level. An edge that a gap hides is not guessed."""
    sign, low, high = -1 if falling else 1, math.inf, -math.inf
    for piece in file.pieces():
        values = sign * piece[:, channel]
        low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
    if not low < high:
        return np.empty(0)
    edges, first, between, present, level = [], 0, 0, 0, np.nan
    for piece in file.pieces():
        share = (sign * piece[:, channel] - low) / (high - low)
        decided = np.flatnonzero(~(np.abs(share - 0.5) < 1 / 6))
        levels = np.append(level, np.round(share[decided]))
        edges.append(first + decided[np.diff(levels) == 1])
        first, level = first + len(share), levels[-1]
        between, present = between + len(share) - len(decided), present + int(np.isfinite(share).sum())
    return np.concatenate(edges) / file.signal.rate_hz if between <= MOST_BETWEEN_LEVELS * present else np.empty(0)


def read_times(path: Path, hints: Hints | None = None) -> Floats:
    """Seconds, in the table's order: its only column, or the one headed `time_s` or the like."""
    rows = read_rows(path, hints)
    # Titles above the header may hold numbers too.
    headed = next((at for at, row in enumerate(rows) if any(map(TIME.fullmatch, row)) and not _is_data(row)), 0)
    first = next((at for at in range(headed, len(rows)) if _is_data(rows[at])), len(rows))
    above, body = rows[:first], rows[first:]
    with naming(path):
        if not body:
            raise BadFile("it holds no times. Give one on each line, in seconds from the recording's start.")
        column = _time_column(above[-2:], body)
        unit_s = next(filter(None, (stated_unit_s(row[column]) for row in reversed(above[-2:]))), 1.0)
        return np.array([_seconds(row, column, unit_s) for row in body])


def _is_data(row: Row) -> bool:
    """Whether a row has a time, or what is left of one."""
    return any(parse_seconds(cell) is not None or LOST.fullmatch(cell) for cell in row)


def _time_column(header: list[Row], body: list[Row]) -> int:
    columns = [at for at in range(len(body[0])) if any(row[at] for row in body)]
    if len(columns) > 1:
        exact = [at for at in columns if any(row[at].lower() == "time_s" for row in header)]
        columns = exact or [at for at in columns if any(TIME.fullmatch(row[at]) for row in header)]
    if len(columns) != 1:
        raise BadFile("it has several columns. Head the one that holds the scanner's times with time_s.")
    return columns[0]


def _seconds(row: Row, column: int, unit_s: float) -> float:
    time_s = parse_seconds(row[column], unit_s)
    if time_s is None:
        raise BadFile(f"line {row.line} has no time. Give seconds from the recording's start, such as 12.345.")
    return time_s
