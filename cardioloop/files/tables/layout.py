"""Work out how a text table was saved: its encoding, separator, decimal mark, header and units."""

import codecs
import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import TextIO
from unicodedata import normalize

from cardioloop.files.signal_file import BadFile, check_channel_count

SAMPLE_LINES = 500
MAX_LINE = 1 << 20
SPACES = " "
"""As a separator, any run of blanks."""
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
UNITS = {"v": "V", "mv": "mV", "uv": "uV", "µv": "uV", "μv": "uV", "volts": "V", "mmhg": "mmHg", "ma": "mA"}
CLOCK = re.compile(r"\[?(?:(\d+):)?(\d+):(\d\d(?:\.\d*)?)\]?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


@dataclass(frozen=True, slots=True)
class Layout:
    encoding: str
    separator: str
    decimal_comma: bool
    first_line: int
    """How many lines come before the first row of numbers."""
    names: list[str]
    units: list[str]
    """Empty where none is stated, as are names."""
    rows: list[list[str]]
    """The first rows of numbers."""


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and head.count(0) < 0.55 * len(head):
            return encoding
    return None


def open_text(path: Path, encoding: str) -> TextIO:
    return path.open(encoding=encoding, errors="replace")


def split(line: str, separator: str) -> list[str]:
    line = line.replace("\x1a", "").replace("\ufeff", "")
    if separator == SPACES:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip().strip("'").strip() for cell in cells]


def number(cell: str, decimal_comma: bool) -> float | None:
    """A cell's value, NaN if it says that there is none, or None if it is text. A clock time is in seconds."""
    if cell.lower() in MISSING:
        return math.nan
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", normalize("NFKC", cell).replace("−", "-"))
    if decimal_comma:
        text = text.translate({ord(","): ".", ord("."): ","})
    try:
        return float(text.replace(",", "") if GROUPED.fullmatch(text) else text.replace("_", "?"))
    except ValueError:
        return clock_s(cell)


def clock_s(cell: str) -> float | None:
    if ":" not in cell:
        return None
    if match := CLOCK.fullmatch(cell.replace(",", ".")):
        return int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3])
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def find_layout(path: Path) -> Layout:
    encoding = _encoding(path)
    with open_text(path, encoding) as file:
        lines = list(islice(iter(lambda: file.readline(MAX_LINE), ""), SAMPLE_LINES))
    separator = _separator(lines)
    rows = [split(line, separator) for line in lines]
    numeric = [index for index, row in enumerate(rows) if _is_numbers(row)]
    if not numeric:
        raise BadFile(f"it has no rows of numbers in its first {SAMPLE_LINES} lines. Export the samples as CSV.")
    # Lines such as "Rate,360" or a lone date may stand above the header, so the table starts where numbers go on.
    filled = [index for index, row in enumerate(rows) if any(row) and not row[0].startswith("#")]
    known = set(numeric)
    first = next((i for at, i in enumerate(filled) if known.issuperset(filled[at : at + 3])), numeric[0])
    first = min((i for i in numeric if i < first and _same_shape(rows[i], rows[first])), default=first)
    if first > 1 and len(rows[first - 2]) == len(rows[first - 1]) == len(rows[first]) > 1:
        # Under a header, a row of numbers with one bad cell is a fault to report, not another header.
        first -= _count_numbers(rows[first - 1]) == len(rows[first]) - 1 and all(rows[first - 2])
    table = [rows[index] for index in numeric if index >= first]
    width = Counter(map(len, table)).most_common(1)[0][0]
    check_channel_count(width - 1)
    names, units = _header(rows[:first], max(map(_filled_width, table)), separator)
    width = max(width, len(names))
    names, units, *table = (row + [""] * (width - len(row)) for row in (names, units, *table))
    return Layout(encoding, separator, _decimal_comma(table, separator), first, names, units, table)


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if encoding := marked_encoding(head[:4096]):
        return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _count_numbers(row: list[str]) -> int:
    filled = (cell for cell in row if cell.lower() not in MISSING)
    return sum(number(cell, False) is not None or number(cell, True) is not None for cell in filled)


def _is_numbers(row: list[str]) -> bool:
    """Whether a row is data: it may hold a remark, but does not begin with one."""
    filled = [cell for cell in row if cell]
    if filled and all(cell.lower() == "nan" for cell in filled):
        return True
    starts_well = bool(filled) and (_count_numbers(filled[:1]) > 0 or filled[0].lower() in MISSING)
    return starts_well and 2 * _count_numbers(filled) >= sum(cell.lower() not in MISSING for cell in filled) > 0


def _filled_width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if _count_numbers([cell])), default=0)


def _same_shape(row: list[str], other: list[str]) -> bool:
    return len(row) == len(other) and _count_numbers(row) == _count_numbers(other)


def _separator(lines: list[str]) -> str:
    tail = [line for line in lines if line.strip()][-40:]
    for separator in (";", "\t", "|"):
        if sum(separator in line and _is_numbers(split(line, separator)) for line in tail) * 2 >= len(tail) > 0:
            return separator
    if sum(bool(re.search(r"\d,\d+\s+[-+]?\d+,\d", line)) for line in tail) * 2 > len(tail):
        return SPACES
    numbers = [line.strip() for line in lines if re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", line)]
    if 2 * len(numbers) > len(lines) and any("," in line for line in numbers):
        # One column with decimal commas, or two of integers? Integers have no leading zeros, and always both cells.
        above = [line for line in lines[: [line.strip() for line in lines].index(numbers[0])] if line.strip()]
        odd = any(re.search(r",0\d|^-0,", line) or "," not in line for line in numbers[:-1])
        if ("," not in above[-1] and (odd or len(above) == 1)) if above else odd:
            return ";"
    counts = {s: sum(_count_numbers(split(line, s)) for line in tail) for s in ",;\t| "}
    return max(counts, key=counts.__getitem__)


def _decimal_comma(table: list[list[str]], separator: str) -> bool:
    cells = [cell for row in table for cell in row if re.fullmatch(r"[-+−]?[\d.,\s]*\d([eE][-+]?\d+)?", cell)]
    commas = [cell for cell in cells if "," in cell]
    if sum(not GROUPED.fullmatch(cell) for cell in commas) > sum("." in cell and "," not in cell for cell in cells) / 2:
        return True
    if not commas or any("." in cell for cell in cells):
        return False
    if separator == ";":
        return True
    raise BadFile(f"the comma in {commas[0]!r} may mark decimals or thousands. Save it with decimal points only.")


def _header(above: list[list[str]], width: int, separator: str) -> tuple[list[str], list[str]]:
    """Names and units from the lines above the numbers. A line too short for the table is a title."""
    rows = [[row[0].lstrip("#% "), *row[1:]] for row in above if any(row) and not row[0].endswith("=")]
    if separator == SPACES:
        rows = [re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[]\S+", " ".join(row)) for row in rows]
    rows = [row for row in rows if len(row) >= width and not all(set(cell) <= set("-=_") for cell in row)]
    if not rows or (width > 1 and not any(rows[-1][1:]) and not _is_units(rows[-1])):
        return [], []
    stated = [cell.strip("()[] ") for cell in rows.pop()] if len(rows) > 1 and _is_units(rows[-1]) else []
    labels = [_name_and_unit(normalize("NFKC", cell)) for cell in rows[-1]]
    stated = ["" if unit.lower() in MISSING else unit for unit in stated] + [""] * len(labels)
    units = [stated[index] or unit for index, (_, unit) in enumerate(labels)]
    return [name for name, _ in labels], [UNITS.get(unit.lower(), unit) for unit in units]


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("()[] ").lower() for cell in row if cell.lower() not in MISSING]
    bracketed = all(cell[0] in "([" for cell in row if cell)
    return bracketed or 2 * sum(cell in UNITS or cell in TIME_UNITS_S for cell in cells) >= len(cells)


def _name_and_unit(label: str) -> tuple[str, str]:
    """`ECG (mV)`, `ECG [mV]`, `ECG/mV` and `ecg_mv` all state a unit."""
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", label):
        return match[1], match[2].strip()
    if match := re.fullmatch(r"(.+?)(?:\s+in\s+|\s*[_/ ,]\s*)(\w+)", label):
        unit = match[2].lower()
        if unit in TIME_UNITS_S or (unit in UNITS and match[1].lower() != "lead"):
            return label, unit
    return label, label.lower() if label.lower() in TIME_UNITS_S or label.lower() == "mv" else ""
