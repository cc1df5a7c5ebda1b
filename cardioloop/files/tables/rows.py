"""A small table of text and numbers, such as a list of times, from a text file or a workbook."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, naming
from cardioloop.files.tables.cells import (
    FIGURES,
    SPACES,
    has_decimal_comma,
    is_remark,
    number,
    records,
    split,
    stated_separator,
    unguarded,
)
from cardioloop.files.tables.text import open_text
from cardioloop.files.tables.units import TIME_UNITS_S, name_and_unit
from cardioloop.files.tables.workbook import is_workbook, open_sheet

MAX_BYTES = 64 << 20


class Row(list[str]):
    """The cells of one line, which is counted from 1."""

    def __init__(self, line: int, cells: Iterable[str]) -> None:
        super().__init__(cells)
        self.line = line


def read_rows(path: Path, hints: Hints | None = None) -> list[Row]:
    """Every row, titles and header too, all of one width. Numbers are rewritten with a decimal point.

    Empty rows and columns, and lines that start with #, are left out. Trouble is a UserError that names the file.
    """
    hints = hints or Hints()
    with naming(path):
        if path.stat().st_size > MAX_BYTES:
            raise BadFile(f"it is larger than the limit of {MAX_BYTES >> 20} MB for a list. Is it the right file?")
        with path.open("rb") as file:
            text = (open_sheet if is_workbook(path, file.read(4096)) else open_text)(path, hints)
        lines = {at: line for at, line in records(text.lines()) if not is_remark(line)}
        if separator := stated_separator(lines.get(1, "")):
            del lines[1]
        separator = separator or text.separator or _separator(list(lines.values()), hints.decimal)
        rows = [row for at, line in lines.items() if any(row := Row(at, split(line, separator)))]
        decimal_comma = has_decimal_comma((cell for row in rows for cell in row), separator, hints.decimal)
    filled = sorted({column for row in rows for column, cell in enumerate(row) if cell})
    return [Row(row.line, (_plain(row[at], decimal_comma) if at < len(row) else "" for at in filled)) for row in rows]


def parse_number(cell: str) -> float | None:
    """None for a cell that is empty, text or not finite."""
    value = None if ":" in cell else number(cell, "," in cell and "." not in cell)
    return value if value is not None and math.isfinite(value) else None


def parse_seconds(cell: str, unit_s: float = 1.0) -> float | None:
    """`90`, `1.5 min`, `1:30` and `0:01:30` are all 90 s. `unit_s` is the length of a bare number's unit."""
    if ":" in cell:
        return number(cell, False)
    if (match := re.fullmatch(r"(.*\d)\s*([^\W\d]+)", cell)) and match[2].lower() in TIME_UNITS_S:
        cell, unit_s = match[1], TIME_UNITS_S[match[2].lower()]
    value = parse_number(cell)
    return None if value is None else value * unit_s


def stated_unit_s(label: str) -> float | None:
    """The unit of time, in seconds, in a heading such as `start_min` or `Time (ms)`, or in a cell of a row of units."""
    return TIME_UNITS_S.get(label.strip("()[] ").lower()) or TIME_UNITS_S.get(name_and_unit(label)[1])


def _separator(lines: list[str], decimal: str | None) -> str:
    # Titles and headings hold punctuation of any kind, so only lines with figures count.
    body = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)][-40:]
    for separator in "\t;|":
        if 2 * sum(separator in line for line in body) >= len(body) > 0:
            return separator
    lone = [bool(re.fullmatch(r"\s*[-+]?[\d:.]+(,\d+)?\s*", line)) for line in lines]
    if 2 * sum(lone) >= len(lone) > 0:
        # One column with decimal commas, or two of integers? A heading tells, as does a cell such as 1,05.
        first = lone.index(True)
        odd = any(re.search(r",0\d", line) or "," not in line for line in lines[first:])
        if decimal == "comma" or ("," not in lines[first - 1] if first else odd):
            return ";"
    if any("," in line for line in body):
        return ","
    return SPACES if 2 * sum(bool(re.search(r"\S\s+[-+]?[\d.:]+\s*$", line)) for line in body) > len(body) else ";"


def _plain(cell: str, decimal_comma: bool) -> str:
    value = number(cell, decimal_comma) if FIGURES.fullmatch(cell) and ("," in cell or decimal_comma) else None
    return unguarded(cell) if value is None else repr(value).removesuffix(".0")
