"""The results of action potentials: each beat, afterdepolarisations, restitution, and their statistics."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any, cast

import numpy as np

from cardioloop.action_potentials.events import REASONS, ActionPotential, Afterdepolarisation
from cardioloop.action_potentials.restitution import fit_restitution
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.conditions import Condition, describe
from cardioloop.events import Analyser, Event
from cardioloop.offline.action_potentials.overlay import overlays
from cardioloop.offline.action_potentials.table import FEATURES, PotentialTable
from cardioloop.offline.captures import Captures
from cardioloop.offline.conditions import Series, compare_conditions, condition_files
from cardioloop.offline.plan import Plan
from cardioloop.offline.results import Cell, SpooledTable, Summary, csv_lines
from cardioloop.offline.trace import Outline, read_strip, shown_unit
from cardioloop.reports.action_potentials.figures import RestitutionPoints
from cardioloop.reports.action_potentials.report import MOST_OVERVIEWS, Group, MapTraces, map_report
from cardioloop.stream import Floats

COLUMNS = ("time_s", "channel", *FEATURES, "eads", "paced", "polarity", "reference", "accepted", "reason")
RESTITUTION_COLUMNS = ("time_s", "channel", "condition", "diastolic_ms", "apd90_ms", "fitted_apd90_ms", "paced")
COUNTS = {"early": "ead_count", "delayed": "dad_count"}
STRIP_BEATS = 6
STRIP_S = 8.0


class MapResults:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._file = plan, plan.file
        self._rate_hz, self._names = plan.file.signal.rate_hz, plan.file.signal.names
        self._tables = {channel: PotentialTable() for channel in _measured_channels(plan)}
        self._main = next(iter(self._tables))
        self._outlines = {channel: Outline(plan.file.length) for channel in list(self._tables)[:MOST_OVERVIEWS]}
        self._rows = SpooledTable(COLUMNS)
        self._afterdepolarisations = SpooledTable(("time_s", "channel", "timing", "amplitude_mv"))
        self._captures = Captures(self._rate_hz)
        self._restitution: dict[int, list[RestitutionPoints]] = {}

    def add_samples(self, samples: Floats) -> None:
        for channel, outline in self._outlines.items():
            outline.add(samples[:, channel] * self._shown_unit(channel)[0])

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            time_s = event.sample / self._rate_hz
            if isinstance(event, ActionPotential) and event.channel in self._tables:
                time_s += event.upstroke_ms / 1e3
                self._tables[event.channel].add(time_s, event)
                cells = (getattr(event, name) for name in COLUMNS[2:])
                self._rows.add(
                    (time_s, self._names[event.channel], *(int(c) if isinstance(c, bool) else c for c in cells))
                )
            elif isinstance(event, Afterdepolarisation) and event.channel in self._tables:
                self._tables[event.channel].add_afterdepolarisation(time_s, event)
                self._afterdepolarisations.add((time_s, self._names[event.channel], event.timing, event.amplitude_mv))
            else:
                self._captures.add(event)

    def summary(self, analyser: Analyser) -> Summary:
        """The main channel's findings are at the top, and every channel's under `channels`."""
        readings = analyser.readings()
        self._restitution = {
            channel: [_restitution(table, part) for _, part in self._parts(table)]
            for channel, table in self._tables.items()
        }
        channels = {self._names[channel]: self._findings(channel) for channel in self._tables}
        main = channels[self._names[self._main]]
        cycle_ms = main["features"]["cycle_ms"]["mean"]
        summary = {
            "channel": self._names[self._main],
            "species_used": readings["species"],
            **main,
            "heart_rate_bpm": 60_000 / cycle_ms if cycle_ms else None,
            "reason": self._why_none(),
            "channels": channels,
            "unmeasured_channels": [name for name in self._names if name not in channels],
            "conditions": compare_conditions(self._plan.conditions, self._series(), self._counts),
            "captures": self._captures.counts,
            "warnings": list(readings["warnings"]),
        }
        return summary | {"headline": _headline(summary)}

    def files(self, summary: Summary) -> dict[str, Iterable[str]]:
        return {
            "action_potentials.csv": self._rows,
            "afterdepolarisations.csv": self._afterdepolarisations,
            "restitution.csv": csv_lines(RESTITUTION_COLUMNS, self._restitution_rows()),
            **self._captures.files(),
            **condition_files(summary),
            **map_report(summary, self._traces()),
        }

    def _shown_unit(self, channel: int) -> tuple[float, str]:
        return shown_unit(self._file.signal.channels[channel].unit)

    def _parts(self, table: PotentialTable) -> list[tuple[str | None, slice]]:
        """The name and the beats of each condition, or all the beats under no name."""
        named: list[tuple[str | None, slice]] = [(c.name, c.holds(table.times_s)) for c in self._plan.conditions]
        return named or [(None, slice(0, len(table)))]

    def _findings(self, channel: int) -> dict[str, Any]:
        table = self._tables[channel]
        polarities = table.column("polarity")[table.accepted]
        return {
            "unit": self._file.signal.channels[channel].unit,
            "action_potentials": len(table),
            "accepted": len(polarities),
            "rejected": dict(table.reasons),
            "polarity": (1 if polarities.sum() >= 0 else -1) if len(polarities) else None,
            "reference": max(table.references, key=table.references.__getitem__, default=None),
            **{key: len(table.afterdepolarisations_s(timing)) for timing, key in COUNTS.items()},
            "features": {name: _spread(table.times_s, table.measured(name)) for name in FEATURES},
            "restitution": [
                {"condition": name, "n": len(points.rows), **asdict(points.curve)}
                for (name, _), points in zip(self._parts(table), self._restitution[channel], strict=True)
                if points.curve
            ],
        }

    def _prefix(self, channel: int) -> str:
        return "" if channel == self._main else f"{self._names[channel]}: "

    def _series(self) -> Iterator[tuple[str, Series]]:
        for channel, table in self._tables.items():
            for name in FEATURES:
                yield self._prefix(channel) + name, (table.times_s, table.measured(name))

    def _counts(self, condition: Condition) -> dict[str, tuple[int, float | None]]:
        counts: dict[str, tuple[int, float | None]] = {}
        for channel, table in self._tables.items():
            beats = len(table.times_s[condition.holds(table.times_s)])
            for timing, key in COUNTS.items():
                times_s = table.afterdepolarisations_s(timing)
                counts[self._prefix(channel) + key] = beats, len(times_s[condition.holds(times_s)]) if beats else None
        return counts

    def _restitution_rows(self) -> Iterator[tuple[Cell, ...]]:
        for channel, table in self._tables.items():
            for (condition, _), points in zip(self._parts(table), self._restitution[channel], strict=True):
                fitted_ms = points.curve.apd_ms(points.diastolic_ms) if points.curve else np.nan * points.apd_ms
                paced = table.column("paced")[points.rows]
                numbers = table.times_s[points.rows], points.diastolic_ms, points.apd_ms, fitted_ms, paced
                for time_s, *values in zip(*numbers, strict=True):
                    yield time_s, self._names[channel], condition, *values

    def _why_none(self) -> str | None:
        table, outline = self._tables[self._main], self._outlines[self._main]
        if table.accepted.any():
            return None
        if table.reasons:
            reason = table.reasons.most_common(1)[0][0]
            return f"No action potential was accepted, of {len(table)} found. {REASONS.get(reason, reason)}"
        if np.isnan(outline.low).all():
            return "There are no action potentials because the channel holds no values."
        if np.nanmin(outline.low) == np.nanmax(outline.high):
            return "There are no action potentials because the signal is flat. Check the electrode and --channel."
        return "No action potentials stand out. Check --channel, --unit and --species."

    def _traces(self) -> MapTraces:
        table, (factor, unit) = self._tables[self._main], self._shown_unit(self._main)
        names, parts = zip(*self._parts(table), strict=True)
        stacks = overlays(self._file, self._main, table, parts)
        strips = {"Beats" if len(table) else "Detail": self._strip_span(None)}
        for timing in COUNTS:
            if len(times_s := table.afterdepolarisations_s(timing)) and len(table) > STRIP_BEATS:
                strips[f"The first {timing} afterdepolarisation"] = self._strip_span(times_s[0])
        return MapTraces(
            unit=unit,
            overviews={
                self._names[channel]: (
                    outline.times_s(self._rate_hz),
                    outline.low,
                    outline.high,
                    self._shown_unit(channel)[1],
                )
                for channel, outline in self._outlines.items()
            },
            strips={
                title: (np.arange(first, end) / self._rate_hz, factor * read_strip(self._file, self._main, first, end))
                for title, (first, end) in strips.items()
            },
            beats=table,
            groups=list(map(Group, names, stacks, self._restitution[self._main])),
            stimuli_s=self._plan.stimuli_s,
        )

    def _strip_span(self, around_s: float | None) -> tuple[int, int]:
        """A few beats around this time, or from near the start."""
        table = self._tables[self._main]
        times_s = table.times_s[table.accepted] if table.accepted.any() else table.times_s
        cycle_s = float(np.median(np.diff(table.times_s))) if len(table) > 1 else STRIP_S
        length_s = min(STRIP_BEATS * cycle_s, STRIP_S)
        if around_s is None:
            around_s = times_s[min(STRIP_BEATS, len(times_s) // 2)] if len(times_s) else 0.0
        beat, gaps = round(around_s * self._rate_hz), self._outlines[self._main].gaps if len(table) else []
        # It stays within the sweep, which may be far shorter than the pause after it.
        start = max((end for _, end in gaps if end <= beat), default=0)
        stop = min((first for first, _ in gaps if first > beat), default=self._file.length)
        count = min(round(length_s * self._rate_hz), stop - start)
        first = max(min(beat - round(0.42 * count), stop - count), start)
        return first, first + count


def _measured_channels(plan: Plan) -> list[int]:
    """The main channel first."""
    main, channels = cast(MapSettings, plan.settings).chosen_in(plan.file.signal)
    return sorted(channels, key=lambda channel: channel != main)


def _restitution(table: PotentialTable, part: slice) -> RestitutionPoints:
    """A beat with an early afterdepolarisation is long for a reason other than its diastole."""
    diastolic_ms, apd_ms = table.measured("diastolic_ms"), table.measured("apd90_ms")
    rows = part.start + np.flatnonzero((np.isfinite(diastolic_ms + apd_ms) & (table.column("eads") == 0))[part])
    return RestitutionPoints(rows, diastolic_ms[rows], apd_ms[rows], fit_restitution(diastolic_ms[rows], apd_ms[rows]))


def _spread(times_s: Floats, values: Floats) -> dict[str, float | None]:
    known = values[np.isfinite(values)]
    return describe(times_s, values) | {
        name: float(of(known)) if len(known) else None
        for name, of in (("median", np.median), ("min", np.min), ("max", np.max))
    }


def _headline(summary: Summary) -> str:
    if summary["reason"]:
        return str(summary["reason"])
    count, apd = summary["action_potentials"], summary["features"]["apd90_ms"]
    parts = [f"{count} action potential{'s' * (count != 1)}"]
    if (others := len(summary["channels"]) - 1) > 0:
        parts[0] += f" on {summary['channel']} ({others} more channel{'s' * (others != 1)} measured)"
    if rejected := count - summary["accepted"]:
        parts.append(f"{rejected} rejected")
    if apd["mean"] is not None:
        parts.append(f"APD90 {apd['mean']:.1f}" + ("" if apd["sd"] is None else f" ± {apd['sd']:.1f}") + " ms")
    for timing, key in COUNTS.items():
        if summary[key]:
            parts.append(f"{summary[key]} {timing} afterdepolarisation{'s' * (summary[key] != 1)}")
    return ", ".join(parts) + "."
