"""Any kind's measures by condition: the `conditions` of summary.json, and conditions.csv."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from cardioloop.conditions import Condition, change, describe
from cardioloop.offline.results import Summary, csv_lines
from cardioloop.stream import Floats

Series = tuple[Floats, Floats]
"""Ascending times in s, and a value for each. A value to leave out is NaN."""
Pooled = Callable[[Condition], Mapping[str, tuple[int, float | None]]]
"""Gives the measures that have one value for a whole condition, such as SDNN, each after the count that it rests on."""

SPAN = ("start_s", "end_s", "measured_from_s")
STATISTICS = ("n", "mean", "sd", "change", "change_percent", "slope_per_min")


def compare_conditions(
    conditions: Sequence[Condition],
    measures: Mapping[str, Series] | Iterable[tuple[str, Series]],
    pooled: Pooled | None = None,
) -> list[dict[str, Any]]:
    """A measure's name ends in its unit, as `apd90_ms` does, and may follow a channel's: `MAP 2: apd90_ms`."""
    if not conditions:
        return []
    found: list[dict[str, dict[str, Any]]] = [{} for _ in conditions]
    for name, (times_s, values) in measures.items() if isinstance(measures, Mapping) else measures:
        for condition, described in zip(conditions, found, strict=True):
            part = condition.holds(times_s)
            described[name] = describe(times_s[part], values[part])
    for condition, described in zip(conditions, found, strict=True):
        for name, (count, value) in (pooled(condition) if pooled else {}).items():
            described[name] = {"n": count, "mean": value, "sd": None, "slope_per_min": None}
    baseline = next(described for c, described in zip(conditions, found, strict=True) if c.is_baseline)
    for described in found:
        for name, values_of in described.items():
            values_of |= change(values_of["mean"], baseline.get(name, {}).get("mean"))
    return [asdict(c) | {"measures": described} for c, described in zip(conditions, found, strict=True)]


def condition_files(summary: Summary) -> dict[str, Iterable[str]]:
    """With no conditions the table has only its heading, so that an earlier run's is not left beside this report."""
    rows = (
        (condition["name"], *(condition[key] for key in SPAN), name, *(values[key] for key in STATISTICS))
        for condition in summary["conditions"]
        for name, values in condition["measures"].items()
    )
    return {"conditions.csv": csv_lines(("condition", *SPAN, "measure", *STATISTICS), rows)}
