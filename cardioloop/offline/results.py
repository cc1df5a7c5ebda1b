"""What each kind of analysis supplies to turn its events into files."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from cardioloop.events import Event
from cardioloop.offline.plan import Plan
from cardioloop.registry import Registry
from cardioloop.stream import Floats

Summary = dict[str, Any]

RESULTS = Registry("kind of offline result", "cardioloop.results", {"ecg": "cardioloop.offline.ecg:EcgResults"})


class Results(Protocol):
    """Watches one file go through its analyser. The driver does the writing."""

    def __init__(self, plan: Plan) -> None: ...

    def add_samples(self, samples: Floats) -> None:
        """The next samples × channels."""

    def add_events(self, events: Iterable[Event]) -> None: ...

    def summary(self, readings: dict[str, Any]) -> Summary:
        """Plain values, with `warnings` and a one-line `headline`. `readings` are the analyser's last."""

    def files(self, summary: Summary) -> dict[str, str]:
        """The text of `report.html` and of each table, by file name."""


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[float | str | None]]) -> str:
    """A table in which None is an empty cell. Six decimals keep a time to the microsecond."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(f"{cell:.6f}".rstrip("0").rstrip(".") if isinstance(cell, float) else cell for cell in row)
    return text.getvalue()
