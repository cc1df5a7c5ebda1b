"""What each kind of analysis supplies to turn its events into files."""

import csv
import io
import math
import weakref
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from tempfile import SpooledTemporaryFile
from typing import Any, Protocol

from cardioloop.events import Analyser, Event
from cardioloop.files.spreadsheet import as_text
from cardioloop.offline.plan import Plan
from cardioloop.stream import Floats

Summary = dict[str, Any]
Cell = float | Decimal | str | None
"""A Decimal keeps its own digits. Text is written so that no spreadsheet runs it."""

ROWS_AT_ONCE = 4096
SPOOL_BYTES = 1 << 20


class Results(Protocol):
    """Watches one file go through its analyser. The driver does the writing."""

    def __init__(self, plan: Plan) -> None: ...

    def add_samples(self, samples: Floats) -> None:
        """The next samples × channels."""

    def add_events(self, events: Iterable[Event]) -> None: ...

    def summary(self, analyser: Analyser) -> Summary:
        """Plain values, with `warnings` and a one-line `headline`. The analyser has been flushed."""

    def files(self, summary: Summary) -> dict[str, Iterable[str]]:
        """The text of `report.html`, its figures and each table, by path, in parts to spare memory."""


def csv_lines(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    """A table, a few rows at a time. None and NaN are empty cells. Six decimals keep a time to the microsecond."""
    remaining = chain([columns], rows)
    while batch := list(islice(remaining, ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in batch)
        yield text.getvalue()


class SpooledTable:
    """A table whose rows wait in a temporary file. Iterating gives its text."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._file = io.TextIOWrapper(spool(self), encoding="utf-8", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self.add(columns)

    def add(self, row: Sequence[Cell]) -> None:
        self._writer.writerow(map(_cell, row))

    def __iter__(self) -> Iterator[str]:
        self._file.seek(0)
        return iter(self._file)


def spool(owner: object) -> SpooledTemporaryFile[bytes]:
    """A stream that moves to disk once it is large, and is closed when its owner goes."""
    file = SpooledTemporaryFile(SPOOL_BYTES)  # noqa: SIM115
    weakref.finalize(owner, file.close)
    return file


def _cell(value: Cell) -> Cell:
    if isinstance(value, str):
        return as_text(value)
    if not isinstance(value, float):
        return value
    return None if math.isnan(value) else f"{value:.6f}".rstrip("0").rstrip(".")
