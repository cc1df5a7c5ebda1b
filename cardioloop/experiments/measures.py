"""What a measure step reports: beat by beat where the analyser measures beats, and otherwise once a second."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from cardioloop.action_potentials.events import LEVELS

_SPANS = {
    "pr_ms": ("p_onset_ms", "qrs_onset_ms"),
    "qrs_ms": ("qrs_onset_ms", "qrs_offset_ms"),
    "qt_ms": ("qrs_onset_ms", "t_end_ms"),
}
_OF_ECG = dict.fromkeys(("rr_ms", *_SPANS), "beat")
_OF_POTENTIALS = (*(f"apd{level}_ms" for level in LEVELS), "triangulation_ms", "cycle_ms", "diastolic_ms")
BY_BEAT: dict[str, dict[str, str]] = {
    "ecg": _OF_ECG,
    "array": _OF_ECG | dict.fromkeys(("ah_ms", "hv_ms"), "activation"),
    "map": dict.fromkeys((*_OF_POTENTIALS, "amplitude_mv", "max_slope_v_s"), "action_potential"),
}
"""For each kind of analysis, the kind of event that holds each measure."""


@dataclass(frozen=True, slots=True)
class Summary:
    reading: str
    channel: str | None
    per: str
    """What `n` counts: `beat` or `second`."""
    n: int
    mean: float | None
    sd: float | None


def summarise(reading: str, values: Iterable[Any], per: str, channel: str | None = None) -> Summary:
    """What was not measured is left out. The mean of a flag, such as `vf`, is the share of the time that it was set."""
    known = [float(value) for value in values if isinstance(value, int | float) and math.isfinite(value)]
    mean, sd = fmean(known) if known else None, stdev(known) if len(known) > 1 else None
    return Summary(reading, channel, per, len(known), mean, sd)


def summarise_beats(reading: str, events: Iterable[Mapping[str, Any]], channels: Sequence[str]) -> list[Summary]:
    """Of the beats that the analyser trusts. Action potentials get a row for each channel."""
    found: defaultdict[int | None, list[float | None]] = defaultdict(list)
    for event in events:
        if event.get("usable", True) and event.get("accepted", True):
            found[event["channel"] if event["kind"] == "action_potential" else None].append(_value(reading, event))
    rows = [
        summarise(reading, found[index], "beat", None if index is None else channels[index])
        for index in sorted(found, key=lambda index: index or 0)
    ]
    return rows or [summarise(reading, [], "beat")]


def _value(reading: str, event: Mapping[str, Any]) -> float | None:
    if reading not in _SPANS:
        return event.get(reading)
    start_ms, end_ms = (event.get(mark) for mark in _SPANS[reading])
    return None if start_ms is None or end_ms is None else float(end_ms - start_ms)
