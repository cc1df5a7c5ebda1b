"""Work out how a table was saved: its separator, decimal mark, header and units."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, check_channel_count
from cardioloop.files.tables.cells import (
    MISSING,
    SPACES,
    SPREADSHEET_ERROR,
    has_decimal_comma,
    is_remark,
    number,
    records,
    split,
    stated_separator,
)
from cardioloop.files.tables.header import read_header
from cardioloop.files.tables.text import Text

SAMPLE_LINES = 500
SAMPLE_CHARACTERS = 1 << 18
LONGEST_ROW_OF_CHANNELS = 64
"""A lone row with more numbers than this, and no header, is a signal saved sideways."""


@dataclass(frozen=True, slots=True)
class Layout:
    text: Text
    separator: str
    decimal_comma: bool
    first_record: int
    """How many lines that are not empty come before the first row of numbers."""
    names: list[str]
    units: list[str]
    """Empty where none is stated, as are names."""
    rows: list[list[str]]
    """The first rows of numbers."""


def find_layout(text: Text, hints: Hints) -> Layout:
    lines = _sample(text)
    if not lines:
        raise BadFile("it is empty.")
    separator = text.separator or stated_separator(lines[0]) or _separator(lines, hints.decimal)
    rows = [[] if stated_separator(line) else split(line, separator) for line in lines]
    if max(map(len, rows[:-1]), default=0) <= LONGEST_ROW_OF_CHANNELS < len(rows[-1]) and _is_numbers(rows[-1][:99]):
        return find_layout(
            replace(text, lines=partial(iter, [cell or "nan" for cell in rows[-1]]), separator=";"), hints
        )
    check_channel_count(_filled_width(rows[-1]) - 1)
    lead = _leading_text(rows)
    numeric = [at for at, row in enumerate(rows) if not is_remark(lines[at]) and _is_numbers(row[lead:])]
    if not numeric:
        raise BadFile("it has no rows of numbers near its start. Export the samples as CSV.")
    first = _first_row(rows, numeric, [at for at, row in enumerate(rows) if any(row) and not is_remark(lines[at])])
    table = [rows[at] for at in numeric if at >= first]
    start = min(next(at for at, cell in enumerate(row) if cell) for row in table)
    filled_width = Counter(map(_filled_width, table)).most_common(1)[0][0]
    names, units = read_header(rows[:first], range(start, filled_width), separator)
    width = max(Counter(map(len, table)).most_common(1)[0][0], len(names))
    names, units, *table = (row + [""] * (width - len(row)) for row in (names, units, *table))
    decimal_comma = has_decimal_comma((cell for row in table for cell in row), separator, hints.decimal)
    return Layout(text, separator, decimal_comma, first, names, units, table)


def _sample(text: Text) -> list[str]:
    lines: list[str] = []
    size = 0
    for _, line in islice(records(text.lines()), SAMPLE_LINES):
        lines.append(line)
        size += len(line)
        if size > SAMPLE_CHARACTERS and len(lines) > 7:
            break
    return lines


def _filled_width(row: list[str]) -> int:
    return next((at + 1 for at in reversed(range(len(row))) if row[at]), 0)


def _is_number(cell: str) -> bool:
    return cell.lower() not in MISSING and (number(cell, False) is not None or number(cell, True) is not None)


def _count_numbers(row: list[str]) -> int:
    return sum(map(_is_number, row))


def _is_numbers(row: list[str]) -> bool:
    """Whether a row is data: it may hold a remark, but does not begin with one."""
    filled = [cell for cell in row if cell]
    if filled and all(cell.lower() == "nan" for cell in filled):
        return True
    starts_well = bool(filled) and (_is_number(filled[0]) or filled[0].lower() in MISSING)
    return starts_well and 2 * _count_numbers(filled) >= sum(cell.lower() not in MISSING for cell in filled) > 0


def _leading_text(rows: list[list[str]]) -> int:
    """How many columns, such as a date or an animal's name, come before the first number in nearly every row."""
    firsts = sorted(at for row in rows for at in islice((at for at, cell in enumerate(row) if _is_number(cell)), 1))
    return firsts[len(firsts) // 4] if firsts else 0


def _first_row(rows: list[list[str]], numeric: list[int], filled: list[int]) -> int:
    # Lines such as "Rate,360" or a lone date may stand above the header, so the table starts where numbers go on.
    known = set(numeric)
    first = next((i for at, i in enumerate(filled) if known.issuperset(filled[at : at + 3])), numeric[0])
    shape = len(rows[first]), _count_numbers(rows[first])
    first = next(i for i in numeric if (len(rows[i]), _count_numbers(rows[i])) == shape)
    if len(numeric) > 1 and _numbers_its_columns(rows[first], rows[min(first + 1, len(rows) - 1)]):
        rows[first] = []
        return first + 1
    return first - (first > 0 and _is_spoilt(rows[first - 1], shape))


def _is_spoilt(row: list[str], shape: tuple[int, int]) -> bool:
    """A row of numbers with one bad cell is a fault to report, and no header."""
    texts = [cell for cell in row if cell and not _is_number(cell)]
    if (len(row), _count_numbers(row) + 1) != shape or not texts or is_remark(row[0]):
        return False
    return bool(SPREADSHEET_ERROR.fullmatch(texts[0]) or (shape[1] > 1 and re.search(r"\d[.,]\d", texts[0])))


def _numbers_its_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2… that pandas writes over columns without names."""
    labels = row if row[0] else row[1:]
    if labels != [str(at) for at in range(len(labels))] or len(row) < 2:
        return False
    return number(below[0], False) == 0 and (not row[0] or not all(cell.lstrip("-").isdigit() for cell in below))


def _separator(lines: list[str], decimal: str | None) -> str:
    lines = [line[:2000] for line in lines if not is_remark(line)]
    tail = [line for line in lines if re.search(r"\d", line)][-40:]
    for separator in (";", "\t", "|"):
        if sum(separator in line and _count_numbers(split(line, separator)) > 0 for line in tail) * 2 >= len(tail) > 0:
            return separator
    if sum(bool(re.search(r"\d,\d+\s+[-+]?\d+,\d", line)) for line in tail) * 2 > len(tail):
        return SPACES
    lone = [at for at, line in enumerate(lines) if re.fullmatch(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*", line)]
    if 2 * len(lone) > len(lines) and any("," in lines[at] for at in lone):
        return ";" if _is_one_column(lines[: lone[0]], [lines[at].strip() for at in lone], decimal) else ","
    counts = {s: sum(_count_numbers(split(line, s)) for line in tail) for s in ",;\t| "}
    return max(counts, key=counts.__getitem__)


def _is_one_column(above: list[str], numbers: list[str], decimal: str | None) -> bool:
    """Whether lines such as 1,25 are one column with decimal commas, and not two of integers."""
    if decimal:
        return decimal == "comma"
    if above and "," in above[-1]:
        return False
    # Integers have no leading zeros, and always both cells.
    if len(above) == 1 or any(re.search(r",0\d|^-0,", line) or "," not in line for line in numbers[:-1]):
        return True
    wholes = [line.partition(",")[0] for line in numbers]
    if len(set(wholes)) == 1 < len(wholes) or all(whole.lstrip("-+") in "01" for whole in wholes):
        raise BadFile(f"{numbers[0]!r} may be one number or two. Give --decimal comma for one, or point for two.")
    return False
