"""What the pacing pulses in a file did."""

from collections.abc import Iterable

from cardioloop.ecg.events import Capture
from cardioloop.events import Event
from cardioloop.offline.results import SpooledTable


class Captures:
    """The rows of captures.csv, and how many pulses had each verdict."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._rows = SpooledTable(("time_s", "capture", "lag_ms", "qrs_ms", "qt_ms", "likeness", "sample"))
        self.counts: dict[str, int] = {}

    def add(self, event: Event) -> None:
        if isinstance(event, Capture):
            measures = (event.lag_ms, event.qrs_ms, event.qt_ms, event.likeness)
            self._rows.add((event.sample / self._rate_hz, event.capture, *measures, event.sample))
            self.counts[event.capture] = self.counts.get(event.capture, 0) + 1

    def files(self) -> dict[str, Iterable[str]]:
        return {"captures.csv": self._rows} if self.counts else {}
