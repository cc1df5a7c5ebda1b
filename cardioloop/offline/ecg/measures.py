"""An ECG's measures over time, without what was rejected."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cardioloop.conditions import Condition
from cardioloop.ecg.statistics import BeatTable, beat_intervals, hrv, normal_intervals
from cardioloop.offline.conditions import Series
from cardioloop.reports.timeline import Span
from cardioloop.species import Species
from cardioloop.stream import Floats

VARIABILITY = ("sdnn_ms", "rmssd_ms", "pnn_percent", "sd1_ms", "sd2_ms", "vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf")
CAUSES = {"vf": "in VF", "asystole": "next to asystole", "gap": "next to a gap"}


@dataclass(frozen=True, slots=True)
class EcgMeasures:
    beats: BeatTable
    rate_hz: float
    species: Species | None
    dfs: Floats
    """Rows of time and DF."""
    bad_stretches: Sequence[Span]

    def __iter__(self) -> Iterator[tuple[str, Series]]:
        """One at a time, to spare memory. The beats that count are those of the summary's `intervals`."""
        times_s, usable, rr_ms = self.beats.samples / self.rate_hz, self.beats.usable, self.beats.usable_rr_ms()
        yield "heart_rate_bpm", (times_s, 60_000 / rr_ms)
        timed = np.isfinite(rr_ms)
        counted = {"rr_ms": timed, "qtc_ms": timed, "tt_ms": timed & np.roll(usable, 1)}
        for name, values_ms in beat_intervals(self.beats, self.species):
            values_ms[~counted.get(name, usable)] = np.nan
            yield name, (times_s, values_ms)
        times_s, dfs_hz = self.dfs.T.copy()
        for span in self.bad_stretches:
            dfs_hz[slice(*np.searchsorted(times_s, (span.time_s, span.end_s)))] = np.nan
        yield "df_hz", (times_s, dfs_hz)

    def variability(self, condition: Condition) -> dict[str, tuple[int, float | None]]:
        found = hrv(normal_intervals(self.beats)[condition.holds(self.beats.samples / self.rate_hz)], self.species)
        return {name: (found["nn_count"], found[name]) for name in VARIABILITY}

    def rejected(self, spoilt: Sequence[Span]) -> dict[str, int]:
        """The count of unusable beats for each cause: the stretch that the beat, or the interval before it, touches."""
        unusable = ~self.beats.usable
        times_s = self.beats.samples[unusable] / self.rate_hz
        since_s = times_s - np.nan_to_num(self.beats.column("rr_ms")[unusable]) / 1e3
        causes = np.full(len(times_s), "bad signal", object)
        for span in spoilt:
            touching = slice(np.searchsorted(times_s, span.time_s), np.searchsorted(since_s, span.end_s, "right"))
            causes[touching] = CAUSES.get(span.name, f"bad signal: {span.name}")
        return dict(Counter(causes))
