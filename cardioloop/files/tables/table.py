"""CSV, other text tables and workbooks, with a row for each sample."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, Comment, SignalFile, assumed_units, channel_names, need_rate
from cardioloop.files.tables.cells import moment, records
from cardioloop.files.tables.clock import DAY_S, TableClock
from cardioloop.files.tables.columns import find_columns
from cardioloop.files.tables.layout import find_layout
from cardioloop.files.tables.numbers import Numbers
from cardioloop.files.tables.text import Text, marked_encoding, open_text
from cardioloop.files.tables.units import TIME_UNITS_S, known_unit
from cardioloop.files.tables.workbook import is_workbook, open_sheet
from cardioloop.stream import Block, Channel, Signal


class TableFile(SignalFile):
    format = "csv"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        layout = self._layout = find_layout(self._text(), hints)
        columns = self._columns = find_columns(layout, hints)
        unit_s, period_s = None, math.inf
        doubt = f"If {layout.names[columns.channels[0]]!r} holds the times, give --time-unit s, ms, us or min"
        if columns.time is None:
            cause = "it has no time column" + (f" by a known name. {doubt}" if columns.may_be_time else "")
            rate_hz = need_rate(rate_hz, cause)
        elif columns.time in columns.grid.clocks:
            stamp = layout.rows[0][columns.time]
            unit_s, period_s, self.started = 1.0, DAY_S if stamp.count(":") > 1 else 3600.0, moment(stamp)
        else:
            unit_s = TIME_UNITS_S.get(layout.units[columns.time]) or TIME_UNITS_S.get(hints.time_unit or "")
        clock, numbers = TableClock(period_s), self._numbers()
        for values, lines in numbers.batches():
            if columns.time is not None:
                clock.push(values[:, columns.time], lines)
        if not numbers.rows:
            raise BadFile("it has no rows of numbers. Export the samples as CSV.")
        clock.finish()
        rate_hz, self.warnings = clock.rate_hz(unit_s, rate_hz)
        if columns.may_be_time:
            self.warnings.append(f"The first channel climbs evenly. {doubt}.")
        self._clock, self.length = clock, clock.sample(numbers.rows)
        names = channel_names(layout.names[column] for column in columns.channels)
        given = known_unit(hints.unit) or hints.unit if hints.unit else ""
        units = [layout.units[column] or given for column in columns.channels]
        self.signal = Signal(rate_hz, tuple(map(Channel, names, (unit or "mV" for unit in units))), "<f8")
        self.comments = [Comment(clock.sample(row) / rate_hz, text) for row, text in numbers.remarks]
        self.warnings += assumed_units([name for name, unit in zip(names, units, strict=True) if not unit])
        self.warnings += numbers.warnings + layout.text.warnings

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return bool(marked_encoding(head)) or not re.search(rb"[\x00-\x08\x0e-\x19]", head)

    def _text(self) -> Text:
        return open_text(self.path, self.hints)

    def _numbers(self) -> Numbers:
        return Numbers(self._columns.grid, islice(records(self._layout.text.lines()), self._layout.first_record, None))

    def _blocks(self) -> Iterator[Block]:
        for block in self._clock.blocks(values[:, self._columns.channels] for values, _ in self._numbers().batches()):
            # Rows that another program has added since the file was opened are left out.
            yield Block(block.first, block.raw[: max(0, self.length - block.first)])


class WorkbookFile(TableFile):
    format = "excel"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return is_workbook(path, head)

    def _text(self) -> Text:
        return open_sheet(self.path, self.hints)
