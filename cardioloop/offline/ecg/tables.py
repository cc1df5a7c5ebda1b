"""The tables of an ECG's results, a few rows at a time."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from cardioloop.ecg.delineation import AveragedBeat
from cardioloop.ecg.statistics import BeatTable, beat_intervals
from cardioloop.ecg.statistics.table import LABELS, MARKS
from cardioloop.offline.results import ROWS_AT_ONCE, csv_lines
from cardioloop.species import Species

BEAT_COLUMNS = (
    "time_s", "rr_ms", "qrs_onset_s", "qrs_offset_s", "t_peak_s", "t_end_s", "qrs_ms", "qt_ms", "sample",
    "label", "usable", "pr_ms", "qtc_ms", "st_ms", "tt_ms",
    "p_onset_s", "p_peak_s", "p_end_s", "q_peak_s", "s_peak_s", "j_peak_s", "t_onset_s",
)  # fmt: skip


def beat_lines(beats: BeatTable, rate_hz: float, species: Species | None) -> Iterator[str]:
    return csv_lines(BEAT_COLUMNS, _beat_rows(beats, rate_hz, species))


def _beat_rows(beats: BeatTable, rate_hz: float, species: Species | None) -> Iterator[Sequence[Any]]:
    for first in range(0, len(beats), ROWS_AT_ONCE):
        lead_in = min(first, 1)  # TT needs the beat before.
        part = beats.rows(first - lead_in, first + ROWS_AT_ONCE)
        time_s = part.samples / rate_hz
        columns: dict[str, Any] = {name: ms.round(3) for name, ms in beat_intervals(part, species)}
        columns |= {f"{mark.removesuffix('_ms')}_s": time_s + part.column(mark) / 1e3 for mark in MARKS}
        columns |= {"time_s": time_s, "sample": part.samples, "usable": part.usable.astype(int)}
        cells = {name: values[lead_in:].tolist() for name, values in columns.items()}
        cells["label"] = [LABELS[label] for label in part.labels[lead_in:]]
        yield from zip(*(cells[name] for name in BEAT_COLUMNS), strict=True)


def average_lines(average: AveragedBeat | None, rate_hz: float) -> Iterator[str]:
    """Each mark is named in the row nearest to it."""
    rows = []
    if average is not None:
        names: dict[int, list[str]] = {0: ["r_peak"]}
        for mark in MARKS:
            if (ms := getattr(average.marks, mark)) is not None:
                names.setdefault(round(ms * rate_hz / 1e3), []).append(mark.removesuffix("_ms"))
        # Significant digits, since a signal in volts has little above the sixth decimal.
        rows = [
            (1e3 * offset / rate_hz, Decimal(f"{value:.7g}"), " ".join(names.get(offset, ())))
            for offset, value in enumerate(average.samples.tolist(), -average.r_index)
        ]
    return csv_lines(("time_ms", "value", "mark"), rows)
