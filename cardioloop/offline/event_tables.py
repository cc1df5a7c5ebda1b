"""The results of an analyser that brings none of its own: a table for each kind of event, and trends of its numbers."""

import json
import math
import re
from array import array
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from cardioloop.conditions import describe
from cardioloop.events import Analyser, Event
from cardioloop.offline.conditions import Series, compare_conditions, condition_files
from cardioloop.offline.plan import Plan
from cardioloop.offline.results import Cell, SpooledTable, Summary
from cardioloop.offline.trace import read_overview
from cardioloop.reports.report import Report
from cardioloop.stream import Floats, find_channel

MOST_TRENDS = 12
_PLACE = ("sample", "fraction")


class _Kind:
    """The events of one kind. Their fields that hold floats are measures."""

    def __init__(self, first: Event) -> None:
        self._keys = [field.name for field in fields(first) if field.name not in _PLACE]
        self.table = SpooledTable(["time_s", *self._keys])
        self.times_s = array("d")
        self._numbers = {key: array("d") for key in self._keys}

    def add(self, time_s: float, event: Event) -> None:
        values = [_plain(getattr(event, key, None)) for key in self._keys]
        self.table.add([time_s, *map(_cell, values)])
        self.times_s.append(time_s)
        for column, value in zip(self._numbers.values(), values, strict=True):
            column.append(value if isinstance(value, float) else math.nan)

    def measures(self) -> dict[str, Series]:
        order = np.argsort(self.times_s, kind="stable")
        columns = {key: np.array(column)[order] for key, column in self._numbers.items()}
        return {key: (np.array(self.times_s)[order], each) for key, each in columns.items() if np.isfinite(each).any()}


class EventResults:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._kinds: dict[str, _Kind] = {}

    def add_samples(self, samples: Floats) -> None:
        """The one channel that is drawn is read again at the end."""

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.kind not in self._kinds:
                self._kinds[event.kind] = _Kind(event)
            position = event.sample + getattr(event, "fraction", 0.0)
            self._kinds[event.kind].add(position / self._plan.file.signal.rate_hz, event)

    def summary(self, analyser: Analyser) -> Summary:
        counts, measures = {name: len(kind.times_s) for name, kind in self._kinds.items()}, self._measures()
        found = ", ".join(f"{count} {name} event{'s' * (count != 1)}" for name, count in counts.items())
        return {
            "channel": self._plan.file.signal.names[self._channel()],
            "events": counts,
            "event_tables": list(self._tables()),
            "measures": {name: describe(*series) for name, series in measures.items()},
            "readings": _plain(analyser.readings()),
            "conditions": compare_conditions(self._plan.conditions, measures),
            "warnings": [],
            "headline": f"{found or 'No events'}.",
        }

    def files(self, summary: Summary) -> dict[str, Iterable[str]]:
        report = Report(summary, stimuli_s=self._plan.stimuli_s)
        page = {
            "overview": report.overview(*read_overview(self._plan.file, self._channel())),
            "trends": [report.trend(name, *series) for name, series in list(self._measures().items())[:MOST_TRENDS]],
        }
        return {**self._tables(), **condition_files(summary), **report.files("events.html", **page)}

    def _tables(self) -> dict[str, SpooledTable]:
        return {re.sub(r"[^A-Za-z0-9_-]", "_", name) + "_events.csv": kind.table for name, kind in self._kinds.items()}

    def _measures(self) -> dict[str, Series]:
        return {
            key if len(self._kinds) == 1 else f"{name}: {key}": series
            for name, kind in self._kinds.items()
            for key, series in kind.measures().items()
        }

    def _channel(self) -> int:
        """The one that the settings name, if they do."""
        try:
            return find_channel(self._plan.file.signal.names, getattr(self._plan.settings, "channel", 0))
        except ValueError:
            return 0


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> Cell:
    if isinstance(value, list | dict):
        return json.dumps(value)
    return int(value) if isinstance(value, bool) else value
