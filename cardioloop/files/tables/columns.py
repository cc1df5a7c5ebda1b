"""What each column of a table is: the time, a channel, remarks, or of no use."""

import re
from dataclasses import dataclass

import numpy as np

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile
from cardioloop.files.tables.cells import DATE, MISSING, SPREADSHEET_ERROR, clock_s, number
from cardioloop.files.tables.layout import Layout
from cardioloop.files.tables.numbers import Grid
from cardioloop.files.tables.units import TIME, TIME_UNITS_S, known_unit
from cardioloop.stream import Floats

COUNTER = re.compile(r"(samples?|index|idx|id|n|no|nr|row|frame|#|unnamed: 0)?[ _.]?(#|no|nr|number|index)?\.?", re.I)
REMARKS = re.compile(r"(comment|note|remark|annotation|event|label|marker)s?", re.I)
WITH_UNIT = re.compile(r"[-+−]?[\d.,]+\s*[^\d\s.,]{1,5}")
ALWAYS_REMARKS = ("comment", "comments")


@dataclass(frozen=True, slots=True)
class Columns:
    grid: Grid
    time: int | None
    channels: list[int]
    may_be_time: bool
    """No column is known as the time, but the first of several channels climbs as times would."""


def find_columns(layout: Layout, hints: Hints) -> Columns:
    remarks, dates, labels = set(), set(), set()
    numbers: dict[int, Floats] = {}
    for column, name in enumerate(layout.names):
        cells = [row[column] for row in layout.rows]
        parsed = [number(cell, layout.decimal_comma) for cell in cells]
        values = np.array([value for value in parsed if value is not None and np.isfinite(value)])
        texts = [cell for cell, value in zip(cells, parsed, strict=True) if value is None]
        if len(cells) > 2 and all(map(WITH_UNIT.fullmatch, cells)) and len(set(cells)) > len(cells) / 4:
            raise BadFile(f"column {column + 1} has cells such as {cells[0]!r}. Move the unit to the header.")
        if all(map(DATE.fullmatch, cells)):
            dates.add(column)
        elif sum(not SPREADSHEET_ERROR.fullmatch(cell) for cell in texts) > len(values):
            remarks.add(column)
            if len(texts) == len(cells) > 1:
                labels.add(column)
        elif _is_for_remarks(name, cells) and not layout.units[column]:
            remarks.add(column)
        else:
            numbers[column] = values
    clocks = [column for column in numbers if clock_s(layout.rows[0][column]) is not None]
    times = [] if hints.time_unit == "none" else _time_columns(layout, numbers, clocks, bool(hints.time_unit))
    first_time = min(times, default=0)
    channels = [
        column
        for column, values in numbers.items()
        if column not in (*times, *clocks)
        and not (
            _counts(values) and COUNTER.fullmatch(layout.names[column]) and (any(layout.names) or column < first_time)
        )
    ]
    if not channels:
        raise BadFile("it has no column of samples. Export the signal along with its times.")
    grid = Grid(layout.separator, layout.decimal_comma, len(layout.names), remarks, labels, dates, set(clocks))
    may_be_time = not (times or hints.time_unit) and len(channels) > 1 and _climbs_evenly(numbers[channels[0]])
    return Columns(grid, times[0] if times else None, channels, may_be_time)


def _is_for_remarks(name: str, cells: list[str]) -> bool:
    """For a column with no text in its first rows. A marker that is always a number is a channel."""
    if name.lower() in ALWAYS_REMARKS:
        return True
    return all(cell.lower() in MISSING for cell in cells) and bool(REMARKS.fullmatch(name) or not (name or any(cells)))


def _time_columns(layout: Layout, numbers: dict[int, Floats], clocks: list[int], is_promised: bool) -> list[int]:
    """Every column that tells the time, the finest first."""
    named = [column for column in numbers if column in clocks or _is_named_time(layout, column, numbers)]
    if named:
        # Beside a true time column, one that goes up and down is a channel such as "T wave".
        rising = [at for at in named if at in clocks or (np.diff(numbers[at]) >= 0).all()] or named[:1]
        return sorted(rising, key=lambda at: (-len(np.unique(numbers[at])), layout.units[at] not in TIME_UNITS_S))
    # With no name to go by, times are a first column that climbs by even steps, perhaps after a count of rows.
    candidates = list(numbers)[:-1]
    if len(candidates) > 1 and _counts(numbers[candidates[0]]) and _climbs(numbers[candidates[1]]):
        del candidates[0]
    for column in candidates[:1]:
        name, values = layout.names[column], numbers[column]
        is_count = _counts(values) and any(layout.names) and COUNTER.fullmatch(name)
        if is_promised or (_climbs(values) and name.lower() in ("", "x") and not is_count):
            return [column]
    return []


def _is_named_time(layout: Layout, column: int, numbers: dict[int, Floats]) -> bool:
    name, unit = layout.names[column], layout.units[column]
    if unit not in TIME_UNITS_S and known_unit(unit):
        return False
    return bool(TIME.fullmatch(name)) or (unit in TIME_UNITS_S and (_climbs(numbers[column]) or column == min(numbers)))


def _counts(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(np.median(steps) == 1 and steps.min() >= 1)


def _climbs(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(steps.min() >= 0 and 0 < np.quantile(steps, 0.9) <= 2.5 * steps.mean())


def _climbs_evenly(values: Floats) -> bool:
    return _climbs(values) and np.allclose(steps := np.diff(values), steps.mean(), rtol=0.5, atol=0)
