"""The results of an ECG: beats, rhythm, signal quality and their statistics."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from cardioloop.ecg.analyser import EcgAnalyser
from cardioloop.ecg.delineation import AveragedBeat
from cardioloop.ecg.events import BadStretch, Beat, Episode, Rhythm, Spectrum, Trigger
from cardioloop.ecg.settings import EcgSettings
from cardioloop.ecg.statistics import BeatTable, hrv, interval_statistics, normal_intervals
from cardioloop.ecg.statistics.table import LABELS
from cardioloop.events import Analyser, Event
from cardioloop.offline.captures import Captures
from cardioloop.offline.conditions import compare_conditions, condition_files
from cardioloop.offline.ecg.condition_beats import condition_beats
from cardioloop.offline.ecg.measures import EcgMeasures
from cardioloop.offline.ecg.spectrogram import Spectrogram
from cardioloop.offline.ecg.tables import average_lines, beat_lines
from cardioloop.offline.plan import Plan
from cardioloop.offline.results import SpooledTable, Summary, csv_lines, spool
from cardioloop.offline.trace import Outline, read_strip, shown_unit
from cardioloop.reports.ecg.report import EcgTraces, Strip, ecg_report
from cardioloop.reports.timeline import Span
from cardioloop.species import AUTO, SPECIES
from cardioloop.stream import Floats, find_channel

STRIP_BEATS = 10
STRIP_S = 8.0
STEADY_SHARE = 0.15
TOO_SHORT_S = 5.0
"""The analyser may still be learning the signal, so that finding no beats says nothing of the heart."""


class _Verdict(NamedTuple):
    """A row of rhythm.csv."""

    time_s: float
    df_hz: float | None
    vf: int
    rhythm: str
    quality: str
    regularity: float | None
    harmonic: int | None


class EcgResults:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._file = file = plan.file
        self._rate_hz = file.signal.rate_hz
        names, wanted = file.signal.names, cast(EcgSettings, plan.settings).channel
        candidates = range(len(names)) if wanted == AUTO and AUTO not in names else [find_channel(names, wanted)]
        self._outlines = {channel: Outline(file.length) for channel in candidates}
        self._channel = candidates[0]
        self._beats = BeatTable(store=spool(self))
        self._triggers = SpooledTable(("time_s",))
        self._trigger_count = 0
        self._captures = Captures(self._rate_hz)
        self._rhythm_rows = SpooledTable(_Verdict._fields)
        self._verdicts: list[_Verdict] = []
        """Only those at which the rhythm or the alarm changed."""
        self._times_and_dfs = array("d")
        self._episodes: list[Span] = []
        self._bad_stretches: list[Span] = []
        self._spectrum: Spectrum | None = None
        self._spectrogram = Spectrogram(file.length, self._rate_hz)
        self._average: AveragedBeat | None = None

    def add_samples(self, samples: Floats) -> None:
        for channel, outline in self._outlines.items():
            outline.add(samples[:, channel])

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._beats.add(event)
            elif isinstance(event, Trigger):
                self._triggers.add((event.sample / self._rate_hz,))
                self._trigger_count += 1
            elif isinstance(event, Spectrum):
                self._spectrum = event
                self._spectrogram.add(event)
            elif isinstance(event, Rhythm):
                self._add_verdict(event)
            elif isinstance(event, Episode):
                self._episodes.append(Span(event.sample / self._rate_hz, event.duration_s, event.rhythm))
            elif isinstance(event, BadStretch):
                self._bad_stretches.append(Span(event.sample / self._rate_hz, event.duration_s, event.quality))
            else:
                self._captures.add(event)

    def _add_verdict(self, event: Rhythm) -> None:
        # A change of rhythm between two seconds repeats the DF of the last spectrum.
        spectrum = self._spectrum if self._spectrum and event.df_hz is not None else None
        shape = (spectrum.regularity, spectrum.harmonic) if spectrum else (None, None)
        time_s = event.sample / self._rate_hz
        verdict = _Verdict(time_s, event.df_hz, int(event.vf), event.rhythm, event.quality, *shape)
        self._rhythm_rows.add(verdict)
        if event.df_hz is not None:
            self._times_and_dfs.extend((time_s, event.df_hz))
        if not self._verdicts or (self._verdicts[-1].vf, self._verdicts[-1].rhythm) != (verdict.vf, verdict.rhythm):
            self._verdicts.append(verdict)

    def summary(self, analyser: Analyser) -> Summary:
        readings, beats, rate_hz = analyser.readings(), self._beats, self._rate_hz
        self._average = cast(EcgAnalyser, analyser).average_beat()
        if readings["channel"] is not None:
            self._channel = self._file.signal.names.index(readings["channel"])
        channel, species = self._file.signal.channels[self._channel], SPECIES.get(readings["species"])
        self._episodes.sort()
        self._bad_stretches.sort()
        alarms = self._while(lambda verdict: bool(verdict.vf))
        # The analyser learns of these only after it has reported their first beats.
        spoilt = [*self._bad_stretches, *(span for span in self._episodes if span.name in ("vf", "asystole"))]
        beats.leave_out([(round(s.time_s * rate_hz), round(s.end_s * rate_hz)) for s in spoilt], rate_hz)
        dfs = np.array(self._times_and_dfs).reshape(-1, 2)
        self._measures = measures = EcgMeasures(beats, rate_hz, species, dfs, self._bad_stretches)
        intervals = interval_statistics(beats, species)
        mean_rr_ms = intervals["rr_ms"]["mean"]
        dfs_hz = self._times_and_dfs[1::2]
        judged = any(verdict.rhythm != "unknown" for verdict in self._verdicts)
        summary = {
            "channel": channel.name,
            "unit": channel.unit,
            "species_used": readings["species"],
            "beats": len(beats),
            "usable_beats": int(beats.usable.sum()),
            "labels": dict(zip(LABELS, np.bincount(beats.labels, minlength=len(LABELS)).tolist(), strict=True)),
            "averaged_beats": self._average.count if self._average else 0,
            "reason": None if len(beats) else self._why_no_beats(readings["why_no_beats"]),
            "triggers": self._trigger_count,
            "captures": self._captures.counts,
            "heart_rate_bpm": 60_000 / mean_rr_ms if mean_rr_ms else None,
            "df_hz": float(np.median(dfs_hz)) if dfs_hz else None,
            "vf_s": sum(alarm["duration_s"] for alarm in alarms) if judged else None,
            "vf_episodes": alarms,
            "asystole_episodes": self._while(lambda verdict: verdict.rhythm == "asystole"),
            "rhythm_s": _totals(self._episodes),
            "bad_s": sum(span.duration_s for span in self._bad_stretches),
            "quality_s": _totals(self._bad_stretches),
            "intervals": intervals,
            "hrv": hrv(normal_intervals(beats), species),
            "rejected": measures.rejected(spoilt),
            "conditions": compare_conditions(self._plan.conditions, measures, measures.variability),
            "gaps": [
                {"time_s": first / rate_hz, "duration_s": (end - first) / rate_hz}
                for first, end in self._outlines[self._channel].gaps
            ],
            "warnings": readings["warnings"],
        }
        return summary | {"headline": _headline(summary)}

    def files(self, summary: Summary) -> dict[str, Iterable[str]]:
        return {
            "beats.csv": beat_lines(self._beats, self._rate_hz, SPECIES.get(summary["species_used"])),
            "rhythm.csv": self._rhythm_rows,
            "triggers.csv": self._triggers,
            "episodes.csv": _span_lines("rhythm", self._episodes),
            "bad_stretches.csv": _span_lines("quality", self._bad_stretches),
            "average_beat.csv": average_lines(self._average, self._rate_hz),
            **self._captures.files(),
            **condition_files(summary),
            **ecg_report(summary, self._traces(summary)),
        }

    def _while(self, holds: Callable[[_Verdict], bool]) -> list[dict[str, float]]:
        """Each verdict stands until the next, as the alarm of a live rig does."""
        changes = [next(run) for _, run in groupby(self._verdicts, key=holds)]
        ends_s = [change.time_s for change in changes[1:]] + [self._file.length / self._rate_hz]
        return [
            {"time_s": change.time_s, "duration_s": end_s - change.time_s}
            for change, end_s in zip(changes, ends_s, strict=False)
            if holds(change)
        ]

    def _why_no_beats(self, analysers_reason: str | None) -> str:
        outline = self._outlines[self._channel]
        valid_s = (self._file.length - sum(end - first for first, end in outline.gaps)) / self._rate_hz
        if not valid_s:
            return "There are no beats because the channel holds no values."
        if valid_s < TOO_SHORT_S:
            return f"{valid_s:.3g} s of signal is too short to find beats."
        if np.nanmin(outline.low) == np.nanmax(outline.high):
            return "There are no beats because the signal is flat. Check the electrodes, or choose another --channel."
        if any(verdict.vf for verdict in self._verdicts):
            return "There are no beats because the rhythm is VF."
        return analysers_reason or "No beats stand out. Check --channel and --species."

    def _traces(self, summary: Summary) -> EcgTraces:
        outline = self._outlines[self._channel]
        factor, unit = shown_unit(summary["unit"])
        return EcgTraces(
            unit=unit,
            time_s=outline.times_s(self._rate_hz),
            low=factor * outline.low,
            high=factor * outline.high,
            strips=[replace(strip, values=factor * strip.values) for strip in self._strips(summary)],
            beats=self._beats,
            measures=self._measures,
            stimuli_s=self._plan.stimuli_s,
            spectrogram=self._spectrogram.image(),
            average=self._average and replace(self._average, samples=factor * self._average.samples),
            condition_beats=[None if beat is None else factor * beat for beat in self._condition_beats()],
            episodes=self._episodes,
            bad_stretches=self._bad_stretches,
        )

    def _condition_beats(self) -> list[Floats | None]:
        if self._average is None:
            return []
        window = self._average.r_index, len(self._average.samples)
        return condition_beats(self._file, self._channel, self._beats, self._plan.conditions, *window)

    def _strips(self, summary: Summary) -> list[Strip]:
        """The first run of steady normal beats, or else any near the start, and the time around the first VF alarm."""
        median_rr_ms = summary["intervals"]["rr_ms"]["median"]
        count = max(round(min(STRIP_BEATS * median_rr_ms / 1e3, 2 * STRIP_S) * self._rate_hz), 1) if median_rr_ms else 0
        vf_count = round(STRIP_S * self._rate_hz)
        samples = self._beats.samples[self._beats.usable if summary["usable_beats"] else slice(None)]
        nn_ms = normal_intervals(self._beats)
        steady = np.cumsum(abs(np.diff(nn_ms, prepend=np.nan)) < STEADY_SHARE * nn_ms)
        if len(runs := np.flatnonzero(steady[STRIP_BEATS:] - steady[:-STRIP_BEATS] == STRIP_BEATS)):
            middle = int(self._beats.samples[runs[0] + STRIP_BEATS // 2])
        elif len(samples):
            middle = int(samples[min(STRIP_BEATS, len(samples) // 2)])
        else:
            outline = self._outlines[self._channel]
            middle = int(next(iter(np.flatnonzero(np.isfinite(outline.low))), 0)) * outline.step + vf_count // 2
        strips = [self._strip("beats", "Beats" if len(samples) else "Detail", middle, count or vf_count)]
        if alarms := summary["vf_episodes"]:
            alarm = round(alarms[0]["time_s"] * self._rate_hz)
            strips.append(self._strip("first_vf_alarm", "The first VF alarm", alarm - vf_count // 4, vf_count))
        return strips

    def _strip(self, name: str, title: str, middle: int, count: int) -> Strip:
        first = max(min(middle - count // 2, self._file.length - count), 0)
        return Strip(name, title, first, read_strip(self._file, self._channel, first, first + count))


def _span_lines(column: str, spans: Sequence[Span]) -> Iterable[str]:
    rows = ((span.time_s, span.end_s, span.duration_s, span.name) for span in spans)
    return csv_lines(("start_s", "end_s", "duration_s", column), rows)


def _totals(spans: Iterable[Span]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for span in spans:
        totals[span.name] = totals.get(span.name, 0.0) + span.duration_s
    return totals


def _headline(summary: Summary) -> str:
    if summary["reason"]:
        return str(summary["reason"])
    parts = [f"{summary['beats']} beat{'' if summary['beats'] == 1 else 's'}"]
    if summary["heart_rate_bpm"]:
        parts.append(f"{summary['heart_rate_bpm']:.1f} bpm")
    if summary["vf_episodes"]:
        parts.append(f"VF for {summary['vf_s']:.0f} s")
    if stopped_s := summary["rhythm_s"].get("asystole"):
        parts.append(f"asystole for {stopped_s:.0f} s")
    if summary["bad_s"] >= 1:
        parts.append(f"{summary['bad_s']:.0f} s of bad signal left out")
    return ", ".join(parts) + "."
