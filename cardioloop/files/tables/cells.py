"""The cells of a line, and the number, time or text in each."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from unicodedata import normalize

from cardioloop.files.signal_file import BadFile

SPACES = " "
"""As a separator, any run of blanks."""
MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "—", "?", "."}
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|###+")
OUT_OF_RANGE = re.compile(r"[-+]?1[.,]#(INF|IND|QNAN)0*|-?nan\(ind\)|out of range", re.IGNORECASE)
DATE = re.compile(r"\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{1,4}")
CLOCK = re.compile(
    rf"\[?(?:{DATE.pattern}[ T]+)?(?:(?P<h>\d{{1,6}}):)?(?P<m>\d{{1,6}}):(?P<s>\d\d(?:[.,]\d*)?)"
    rf"\s*(?P<half>[AP]M)?(?: \d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}})?\]?",
    re.IGNORECASE,
)
GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
FIGURES = re.compile(r"[-+−]?[\d.,\s]*\d([eE][-+]?\d+)?")
SWAP_MARKS = str.maketrans(",.", ".,")
DASHES = str.maketrans("−–\u2010\u2011", "----")
OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*(?:""[^"]*)*$')
LONGEST_CELL_LINES = 200

Record = tuple[int, str]
"""A line's number, from 1, and its text."""


def records(lines: Iterable[str]) -> Iterator[Record]:
    """The lines that are not blank. A cell in quotes may go on over several."""
    numbered = enumerate(lines, 1)
    for at, line in numbered:
        if '"' in line and line.count('"') % 2 and OPEN_QUOTE.search(line):
            yield at, _closed(at, line, numbered)
        elif line and not line.isspace():
            yield at, line


def _closed(at: int, line: str, rest: Iterator[Record]) -> str:
    for _, more in islice(rest, LONGEST_CELL_LINES):
        line += f"\n{more}"
        if more.count('"') % 2:
            return line
    raise BadFile(f"line {at} opens a quote that is never closed. Correct it, or delete it.")


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = " ".join(line.split())
    cells = line.split(separator)
    if '"' in line:
        # The quotes may not fit a separator that is only being tried.
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def stated_separator(line: str) -> str | None:
    """What a first line such as `sep=;` tells Excel."""
    match = re.fullmatch(r'"?sep=(.)"?[,;\s]*', line, re.IGNORECASE)
    return match[1] if match else None


def is_remark(line: str) -> bool:
    """A line that starts with #. A spreadsheet's error, such as #DIV/0!, is a lost value instead."""
    line = line.lstrip(' "')
    return line.startswith("#") and not SPREADSHEET_ERROR.match(line)


def unguarded(cell: str) -> str:
    """Text without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return cell[1:] if re.match(r"'(\s*[-=+@]|[\t\r\n])", cell) else cell


def number(cell: str, decimal_comma: bool) -> float | None:
    """A cell's value, NaN if it says that there is none, or None if it is text. A clock time is in seconds."""
    if cell.lower() in MISSING or OUT_OF_RANGE.fullmatch(cell):
        return math.nan
    if ":" in cell:
        return clock_s(cell)
    text = cell if cell.isascii() else normalize("NFKC", cell).translate(DASHES).replace("\u200b", "")
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", text.strip("'"))
    if decimal_comma:
        text = text.translate(SWAP_MARKS)
    try:
        return float(text.replace(",", "") if GROUPED.fullmatch(text) else text.replace("_", "?"))
    except ValueError:
        return None


def moment(cell: str) -> datetime | None:
    """An ISO date with a time. Other dates are not read, since 01/02 may be in January or February."""
    try:
        return datetime.fromisoformat(cell) if cell[4:5] == "-" and ":" in cell else None
    except ValueError:
        return None


def clock_s(cell: str) -> float | None:
    """Seconds from midnight, or from 1970 for an ISO date with a time."""
    cell = cell.strip("' ")
    if when := moment(cell):
        return when.replace(tzinfo=when.tzinfo or UTC).timestamp()
    if not (match := CLOCK.fullmatch(cell)):
        return None
    hours = int(match["h"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    return hours * 3600 + int(match["m"]) * 60 + float(match["s"].replace(",", "."))


def has_decimal_comma(cells: Iterable[str], separator: str, stated: str | None) -> bool:
    """Whether the commas in a table's numbers mark decimals, not thousands."""
    if stated:
        return stated == "comma"
    figures = [cell for cell in cells if FIGURES.fullmatch(cell) and not DATE.fullmatch(cell)]
    commas = [cell for cell in figures if "," in cell]
    points = sum("." in cell and not GROUPED.fullmatch(cell.translate(SWAP_MARKS)) for cell in figures)
    if sum(not GROUPED.fullmatch(cell) for cell in commas) > points / 2:
        return True
    if not commas or any("." in cell for cell in figures):
        return False
    if separator == ";":
        return True
    raise BadFile(f"the comma in {commas[0]!r} may mark decimals or thousands. Give --decimal comma or point.")
