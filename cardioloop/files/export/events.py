"""The events that go along with an export."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cardioloop.files.export.text import one_line
from cardioloop.stream import Floats

Event = dict[str, Any]

LEFT_OUT = {"comment", "gap", "settings", "spectrum"}
"""Comments and gaps have forms of their own."""
BRIEF = ("label", "rhythm", "capture", "quality", "phase", "outcome", "amplitude_ma", "electrode", "channel", "index")
"""The fields that an annotation has room for."""
FIELD_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,30}")
"""What MATLAB takes, which is the strictest."""


def exported_events(events: Iterable[Event]) -> list[Event]:
    """Each with its fields of one value. Of the verdicts on the rhythm, made every second, only the changes."""
    kept, rhythm = [], None
    for event in events:
        kind = event["kind"]
        if kind in LEFT_OUT or kind.startswith("true-") or (kind == "rhythm" and event.get("rhythm") == rhythm):
            continue
        if kind == "rhythm":
            rhythm = event.get("rhythm")
        kept.append(
            {
                key: one_line(value) if isinstance(value, str) else value
                for key, value in event.items()
                if isinstance(value, str | int | float) and FIELD_NAME.fullmatch(key)
            }
        )
    return kept


def in_brief(event: Event) -> str:
    """Such as `stimulus amplitude_ma=2.0`."""
    if event["kind"] == "annotation":  # From another program, and brief already.
        return " ".join(filter(None, (event.get("symbol"), event.get("text"))))
    return " ".join([event["kind"], *(f"{key}={event[key]}" for key in BRIEF if key in event)])


def field_names(events: Iterable[Event]) -> list[str]:
    return list(dict.fromkeys(["time_s", "sample", "kind", *(key for event in events for key in event)]))


def tables(events: Iterable[Event]) -> dict[str, dict[str, Floats | list[str]]]:
    """For each kind, a column for each field. A missing number is NaN, and a missing text is empty."""
    kinds: dict[str, list[Event]] = {}
    for event in events:
        name = re.sub(r"[^A-Za-z0-9]", "_", event["kind"])
        kinds.setdefault((name if name[:1].isalpha() else f"event_{name}")[:31], []).append(event)
    return {
        kind: {key: _column([row.get(key) for row in rows]) for key in field_names(rows) if key != "kind"}
        for kind, rows in kinds.items()
    }


def _column(values: Sequence[Any]) -> Floats | list[str]:
    if any(isinstance(value, str) for value in values):
        return ["" if value is None else str(value) for value in values]
    return np.array(values, dtype=np.float64)
