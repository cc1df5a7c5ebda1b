"""The rows of a table, as arrays of numbers and a list of remarks."""

import re
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cardioloop.files.signal_file import BadFile
from cardioloop.files.tables.cells import MISSING, SPACES, Record, clock_s, is_remark, number, split, unguarded
from cardioloop.stream import Floats

BATCH_CELLS = 1 << 16
FEW_ROWS = 8
LONGEST_FOOTER = 50
LABCHART_COMMENT = re.compile(r"(?:^|\s)#(?:\*|\d+) ")
"""Begins a comment on all channels, or on one."""

Batch = tuple[Floats, Sequence[int]]
"""Rows × columns, and the line of each row."""


@dataclass(frozen=True, slots=True)
class Grid:
    """How rows are written. Text beyond `width` is a remark too."""

    separator: str
    decimal_comma: bool
    width: int
    remarks: Set[int] = frozenset()
    labels: Set[int] = frozenset()
    """Columns of remarks that are repeated on every row, so that only a change is news."""
    dates: Set[int] = frozenset()
    clocks: Set[int] = frozenset()


class Numbers:
    """One pass over the rows."""

    def __init__(self, grid: Grid, records: Iterator[Record]) -> None:
        self._grid, self._records = grid, records
        self.rows = 0
        self.remarks: list[tuple[int, str]] = []
        """Each with its row."""
        self._labels: dict[int, str] = {}
        self._footer: list[tuple[int, str]] = []
        """The lines since the last row of numbers, each with its first text."""
        self._converters: dict[int | str, Callable[[str], float]] = {
            column: _clock_s if column in grid.clocks else lambda _: np.nan for column in (*grid.clocks, *grid.dates)
        }

    @property
    def warnings(self) -> list[str]:
        return [f"The text from line {line} on, {cell[:40]!r}, is left out." for line, cell in self._footer[:1]]

    def batches(self) -> Iterator[Batch]:
        while batch := list(islice(self._records, max(64, BATCH_CELLS // self._grid.width))):
            parts = list(self._parts(batch))
            values = np.concatenate([values for values, _ in parts])
            if len(values):
                yield values, parts[0][1] if len(parts) == 1 else [line for _, lines in parts for line in lines]

    def _parts(self, batch: list[Record]) -> Iterator[Batch]:
        """An odd line costs only its neighbours their speed."""
        values = None if self._footer else self._plain([text for _, text in batch])
        if values is not None:
            self.rows += len(values)
            yield values, [line for line, _ in batch]
        elif len(batch) <= FEW_ROWS**2:
            rows = {line: row for line, text in batch if (row := self._row(line, text)) is not None}
            yield np.array(list(rows.values()), dtype=np.float64).reshape(-1, self._grid.width), list(rows)
        else:
            size = len(batch) // FEW_ROWS
            for first in range(0, len(batch), size):
                yield from self._parts(batch[first : first + size])

    def _plain(self, lines: list[str]) -> Floats | None:
        """The fast way, for lines that hold nothing but numbers and empty cells."""
        grid, text = self._grid, "\n".join(lines)
        if "#" in text or (grid.decimal_comma and (grid.separator == "," or ("." in text and not self._converters))):
            return None
        if grid.decimal_comma:
            text = text.replace(",", ".")
        if (mark := grid.separator) != SPACES:
            text = f"\n{text}\n"
            for left, right in ((mark, mark), (mark, mark), (mark, "\n"), ("\n", mark)):
                text = text.replace(left + right, f"{left}nan{right}")
        try:
            values = np.loadtxt(
                text.strip("\n").split("\n"),
                delimiter=None if mark == SPACES else mark,
                comments=None,
                quotechar='"',
                converters=self._converters or None,
                ndmin=2,
            )
        except (ValueError, IndexError):
            return None
        if len(values) != len(lines) or values.shape[1] > grid.width:
            return None
        values = np.pad(values, ((0, 0), (0, grid.width - values.shape[1])), constant_values=np.nan)
        empty = np.isnan(values)
        return values if empty[:, list(grid.remarks)].all() and not empty.all(axis=1).any() else None

    def _row(self, line: int, text: str) -> list[float] | None:
        grid = self._grid
        cells = split(text, grid.separator)
        # A spreadsheet writes a lone missing value as "", and an empty row as nothing but separators.
        if not any(cells) and text.strip() != '""':
            return None
        if is_remark(text):
            self._remark(text.strip().rstrip(grid.separator).strip('"').lstrip("#* "))
            return None
        values = [np.nan] * grid.width
        remarks = []
        for column, cell in enumerate(cells):
            if not cell or column in grid.dates:
                continue
            value = number(cell, grid.decimal_comma)
            if value is None and column >= grid.width:
                remarks.append((column, grid.separator.join(cells[column:]).rstrip(grid.separator)))
                break
            if column in grid.remarks:
                remarks.append((column, cell))
            elif value is None:
                self._foot(line, cell, is_first=all(np.isnan(values)) and not any(c.isdigit() for c in cell[:1]))
                return None
            elif column < grid.width:
                values[column] = value
            elif cell.lower() not in MISSING:
                raise BadFile(f"line {line} has {len(cells)} cells, and the table {grid.width}. Correct or delete it.")
        if self._footer:
            raise _not_a_number(*self._footer[0])
        for column, cell in remarks:
            if cell.lower() != "nan" and (column not in grid.labels or self._labels.get(column) != cell):
                self._labels[column] = cell
                self._remark(cell)
        self.rows += 1
        return values

    def _foot(self, line: int, cell: str, is_first: bool) -> None:
        """A line that begins with text is a footer, as long as no row of numbers follows."""
        self._footer.append((line, cell))
        if len(self._footer) > LONGEST_FOOTER or not (is_first and self.rows) or cell.startswith("#"):
            raise _not_a_number(*self._footer[0])

    def _remark(self, text: str) -> None:
        texts = LABCHART_COMMENT.split(text) if LABCHART_COMMENT.match(text) else [unguarded(text)]
        self.remarks += [(self.rows, text.strip()) for text in texts if text.strip()]


def _not_a_number(line: int, cell: str) -> BadFile:
    return BadFile(f"line {line} has {cell[:40]!r} where a number belongs. Correct it, or delete it.")


def _clock_s(cell: str) -> float:
    if (time_s := clock_s(cell)) is None:
        raise ValueError(cell)
    return time_s
