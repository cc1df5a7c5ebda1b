"""The statistics of a live rig."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cardioloop.ecg.events import Beat
from cardioloop.ecg.statistics.intervals import beat_intervals, interval_statistics
from cardioloop.ecg.statistics.table import BeatTable
from cardioloop.ecg.statistics.variability import hrv, normal_intervals
from cardioloop.species import Species

WINDOW_S = 300.0
LATEST_BEATS = 8
TRIM_EVERY = 4096
"""Beats. It bounds the memory when nobody asks for readings."""
FRESH_SHARE = 0.005
"""The statistics stand until this share of the beats is new, so that a beat costs no more as the window fills."""


class RecentStatistics:
    """Over the five minutes up to the newest beat."""

    def __init__(self) -> None:
        self._beats = BeatTable()
        self._trim_at = TRIM_EVERY
        self._unseen = 0
        self._last: tuple[Species | None, dict[str, Any]] | None = None

    def add(self, beats: Iterable[Beat]) -> None:
        for beat in beats:
            self._beats.add(beat)
            self._unseen += 1
        if len(self._beats) >= self._trim_at:
            self._trim()

    def readings(self, species: Species | None) -> dict[str, Any]:
        if not self._last or self._last[0] != species or self._unseen >= FRESH_SHARE * len(self._beats):
            self._trim()
            intervals, variability = (
                interval_statistics(self._beats, species),
                hrv(normal_intervals(self._beats), species),
            )
            self._last, self._unseen = (species, {"intervals": intervals, "hrv": variability}), 0
        return self._last[1]

    def latest_qt(self, species: Species | None) -> dict[str, float | None]:
        """The median QT and QTc of the last few beats. They follow a drug, which the mean of five minutes trails."""
        beats = self._beats.rows(max(len(self._beats) - LATEST_BEATS, 0), len(self._beats))
        intervals = dict(beat_intervals(beats, species))
        measured = {name: intervals[name][beats.usable & np.isfinite(intervals[name])] for name in ("qt_ms", "qtc_ms")}
        return {name: round(float(np.median(ms)), 3) if len(ms) else None for name, ms in measured.items()}

    def _trim(self) -> None:
        samples, rr_ms = self._beats.samples, self._beats.column("rr_ms")[1:]
        if (timed := rr_ms > 0).any():
            rate_hz = 1e3 * np.diff(samples)[timed].sum() / rr_ms[timed].sum()
            first = int(np.searchsorted(samples, samples[-1] - WINDOW_S * rate_hz))
            self._beats = self._beats.rows(first, len(samples))
        self._trim_at = len(self._beats) + TRIM_EVERY
