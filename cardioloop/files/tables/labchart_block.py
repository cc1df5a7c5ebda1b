"""One block of a LabChart text export: a header of its own, and the rows under it."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import chain, islice

import numpy as np

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, channel_names, check_channel_count
from cardioloop.files.tables.cells import DATE, Record, clock_s, has_decimal_comma, is_remark, number, split
from cardioloop.files.tables.clock import DAY_S, TableClock
from cardioloop.files.tables.numbers import Grid, Numbers
from cardioloop.files.tables.rows import parse_number, parse_seconds
from cardioloop.files.tables.units import known_unit
from cardioloop.stream import Block, Floats

EXCEL_EPOCH = datetime(1899, 12, 30)
SAMPLE_ROWS = 200
FEWEST_VALUES = 3
"""It takes this many to show an even spacing."""
CURE = "Export it again, with the block header."


class LabChartBlock:
    def __init__(self, header: list[Record], rows: Iterator[Record], hints: Hints) -> None:
        """Reads the rows once, for their count, comments and rates."""
        self.line, top = header[0]
        separator = found[1] if (found := re.search(r"=\"? *([\t,;])", top)) else "\t"
        lines = (split(text, separator) for _, text in header)
        self._fields = {key.rstrip("= "): values for key, *values in lines}
        self.rate_hz = self._rate_hz()
        self.started = self._started()
        sample = list(islice(rows, SAMPLE_ROWS))
        cells = [split(text, separator) for _, text in sample if not is_remark(text)]
        self._lay_out([_before_comment(row) for row in cells], separator, hints)
        self.units = [self._unit(index) for index in range(len(self.names))]
        self.clock = TableClock(DAY_S if self._grid.clocks else math.inf)
        numbers, spacing = Numbers(self._grid, chain(sample, rows)), _Spacing(len(self.names))
        for values, at in numbers.batches():
            spacing.push(values[:, self._first_channel :])
            if self._time is not None:
                self.clock.push(values[:, self._time], at)
        self.clock.finish()
        self.length = self.clock.sample(numbers.rows)
        self.strides, self.offsets = spacing.strides(), spacing.firsts.clip(0).tolist()
        """A slower channel has a value only in every so many rows, from its offset on."""
        self.remarks = [(self.clock.sample(row) / self.rate_hz, text) for row, text in numbers.remarks]
        self.warnings = numbers.warnings

    def samples(self, rows: Iterator[Record]) -> Iterator[Block]:
        return self.clock.blocks(values[:, self._first_channel :] for values, _ in Numbers(self._grid, rows).batches())

    def _field(self, key: str, index: int = 0) -> str:
        return "".join(self._fields.get(key, [])[index : index + 1])

    def _rate_hz(self) -> float:
        intervals_s = [parse_seconds(cell) or 0 for cell in self._fields.get("Interval", []) if cell]
        if not min(intervals_s, default=0) > 1e-9:
            raise BadFile(f"the block on line {self.line} states no Interval. {CURE}")
        rate_hz = 1 / min(intervals_s)
        # An interval such as 0.000333333 s is itself rounded.
        return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < 1e-5 else rate_hz

    def _started(self) -> datetime | None:
        if days := parse_number(self._field("ExcelDateTime")):
            with suppress(OverflowError):
                return EXCEL_EPOCH + timedelta(days=days)
        return None

    def _lay_out(self, rows: list[list[str]], separator: str, hints: Hints) -> None:
        """The channels are the last columns. A time and a date may come before them."""
        titles = self._fields.get("ChannelTitle") or self._fields.get("Range") or []
        while titles and not titles[-1]:
            titles = titles[:-1]
        if not titles:
            raise BadFile(f"the block on line {self.line} has no ChannelTitle. {CURE}")
        check_channel_count(len(titles))
        self.names = channel_names(titles if "ChannelTitle" in self._fields else [None] * len(titles))
        longest = max(rows, key=len, default=[])
        self._first_channel = max(0, len(longest) - len(titles))
        dates = {at for at in range(self._first_channel) if DATE.fullmatch(longest[at])}
        times = [at for at in range(self._first_channel) if at not in dates]
        if len(times) > 1:
            raise BadFile(f"the block on line {self.line} has more columns than channel titles. {CURE}")
        # Rows that end in a channel with no values look short, which must not turn their times into a channel.
        if not self._first_channel and self._ticks([row[0] for row in rows if row]):
            self._first_channel, times = 1, [0]
        self._time = times[0] if times else None
        stated = "".join(self._fields["Interval"])
        decimal = "comma" if "," in stated else "point" if "." in stated else hints.decimal
        self._grid = Grid(
            separator,
            has_decimal_comma(chain.from_iterable(rows), separator, decimal),
            self._first_channel + len(titles),
            dates=dates,
            clocks={at for at in times if clock_s(longest[at]) is not None},
        )

    def _ticks(self, cells: list[str]) -> bool:
        steps_s = np.diff([number(cell, "," in cell) or 0.0 for cell in cells])
        return len(steps_s) > FEWEST_VALUES and bool(np.allclose(steps_s * self.rate_hz, 1, atol=0.01))

    def _unit(self, index: int) -> str:
        """UnitName is * for a channel without units conversion, whose values are in the unit of its range."""
        unit = self._field("UnitName", index)
        if unit in ("", "*"):
            unit = re.sub(r"^[-+±\d.,\s*]*", "", self._field("Range", index))
        return known_unit(unit) or unit


def _before_comment(row: list[str]) -> list[str]:
    cells = row[: next((at for at, cell in enumerate(row) if is_remark(cell)), len(row))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


class _Spacing:
    """Finds the channels that have a value only in every second row, or third, and so on."""

    def __init__(self, channels: int) -> None:
        self.firsts = np.full(channels, -1)
        self._divisors, self._counts = np.zeros(channels, np.int64), np.zeros(channels, np.int64)
        self._rows = 0

    def push(self, values: Floats) -> None:
        for channel in np.flatnonzero(self._divisors != 1):
            rows = self._rows + np.flatnonzero(np.isfinite(values[:, channel]))
            if len(rows) and self.firsts[channel] < 0:
                self.firsts[channel] = rows[0]
            self._divisors[channel] = np.gcd.reduce(rows - self.firsts[channel], initial=self._divisors[channel])
            self._counts[channel] += len(rows)
        self._rows += len(values)

    def strides(self) -> list[int]:
        strides: list[int] = np.where(self._counts >= FEWEST_VALUES, self._divisors, 1).tolist()
        return strides
