"""Hold the pulses that were played against the beats that should have had one. See docs/scanner.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cardioloop.gating.phases import Flags, touching
from cardioloop.gating.scheduler import GateScheduler
from cardioloop.gating.settings import GateSettings
from cardioloop.stream import Floats

Events = Sequence[Mapping[str, Any]]
Spans = Sequence[tuple[float, float]]

MATCH_SHARE_OF_RR = 0.25
COMMAND_SLACK_S = 0.1
"""A command's time is only that of the newest recorded block."""
HOLD_OFF_SLACK_S = 0.002


class Run(NamedTuple):
    """A time through which gating ran with one set of settings."""

    start_s: float
    end_s: float
    settings: GateSettings

    def holds(self, times_s: Floats) -> Flags:
        return (times_s >= self.start_s) & (times_s < self.end_s)


@dataclass(frozen=True, slots=True, eq=False)
class Audit:
    verdicts: NDArray[np.str_]
    """For each beat: `pulsed`, `missed`, `skipped` as the settings ask, or empty while beats were not gated."""
    delays_ms: Floats
    """From each beat's R peak to its pulse, or NaN."""
    pulses_s: Floats
    extra: Flags
    """For each pulse: it answers no beat, or one that already had a pulse."""
    intervals_ms: Floats
    """From each pulse to the next. NaN across a gap or a change of settings."""
    planned_cycles: Floats
    """How many cycles each interval was meant to span."""


def audit(r_peaks_s: Floats, events: Events, runs: Sequence[Run], gaps: Spans = (), vf: Spans = ()) -> Audit:
    """`events` are the rig's own `gate`, `trigger` and `breath` events, oldest first."""
    gates = [event for event in events if event["kind"] == "gate"]
    pulses_s = np.array([gate["time_s"] for gate in gates], dtype=float)
    causes_s = pulses_s - np.array([gate["delay_ms"] for gate in gates], dtype=float) / 1000
    beat_of = _nearest_beats(causes_s, r_peaks_s)
    # Where no beat could have been found, a pulse cannot be called extra.
    extra = np.zeros(len(gates), dtype=bool)
    if len(r_peaks_s):
        extra = (causes_s > r_peaks_s[0]) & (causes_s < r_peaks_s[-1])
    for start_s, end_s in gaps:
        extra &= (causes_s < start_s - COMMAND_SLACK_S) | (causes_s > end_s + COMMAND_SLACK_S)
    for run in runs:
        if run.settings.mode == "respiration":
            beat_of[run.holds(pulses_s)], extra[run.holds(pulses_s)] = -1, False
    beats, firsts = np.unique(beat_of, return_index=True)
    beats, firsts = beats[beats >= 0], firsts[beats >= 0]
    extra = (extra | (beat_of >= 0)) & ~np.isin(np.arange(len(gates)), firsts)
    delays_ms = np.full(len(r_peaks_s), np.nan)
    delays_ms[beats] = (pulses_s[firsts] - r_peaks_s[beats]) * 1000
    verdicts = np.where(np.isnan(delays_ms), "", "pulsed").astype("U7")
    cues = _cues(r_peaks_s, events, gaps, vf)
    for run in runs:
        if run.settings.mode != "respiration":
            _judge(run, _due(run.settings, cues), r_peaks_s, delays_ms, verdicts, gaps)
    breaks = [*gaps, *((edge_s, edge_s) for run in runs for edge_s in run[:2])]
    intervals_ms = np.where(touching(pulses_s[:-1], pulses_s[1:], breaks), np.nan, np.diff(pulses_s) * 1000)
    skips = np.searchsorted(r_peaks_s[verdicts == "skipped"], causes_s)
    return Audit(verdicts, delays_ms, pulses_s, extra, intervals_ms, 1.0 + np.maximum(np.diff(skips), 0))


def _nearest_beats(times_s: Floats, r_peaks_s: Floats) -> NDArray[np.intp]:
    """-1 where none is near."""
    if len(r_peaks_s) < 2:
        return np.full(len(times_s), -1)
    nearest = np.searchsorted((r_peaks_s[1:] + r_peaks_s[:-1]) / 2, times_s)
    return np.where(
        np.abs(times_s - r_peaks_s[nearest]) <= MATCH_SHARE_OF_RR * np.median(np.diff(r_peaks_s)), nearest, -1
    )


def _cues(r_peaks_s: Floats, events: Events, gaps: Spans, vf: Spans) -> Events:
    """What the scheduler would have heard had every beat triggered it, and nothing else."""
    fired_s = np.array([event["time_s"] for event in events if event["kind"] == "trigger"], dtype=float)
    beat_of, times_s = _nearest_beats(fired_s, r_peaks_s), r_peaks_s.copy()
    # The rig's own times decide a borderline beat as the rig decided it.
    times_s[beat_of[beat_of >= 0]] = fired_s[beat_of >= 0]
    in_vf = touching(r_peaks_s, r_peaks_s, vf)
    cues: list[Mapping[str, Any]] = [event for event in events if event["kind"] == "breath"]
    cues += [{"kind": "gap", "time_s": start_s} for start_s, _ in gaps]
    cues += [{"kind": "trigger", "time_s": t, "beat": k, "vf": in_vf[k]} for k, t in enumerate(times_s.tolist())]
    return sorted(cues, key=lambda cue: cue["time_s"])


def _due(settings: GateSettings, cues: Events) -> dict[int, float]:
    """When each beat that qualifies would get its pulse. Every nth and hold-off depend on those really played."""
    scheduler = GateScheduler()
    scheduler.start(settings.model_copy(update={"every": 1, "hold_off_ms": 0.0, "width_ms": 0.0}))
    due: list[tuple[int, float]] = []
    for cue in cues:
        scheduler.vf = bool(cue.get("vf"))
        decision = scheduler.note(cue)
        while decision.cancel and due and due[-1][1] > cue["time_s"]:
            due.pop()
        if decision.order:
            due.append((cue["beat"], decision.order.at_s))
    return dict(due)


def _judge(
    run: Run, due: Mapping[int, float], r_peaks_s: Floats, delays_ms: Floats, verdicts: NDArray[np.str_], gaps: Spans
) -> None:
    settings = run.settings
    hold_off_s = max(settings.hold_off_ms, settings.width_ms) / 1000 + HOLD_OFF_SLACK_S
    after_gap = np.append(False, touching(r_peaks_s[:-1], r_peaks_s[1:], gaps))
    # A recording may begin, or resume, just after a pulse.
    waited, last_s = 0, run.start_s + (settings.delay_ms or 0) / 1000
    for beat in np.flatnonzero(run.holds(r_peaks_s)).tolist():
        r_peak_s, at_s = r_peaks_s[beat], due.get(beat)
        if after_gap[beat]:
            waited = 0
        if verdicts[beat] == "pulsed":
            waited, last_s = 0, r_peak_s + delays_ms[beat] / 1000
        elif r_peak_s < run.start_s + COMMAND_SLACK_S or (at_s or r_peak_s) > run.end_s - COMMAND_SLACK_S:
            continue
        elif at_s is None or at_s - last_s <= hold_off_s or (waited := waited + 1) < settings.every:
            verdicts[beat] = "skipped"
        else:
            verdicts[beat], waited, last_s = "missed", 0, at_s
