"""RR, PR, QRS, QT, QTc, ST and TT."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cardioloop.ecg.statistics.table import BeatTable
from cardioloop.species import Species
from cardioloop.stream import Floats


def beat_intervals(beats: BeatTable, species: Species | None) -> Iterator[tuple[str, Floats]]:
    """Each interval's name, and its value for every beat, usable or not. One at a time, to spare memory."""
    mark = beats.column
    yield "rr_ms", mark("rr_ms")
    yield "pr_ms", mark("qrs_onset_ms") - mark("p_onset_ms")
    yield "qrs_ms", mark("qrs_offset_ms") - mark("qrs_onset_ms")
    yield "qt_ms", mark("t_end_ms") - mark("qrs_onset_ms")
    yield "qtc_ms", _corrected(mark("t_end_ms") - mark("qrs_onset_ms"), mark("rr_ms"), species)
    yield "st_ms", mark("t_end_ms") - mark("qrs_offset_ms")
    yield "tt_ms", np.diff(mark("t_peak_ms"), prepend=np.nan) + mark("rr_ms")


def interval_statistics(beats: BeatTable, species: Species | None) -> dict[str, dict[str, Any]]:
    """The spread of each interval over the usable beats. That of `qtc_ms` names its `formula`."""
    usable, timed = beats.usable, np.isfinite(beats.usable_rr_ms())
    counted = {"rr_ms": timed, "qtc_ms": timed, "tt_ms": timed & np.roll(usable, 1)}
    spreads = {name: _spread(ms[counted.get(name, usable)]) for name, ms in beat_intervals(beats, species)}
    spreads["qtc_ms"]["formula"] = species.qtc.name if species else None
    return spreads


def _corrected(qt_ms: Floats, rr_ms: Floats, species: Species | None) -> Floats:
    if species is None:
        return np.full(len(qt_ms), np.nan)
    formula = species.qtc
    qt_ms /= (rr_ms / formula.rr_ms) ** formula.power
    qt_ms -= formula.slope * (rr_ms - formula.rr_ms)
    return qt_ms


def _spread(values: Floats) -> dict[str, Any]:
    values = values[np.isfinite(values)]
    values.sort()
    count = len(values)
    if not count:
        return {"count": 0} | dict.fromkeys(("mean", "sd", "median", "min", "max"))
    return {
        "count": count,
        "mean": round(float(values.mean()), 3),
        "sd": round(float(values.std(ddof=1)), 3) if count > 1 else None,
        "median": round(float(values[count // 2] + values[(count - 1) // 2]) / 2, 3),
        "min": round(float(values[0]), 3),
        "max": round(float(values[-1]), 3),
    }
