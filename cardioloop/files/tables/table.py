"""CSV and other text tables, with a row for each sample."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, Comment, SignalFile, assumed_units, channel_names, need_rate
from cardioloop.files.tables.clock import TableClock
from cardioloop.files.tables.layout import (
    SPACES,
    TIME_UNITS_S,
    clock_s,
    find_layout,
    marked_encoding,
    number,
    open_text,
    split,
)
from cardioloop.stream import Block, Channel, Floats, Signal

TIME = re.compile(r"(elapsed|rel(ative)?|date)?[ _]?(t|time|timestamp|zeit|temps|tiempo|tempo|tijd)([ _/,].*)?", re.I)
COUNTER = re.compile(r"(samples?|index|idx|n|no|nr|row|frame|#)?[ _.]?(#|no|number|index)?", re.I)
REMARKS = re.compile(r"(comment|note|remark|annotation|event|label|marker)s?", re.I)
WITH_UNIT = re.compile(r"[-+−]?[\d.,]+\s*[^\d\s.,]{1,5}")
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|###+")
BATCH_CELLS = 1 << 16


class TableFile(SignalFile):
    format = "csv"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        layout = self._layout = find_layout(path)
        self._assign_columns()
        clock, rows = TableClock(), 0
        remarks: list[tuple[int, str]] = []
        for values, lines in self._batches(remarks):
            rows += len(values)
            if self._time is not None:
                clock.push(values[:, self._time], lines)
        if self._time is None:
            rate_hz = need_rate(rate_hz, "it has no time column")
        else:
            is_clock = clock_s(layout.rows[0][self._time]) is not None
            unit_s = 1.0 if is_clock else TIME_UNITS_S.get(layout.units[self._time].lower())
            rate_hz, self.warnings = clock.rate_hz(unit_s, rate_hz)
        self._gap_rows = np.array([row for row, _ in clock.jumps], dtype=np.int64)
        missing = [max(1, round(step / clock.step) - 1) for _, step in clock.jumps]
        self._missing_before = np.cumsum([0, *missing])
        self.length = rows + sum(missing)
        names = channel_names(layout.names[column] for column in self._columns)
        units = [layout.units[column] for column in self._columns]
        self.signal = Signal(rate_hz, tuple(map(Channel, names, (unit or "mV" for unit in units))), "<f8")
        self.comments = [Comment(self._sample(row) / rate_hz, text) for row, text in remarks]
        self.warnings += assumed_units([name for name, unit in zip(names, units, strict=True) if not unit])
        if layout.encoding == "cp1252":
            self.warnings.append("The text is not Unicode, and is read as Windows-1252. Numbers are not affected.")

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return bool(marked_encoding(head)) or not re.search(rb"[\x00-\x08\x0e-\x19]", head)

    def _assign_columns(self) -> None:
        """Each column is the time, a channel, remarks, or of no use: a count of rows, or empty and nameless."""
        layout = self._layout
        self._time: int | None = None
        self._columns: list[int] = []
        self._remarks: list[int] = []
        for column, (name, unit) in enumerate(zip(layout.names, layout.units, strict=False)):
            cells = [row[column] for row in layout.rows]
            parsed = [number(cell, layout.decimal_comma) for cell in cells]
            values = np.array([value for value in parsed if value is not None and np.isfinite(value)])
            steps = np.diff(values)
            counts = len(steps) > 1 and bool(np.median(steps) == 1 and steps.min() >= 1)
            # With no name to go by, times are a first column that climbs by even steps.
            climbs = len(steps) > 1 and steps.min() >= 0 and 0 < np.quantile(steps, 0.9) <= 2.5 * steps.mean()
            is_time = TIME.fullmatch(name) or (unit.lower() in TIME_UNITS_S and bool((steps >= 0).all()))
            if len(cells) > 2 and all(WITH_UNIT.fullmatch(cell) for cell in cells) and len(set(cells)) > len(cells) / 4:
                raise BadFile(f"column {column + 1} has cells such as {cells[0]!r}. Move the unit to the header.")
            if parsed.count(None) > len(values) or (not len(values) and (not name or REMARKS.fullmatch(name))):
                self._remarks.append(column)
            elif counts and not is_time and len(cells) > 2 and any(layout.names) and COUNTER.fullmatch(name):
                continue
            elif is_time or (column == 0 and not name and climbs and len(layout.names) > 1):
                self._time = column if self._time is None else self._time
            else:
                self._columns.append(column)
        if not self._columns:
            raise BadFile("it has no column of samples. Export the signal along with its times.")

    def _batches(self, remarks: list[tuple[int, str]]) -> Iterator[tuple[Floats, list[int]]]:
        """The numbers in all columns, and the line of each row. Text is added to `remarks`, with its row."""
        layout = self._layout
        line, row = layout.first_line + 1, 0
        with open_text(self.path, layout.encoding) as file:
            lines = islice(file, layout.first_line, None)
            while batch := list(islice(lines, max(64, BATCH_CELLS // len(layout.names)))):
                values, numbers = self._plain(batch), list(range(line, line + len(batch)))
                if values is None:
                    values, numbers = self._cell_by_cell(batch, line, row, remarks)
                if len(values):
                    yield values, numbers
                line, row = line + len(batch), row + len(values)

    def _plain(self, batch: list[str]) -> Floats | None:
        """The fast way, for lines that hold nothing but numbers."""
        layout = self._layout
        if self._remarks or not batch[0].strip():
            return None
        if layout.decimal_comma:
            if layout.separator == "," or any("." in line for line in batch):
                return None
            batch = [line.replace(",", ".") for line in batch]
        try:
            separator = None if layout.separator == SPACES else layout.separator
            values = np.loadtxt(batch, delimiter=separator, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(batch), len(layout.names)) else None

    def _cell_by_cell(
        self, batch: list[str], first_line: int, first_row: int, remarks: list[tuple[int, str]]
    ) -> tuple[Floats, list[int]]:
        layout, width = self._layout, len(self._layout.names)
        rows: list[list[float]] = []
        lines = []
        for line, text in enumerate(batch, first_line):
            cells = split(text, layout.separator)
            row = first_row + len(rows)
            # A spreadsheet writes a lone missing value as "", and an empty row as nothing but separators.
            if not any(cells) and text.strip() != '""':
                continue
            if cells[0].startswith("#") and not SPREADSHEET_ERROR.fullmatch(cells[0]):
                remarks.append((row, text.strip().lstrip("# ")))
                continue
            values = [np.nan] * width
            for column, cell in enumerate(cells):
                value = number(cell, layout.decimal_comma)
                if cell and (column in self._remarks or (column >= width and value is None)):
                    remarks.append((row, cell))
                elif value is None:
                    raise BadFile(f"line {line} has {cell[:40]!r} where a number belongs. Correct it, or delete it.")
                elif column < width:
                    values[column] = value
                elif cell:
                    raise BadFile(f"line {line} has {len(cells)} cells, and the table {width}. Correct or delete it.")
            rows.append(values)
            lines.append(line)
        return np.array(rows, dtype=np.float64).reshape(-1, width), lines

    def _sample(self, row: int) -> int:
        return row + int(self._missing_before[np.searchsorted(self._gap_rows, row, side="right")])

    def _blocks(self) -> Iterator[Block]:
        row = 0
        for values, _ in self._batches([]):
            cuts = self._gap_rows[(self._gap_rows > row) & (self._gap_rows < row + len(values))] - row
            for stretch in np.split(values[:, self._columns], cuts):
                first = self._sample(row)
                # Rows that another program has added since the file was opened are left out.
                yield Block(first, stretch[: max(0, self.length - first)])
                row += len(stretch)
