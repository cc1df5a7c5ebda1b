"""When the scanner acquired: the edges of a recorded channel, or a table of times."""

import math
import re
from pathlib import Path

import numpy as np

from cardioloop.errors import UserError
from cardioloop.files import SignalFile
from cardioloop.files.signal_file import BadFile, naming
from cardioloop.stream import Floats, find_channel

NAMES = re.compile(r"scanner|(?<![a-z])(scan|mri)(?![a-z])", re.IGNORECASE)
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")
"""A spreadsheet's error, such as #N/A or #DIV/0!, is a lost time and no comment."""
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


def read_times(path: Path) -> Floats:
    """Seconds, in the table's order: its only column, or the one headed `time_s`."""
    with naming(path):
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
        lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip() and not COMMENT.match(line)]
        head = lines[0][1] if lines else ""
        separator = next((mark for mark in "\t;," if mark in head), "\t")
        titles = [cell.strip(' "').lower() for cell in head.split(separator)]
        if len(titles) > 1 and "time_s" not in titles:
            raise BadFile("it has several columns. Head the one that holds the scanner's times with time_s.")
        column = titles.index("time_s") if len(titles) > 1 else 0
        if re.fullmatch(r"(?!nan$|inf)[a-z].*", titles[column]):
            lines = lines[1:]
        times_s = [_seconds(number, line.split(separator), column) for number, line in lines]
    if not times_s:
        raise UserError(f"{path}: it holds no times. Give one on each line, in seconds from the recording's start.")
    return np.array(times_s)


def _seconds(number: int, cells: list[str], column: int) -> float:
    try:
        time_s = float(cells[column].strip(' "'))
    except (IndexError, ValueError):
        time_s = math.nan
    if not math.isfinite(time_s):
        raise BadFile(f"line {number} has no time. Give seconds from the recording's start, such as 12.345.")
    return time_s
