"""The results of an ECG: beats, rhythm and triggers."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable
from itertools import groupby
from statistics import fmean, median
from typing import Any, cast

import numpy as np

from cardioloop.ecg import Beat, EcgSettings, Rhythm, Trigger
from cardioloop.events import Event
from cardioloop.offline.plan import Plan
from cardioloop.offline.results import Summary, csv_text
from cardioloop.offline.trace import Outline, read_strip
from cardioloop.reports.ecg import EcgTraces, Strip, ecg_report
from cardioloop.stream import Floats, find_channel

BEAT_COLUMNS = ("time_s", "rr_ms", "qrs_onset_s", "qrs_offset_s", "t_peak_s", "t_end_s", "qrs_ms", "qt_ms", "sample")
STRIP_BEATS = 10
STRIP_S = 8.0
TOO_SHORT_S = 2.0
NOT_BEATING = re.compile(r"\b(no|find) beats\b", re.IGNORECASE)
"""Picks out the analyser's warning about its last few seconds, which need not be true of the whole file."""


class EcgResults:
    def __init__(self, plan: Plan) -> None:
        self._file = plan.file
        self._rate_hz = plan.file.signal.rate_hz
        self._channel = find_channel(plan.file.signal.names, cast(EcgSettings, plan.settings).channel)
        self._outline = Outline(plan.file.length)
        self._beats: list[Beat] = []
        self._rhythms: list[Rhythm] = []
        self._triggers: list[int] = []

    def add_samples(self, samples: Floats) -> None:
        self._outline.add(samples[:, self._channel])

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._beats.append(event)
            elif isinstance(event, Rhythm):
                self._rhythms.append(event)
            elif isinstance(event, Trigger):
                self._triggers.append(event.sample)

    def summary(self, readings: dict[str, Any]) -> Summary:
        channel = self._file.signal.channels[self._channel]
        organised = self._organised_beats()
        intervals = {
            "rr_ms": _spread(beat.rr_ms for beat in organised),
            "qrs_ms": _spread(_between(beat.qrs_onset_ms, beat.qrs_offset_ms) for beat in organised),
            "qt_ms": _spread(_between(beat.qrs_onset_ms, beat.t_end_ms) for beat in organised),
        }
        mean_rr_ms = intervals["rr_ms"]["mean"]
        episodes = self._episodes(lambda rhythm: rhythm.vf)
        summary = {
            "channel": channel.name,
            "unit": channel.unit,
            "species_used": readings["species"],
            "beats": len(self._beats),
            "reason": None if self._beats else self._why_no_beats(readings["warnings"]),
            "triggers": len(self._triggers),
            "heart_rate_bpm": 60_000 / mean_rr_ms if mean_rr_ms else None,
            "df_hz": _spread(rhythm.df_hz for rhythm in self._rhythms)["median"],
            "vf_s": sum(episode["duration_s"] for episode in episodes) if self._judged() else None,
            "vf_episodes": episodes,
            "asystole_episodes": self._episodes(lambda rhythm: rhythm.rhythm == "asystole"),
            "intervals": intervals,
            "gaps": [self._stretch(first, end) for first, end in self._outline.gaps],
            "warnings": [warning for warning in readings["warnings"] if not NOT_BEATING.search(warning)],
        }
        return summary | {"headline": _headline(summary)}

    def files(self, summary: Summary) -> dict[str, str]:
        rhythms = ((r.sample / self._rate_hz, r.df_hz, int(r.vf), r.rhythm) for r in self._rhythms)
        return {
            "beats.csv": csv_text(BEAT_COLUMNS, map(self._beat_row, self._beats)),
            "rhythm.csv": csv_text(("time_s", "df_hz", "vf", "rhythm"), rhythms),
            "triggers.csv": csv_text(("time_s",), ((sample / self._rate_hz,) for sample in self._triggers)),
            "report.html": ecg_report(summary, self._traces(summary)),
        }

    def _beat_row(self, beat: Beat) -> tuple[float | None, ...]:
        time_s = beat.sample / self._rate_hz
        marks_ms = (beat.qrs_onset_ms, beat.qrs_offset_ms, beat.t_peak_ms, beat.t_end_ms)
        return (
            time_s,
            beat.rr_ms,
            *(None if mark_ms is None else time_s + mark_ms / 1e3 for mark_ms in marks_ms),
            _between(beat.qrs_onset_ms, beat.qrs_offset_ms),
            _between(beat.qrs_onset_ms, beat.t_end_ms),
            beat.sample,
        )

    def _stretch(self, first: int, end: int) -> dict[str, float]:
        return {"time_s": first / self._rate_hz, "duration_s": (end - first) / self._rate_hz}

    def _judged(self) -> bool:
        return any(rhythm.rhythm != "unknown" for rhythm in self._rhythms)

    def _episodes(self, holds: Callable[[Rhythm], bool]) -> list[dict[str, float]]:
        """Each verdict stands until the next, as the alarm of a live rig does."""
        changes = [next(run) for _, run in groupby(self._rhythms, key=holds)]
        ends = [change.sample for change in changes[1:]] + [self._file.length]
        return [self._stretch(change.sample, end) for change, end in zip(changes, ends, strict=False) if holds(change)]

    def _organised_beats(self) -> list[Beat]:
        """Leave out waves of VF and the beat that ends an arrest, either of which would swamp a mean."""
        samples = [rhythm.sample for rhythm in self._rhythms]
        verdicts = ["unknown", *(rhythm.rhythm for rhythm in self._rhythms)]
        return [beat for beat in self._beats if verdicts[bisect_left(samples, beat.sample)] not in ("vf", "asystole")]

    def _why_no_beats(self, warnings: list[str]) -> str:
        valid_s = (self._file.length - sum(end - first for first, end in self._outline.gaps)) / self._rate_hz
        if not valid_s:
            return "There are no beats because the channel holds no values."
        if valid_s < TOO_SHORT_S:
            return f"{valid_s:.3g} s of signal is too short to find beats."
        if np.nanmin(self._outline.low) == np.nanmax(self._outline.high):
            return "There are no beats because the signal is flat. Check the electrodes, or choose another --channel."
        if any(rhythm.vf for rhythm in self._rhythms):
            return "There are no beats because the rhythm is VF."
        return next(filter(NOT_BEATING.search, warnings), "No beats stand out. Check --channel and --species.")

    def _traces(self, summary: Summary) -> EcgTraces:
        outline = self._outline
        return EcgTraces(
            time_s=(np.arange(len(outline.low)) + 0.5) * outline.step / self._rate_hz,
            low=outline.low,
            high=outline.high,
            strips=self._strips(summary),
            beats=self._beats,
            rhythms=self._rhythms,
        )

    def _strips(self, summary: Summary) -> list[Strip]:
        """About ten beats from near the start, and the time around the first VF alarm."""
        median_rr_ms = summary["intervals"]["rr_ms"]["median"]
        count = max(round(min(STRIP_BEATS * median_rr_ms / 1e3, 2 * STRIP_S) * self._rate_hz), 1) if median_rr_ms else 0
        vf_count = round(STRIP_S * self._rate_hz)
        if self._beats:
            middle = self._beats[min(STRIP_BEATS, len(self._beats) // 2)].sample
        else:
            middle = int(np.argmax(np.isfinite(self._outline.low))) * self._outline.step + vf_count // 2
        strips = [self._strip("Beats" if self._beats else "Detail", middle, count or vf_count)]
        if episodes := summary["vf_episodes"]:
            alarm = round(episodes[0]["time_s"] * self._rate_hz)
            strips.append(self._strip("The first VF alarm", alarm - vf_count // 4, vf_count))
        return strips

    def _strip(self, title: str, middle: int, count: int) -> Strip:
        first = max(min(middle - count // 2, self._file.length - count), 0)
        return Strip(title, first, read_strip(self._file, self._channel, first, first + count))


def _between(start_ms: float | None, end_ms: float | None) -> float | None:
    return None if start_ms is None or end_ms is None else end_ms - start_ms


def _spread(values: Iterable[float | None]) -> dict[str, Any]:
    measured = [value for value in values if value is not None]
    return {
        "count": len(measured),
        "mean": fmean(measured) if measured else None,
        "median": median(measured) if measured else None,
        "min": min(measured, default=None),
        "max": max(measured, default=None),
    }


def _headline(summary: Summary) -> str:
    if summary["reason"]:
        return str(summary["reason"])
    parts = [f"{summary['beats']} beat{'' if summary['beats'] == 1 else 's'}"]
    if summary["heart_rate_bpm"]:
        parts.append(f"{summary['heart_rate_bpm']:.1f} bpm")
    if summary["vf_episodes"]:
        parts.append(f"VF for {summary['vf_s']:.0f} s")
    if stops := summary["asystole_episodes"]:
        parts.append(f"judged asystole for {sum(stop['duration_s'] for stop in stops):.0f} s")
    return ", ".join(parts) + "."
