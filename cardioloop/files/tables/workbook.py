"""A sheet of an Excel or OpenDocument workbook, as lines of tab-separated text."""

import re
import zipfile
import zlib
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from cardioloop.errors import import_extra, suggest
from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile
from cardioloop.files.tables.text import Text

MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 50_000_000
ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
MEMBERS = re.compile(rb"xl/(workbook|worksheets|_rels)|opendocument\.spreadsheet")
CURE = "Save the sheet as CSV."


def is_workbook(path: Path, head: bytes) -> bool:
    if not head.startswith(ZIP):
        return head.startswith(OLE)
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(MEMBERS.search(head + " ".join(archive.namelist()).encode()))
    except zipfile.BadZipFile:
        # The list of members is at the end, which a cut file has lost.
        return bool(MEMBERS.search(head)) or b"docProps/" in head or b"[Content_Types]" in head


def open_sheet(path: Path, hints: Hints) -> Text:
    """The sheet named by `hints.part`, or else the one with the most rows."""
    calamine = import_extra("python_calamine", "formats", "Reading a workbook")
    try:
        _check_size(path)
        # Given a path, calamine would go by its suffix.
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        sheet, warnings = _choose(book, hints.part)
        rows = sheet.to_python(skip_empty_area=False)
    except calamine.PasswordError as error:
        raise BadFile("the workbook has a password. Save a copy without one.") from error
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise BadFile(f"it is a damaged workbook, or another kind of document ({error}). {CURE}") from error
    if sheet.width == 1 and any(isinstance(row[-1], str) and re.search(r"\d[,;].*\d", row[-1]) for row in rows[-3:]):
        # A CSV file that Excel did not split has each of its lines in one cell.
        return Text(partial(iter, [_cell(row[-1]) for row in rows]), None, warnings)
    return Text(partial(iter, ["\t".join(map(_quoted, row)) for row in rows]), "\t", warnings)


def _check_size(path: Path) -> None:
    too_large = BadFile(f"it holds more than the limit of {MAX_UNPACKED_BYTES >> 30} GB for a workbook. {CURE}")
    if path.stat().st_size > MAX_UNPACKED_BYTES:
        raise too_large
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise too_large
        for member in archive.infolist():
            if member.filename.startswith("xl/worksheets/") and not member.flag_bits & 1:
                with archive.open(member) as sheet:
                    _check_extent(sheet.read(4096).decode("latin-1"))


def _check_extent(head: str) -> None:
    """Every cell up to the last takes memory, even if empty."""
    if corner := re.search(r'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', head):
        columns = sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(corner[1])))
        if columns * int(corner[2]) > MAX_CELLS:
            raise BadFile(
                f"a sheet reaches to cell {corner[1]}{corner[2]}, past the limit of {MAX_CELLS:,} cells. {CURE}"
            )


def _choose(book: Any, part: str | None) -> tuple[Any, list[str]]:
    if part is not None:
        for name in sorted(book.sheet_names, key=part.__ne__):
            if name.strip().casefold() == part.strip().casefold():
                return book.get_sheet_by_name(name), []
        raise BadFile(f"it has no sheet {part!r}. {suggest(part, book.sheet_names)}")
    sheets = [sheet for sheet in map(book.get_sheet_by_name, book.sheet_names) if sheet.height]
    if not sheets:
        raise BadFile("its sheets are empty.")
    longest = max(sheets, key=lambda sheet: sheet.height)
    others = ", ".join(repr(sheet.name) for sheet in sheets if sheet is not longest)
    return longest, [f"The longest sheet, {longest.name!r}, is read. For {others}, give --part."] if others else []


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def _quoted(value: object) -> str:
    if isinstance(value, str) and re.search(r'["\t\r\n]', value):
        return '"' + " ".join(value.replace('"', '""').split()) + '"'
    return _cell(value)
