"""The results for a scanner: each of its times in the cardiac cycle, and how well the gate did."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cardioloop.ecg.events import BadStretch, Beat, Breath, Episode
from cardioloop.errors import UserError
from cardioloop.events import Analyser, Event
from cardioloop.files import Hints
from cardioloop.gating.audit import Run, audit
from cardioloop.gating.phases import find_cycles, find_phases, in_breath, touching, variation_percent
from cardioloop.gating.settings import GateSettings
from cardioloop.offline.command import command_line, reading_options
from cardioloop.offline.gating.runs import gate_events, gate_runs
from cardioloop.offline.gating.scanner_times import edge_times, read_times, scanner_channel
from cardioloop.offline.plan import Plan
from cardioloop.offline.results import Summary, csv_lines
from cardioloop.offline.trace import read_overview
from cardioloop.reports.gating import GatingTraces, gating_report
from cardioloop.reports.timeline import Span
from cardioloop.stream import Floats

MOST_FRAMES = 1000
PHASE_COLUMNS = ("time_s", "cycle", "rr_ms", "phase", "frame", "accepted", "in_breath")
CYCLE_COLUMNS = ("cycle", "time_s", "rr_ms", "accepted", "reason", "gate", "delay_ms", "in_breath")


@dataclass(frozen=True, slots=True)
class ScannerChoices:
    """Where the scanner's times come from, and how they are sorted."""

    channel: str | None = None
    times: Path | None = None
    falling: bool = False
    frames: int = 8
    tolerance_percent: float = 10.0

    def __post_init__(self) -> None:
        if self.times and (self.channel is not None or self.falling):
            raise UserError("--times takes the place of --scanner-channel and --falling. Give one or the other.")
        if not 1 <= self.frames <= MOST_FRAMES:
            raise UserError(f"A cycle cannot have {self.frames} frames. Give --frames from 1 to {MOST_FRAMES}.")
        if not 0 < self.tolerance_percent < math.inf:
            raise UserError(
                f"A tolerance of {self.tolerance_percent:g}% is not possible. Give one above 0, such as 10."
            )


class GatingResults:
    def __init__(self, plan: Plan, choices: ScannerChoices) -> None:
        self._plan = plan
        self._file = file = plan.file
        self._choices, self._rate_hz = choices, file.signal.rate_hz
        self._warnings: list[str] = []
        self._source: str | None = None
        self._times_s = self._scanner_times()
        self._runs = gate_runs(file)
        self._r_peaks: list[int] = []
        self._breaths: list[Breath] = []
        self._spoilt: list[tuple[float, float, str]] = []

    def _scanner_times(self) -> Floats:
        choices, names = self._choices, self._file.signal.names
        if choices.times:
            self._source = str(choices.times)
            return read_times(
                choices.times, Hints(decimal=self._file.hints.decimal, encoding=self._file.hints.encoding)
            )
        channel = scanner_channel(names, choices.channel)
        if channel is None:
            if choices.falling:
                raise UserError("No channel is named like Scanner. Name the one for --falling with --scanner-channel.")
            return np.empty(0)
        self._source = f"{'falling' if choices.falling else 'rising'} edges of {names[channel]}"
        times_s = edge_times(self._file, channel, choices.falling)
        if not len(times_s):
            self._warnings.append(f"{names[channel]} holds no pulses. Check its cable, or give --scanner-channel.")
        return times_s

    def add_samples(self, samples: Floats) -> None:
        """The events are enough."""

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._r_peaks.append(event.sample)
            elif isinstance(event, Breath):
                self._breaths.append(event)
            elif isinstance(event, BadStretch) or (isinstance(event, Episode) and event.rhythm in ("vf", "asystole")):
                start_s = event.sample / self._rate_hz
                cause = event.quality if isinstance(event, BadStretch) else event.rhythm
                self._spoilt.append((start_s, start_s + event.duration_s, cause))

    def _spans(self, cause: str) -> list[tuple[float, float]]:
        return [span[:2] for span in self._spoilt if span[2] == cause]

    def summary(self, analyser: Analyser) -> Summary:
        readings, choices = analyser.readings(), self._choices
        r_peaks_s = np.array(self._r_peaks) / self._rate_hz
        self._cycles = cycles = find_cycles(r_peaks_s, [span[:2] for span in self._spoilt], choices.tolerance_percent)
        self._phases = find_phases(self._times_s, cycles, choices.frames)
        total, accepted = len(cycles.rr_ms), int(cycles.accepted.sum())
        if not total:
            self._warnings.append("No cardiac cycle was found. Check --channel, --species and --rate.")
        gate, scanner = self._gate_summary(), self._scanner_summary()
        headline = f"{accepted} of {total} cycles accepted"
        if gate:
            headline += f", {gate['pulses']} gate pulses, {gate['missed']} missed, {gate['extra']} extra"
        if scanner:
            headline += f", {scanner['accepted']} of {scanner['times']} scanner times accepted"
        return {
            "command": self._command(),
            "channel": readings["channel"],
            "species_used": readings["species"],
            "tolerance_percent": choices.tolerance_percent,
            "cycles": total,
            "accepted": accepted,
            "rejected": total - accepted,
            "rejected_for_signal": int((~cycles.sound).sum()),
            "mean_rr_ms": cycles.mean_rr_ms,
            "heart_variation_percent": variation_percent(cycles.rr_ms[cycles.sound]),
            "breaths": sum(b.phase == "breath" for b in self._breaths) if "respiration_rate_bpm" in readings else None,
            "gate": gate,
            "scanner": scanner,
            "headline": f"{headline}.",
            "warnings": [*readings["warnings"], *self._warnings],
        }

    def _command(self) -> str:
        chosen, scanner = self._plan.choices, self._choices
        options = {
            "--scanner-channel": scanner.channel,
            "--times": scanner.times,
            "--falling": scanner.falling,
            "--frames": scanner.frames,
            "--tolerance-percent": scanner.tolerance_percent,
            "--species": chosen.species,
            "--channel": chosen.channel,
            "--respiration": chosen.settings.get("respiration"),
        }
        return command_line("gating", self._file.path, [*options.items(), *reading_options(chosen)])

    def _scanner_summary(self) -> Summary | None:
        if self._source is None:
            return None
        phases, times_s, end_s = self._phases, self._times_s, self._file.length / self._rate_hz
        if outside := int(((times_s < 0) | (times_s > end_s)).sum()):
            self._warnings.append(
                f"{outside} of {len(times_s)} scanner times lie outside the recording. "
                f"They must be in seconds from its first sample, 0 to {end_s:g}."
            )
        counts = np.bincount(phases.frame[phases.accepted].astype(int), minlength=self._choices.frames)
        return {
            "source": self._source,
            "times": len(times_s),
            "accepted": int(phases.accepted.sum()),
            "without_phase": int(np.isnan(phases.phase).sum()),
            "frames": self._choices.frames,
            "accepted_by_frame": counts.tolist(),
        }

    def _gate_summary(self) -> Summary | None:
        events, cycles = gate_events(self._file), self._cycles
        gates = [event for event in events if event["kind"] == "gate"]
        if gates and not self._runs:
            start_s = gates[0]["time_s"] - gates[0]["delay_ms"] / 1000
            self._runs = [Run(start_s, gates[-1]["time_s"] + 1 / self._rate_hz, GateSettings())]
            self._warnings.append("The gate's settings are not in the recording, so a pulse on every beat is assumed.")
        self._audit = found = audit(cycles.r_peaks_s, events, self._runs, self._spans("gap"), self._spans("vf"))
        if not self._runs:
            return None
        known, gated = np.isfinite(found.intervals_ms), (found.verdicts[:-1] != "") & cycles.sound
        each = [found.delays_ms[run.holds(cycles.r_peaks_s) & np.isfinite(found.delays_ms)] for run in self._runs]
        return {
            "pulses": len(gates),
            **{verdict: int((found.verdicts == verdict).sum()) for verdict in ("pulsed", "missed", "skipped")},
            "extra": int(found.extra.sum()),
            **_delay(each),
            "heart_variation_percent": variation_percent(cycles.rr_ms[gated]),
            "scanner_variation_percent": variation_percent(found.intervals_ms[known]),
            "scanner_variation_per_cycle_percent": variation_percent(
                (found.intervals_ms / found.planned_cycles)[known]
            ),
            "runs": [
                {"start_s": run.start_s, "end_s": run.end_s, "settings": run.settings.model_dump(), **_delay([delays])}
                for run, delays in zip(self._runs, each, strict=True)
            ],
        }

    def _in_breath(self, times_s: Floats) -> list[float]:
        return [*in_breath(times_s, self._breaths, self._rate_hz, self._spans("gap")).tolist()]

    def files(self, summary: Summary) -> dict[str, Iterable[str]]:
        cycles, found, phases = self._cycles, self._audit, self._phases
        starts_s = cycles.r_peaks_s[:-1]
        reasons = np.where(cycles.accepted, "", np.where(cycles.rr_ms < (cycles.mean_rr_ms or 0), "short", "long"))
        reasons = reasons.astype(object)
        for cause in sorted({span[2] for span in self._spoilt}):
            reasons[touching(starts_s, cycles.r_peaks_s[1:], self._spans(cause))] = cause
        columns = starts_s, cycles.rr_ms, cycles.accepted * 1, reasons, found.verdicts[:-1], found.delays_ms[:-1]
        rows = zip(range(len(starts_s)), *(c.tolist() for c in columns), self._in_breath(starts_s), strict=True)
        sorting = self._times_s, *phases[:4], phases.accepted * 1
        phase_rows = zip(*(c.tolist() for c in sorting), self._in_breath(self._times_s), strict=True)
        lead = self._file.signal.names.index(summary["channel"]) if summary["channel"] is not None else 0
        spoilt = [Span(start_s, end_s - start_s, cause) for start_s, end_s, cause in self._spoilt]
        traces = GatingTraces(read_overview(self._file, lead), spoilt, Counter(reasons[~cycles.accepted]))
        return {
            "cycles.csv": csv_lines(CYCLE_COLUMNS, rows),
            # With no times it has only its heading, so that an earlier run's table is not left beside this report.
            "phases.csv": csv_lines(PHASE_COLUMNS, phase_rows),
            **gating_report(summary, cycles, found, traces),
        }


def _delay(runs_ms: list[Floats]) -> Summary:
    """Jitter is about each run's own mean, so that a change of settings is not counted in it."""
    runs_ms = [delays for delays in runs_ms if len(delays)]
    count = sum(map(len, runs_ms))
    squares = sum(float(delays.var()) * len(delays) for delays in runs_ms)
    return {
        "delay_ms": float(np.concatenate(runs_ms).mean()) if count else None,
        "longest_delay_ms": float(np.concatenate(runs_ms).max()) if count else None,
        "jitter_ms": math.sqrt(squares / (count - len(runs_ms))) if count > len(runs_ms) else None,
    }
