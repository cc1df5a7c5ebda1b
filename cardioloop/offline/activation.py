"""The results of activation mapping: a row for each beat and electrode, and the typical sinus and paced maps."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np

from cardioloop.activation.events import ActivationMap
from cardioloop.activation.layout import lay_out
from cardioloop.activation.measures import as_list, as_map, first_and_last, likeness, median_map, total_ms
from cardioloop.activation.patterns import find_patterns
from cardioloop.activation.settings import ActivationSettings
from cardioloop.events import Analyser, Event
from cardioloop.offline.conditions import Series, compare_conditions, condition_files
from cardioloop.offline.plan import Plan
from cardioloop.offline.results import Cell, Summary, csv_lines
from cardioloop.offline.trace import read_overview, read_strip, shown_unit
from cardioloop.reports.activation.report import Strip, activation_report
from cardioloop.stream import Floats

OF_A_BEAT = ("total_activation_ms", "earliest_channel", "paced", "latency_ms", "likeness", "cycle_ms")
TRENDS = ("total_activation_ms", "likeness", "latency_ms", "cycle_ms")
STRIP_MARGIN_MS = 40


class ActivationResults:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._file, self._rate_hz = plan, plan.file, plan.file.signal.rate_hz
        self._settings = cast(ActivationSettings, plan.settings)
        self._layout = lay_out(plan.file.signal, self._settings)
        self._names = plan.file.signal.names[: self._layout.count]
        self._columns = {key: array("d") for key in ("time_s", *OF_A_BEAT)}
        self._times_ms = array("f")
        self._faults: list[Counter[str]] = [Counter() for _ in self._names]

    def add_samples(self, samples: Floats) -> None:
        """The beats worth drawing are not known until the end, so they are read again then."""

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, ActivationMap):
                self._columns["time_s"].append((event.sample + event.fraction) / self._rate_hz)
                for key in OF_A_BEAT:
                    self._columns[key].append(np.nan if (value := getattr(event, key)) is None else value)
                self._times_ms.extend(as_map(event.times_ms))
                for channel, fault in zip(event.broken_channels, event.faults, strict=True):
                    self._faults[channel][fault] += 1

    def _column(self, key: str) -> Floats:
        return np.array(self._columns[key])

    @property
    def _maps(self) -> Any:
        return np.frombuffer(self._times_ms, np.float32).reshape(-1, len(self._names))

    def summary(self, analyser: Analyser) -> Summary:
        readings, maps, paced = analyser.readings(), self._maps, self._column("paced") == 1
        sinus_ms = None if readings["sinus_ms"] is None else as_map(readings["sinus_ms"])
        if sinus_ms is None and len(maps) > 1 and not paced.all() and self._settings.reference_s is None:
            sinus_ms = median_map(maps[~paced][:3])
        if sinus_ms is not None:  # The beats before it was learnt are likened to it too.
            for beat in np.flatnonzero(np.isnan(self._column("likeness"))):
                alike = likeness(maps[beat].astype(np.float64), sinus_ms)
                self._columns["likeness"][beat] = np.nan if alike is None else alike
        broken = {
            channel: faults.most_common(1)[0][0]
            for channel, faults in enumerate(self._faults)
            if faults.total() > len(maps) / 2
        }
        if not len(maps):
            broken = dict(zip(readings["broken_channels"], readings["faults"], strict=True))
        summary = {
            "layout": self._layout.name,
            "electrodes": len(self._names),
            "channel_names": self._names,
            "beats": len(maps),
            "paced_beats": int(paced.sum()),
            "total_activation_ms": self._median("total_activation_ms", np.ones_like(paced)),
            "unpaced_total_activation_ms": self._median("total_activation_ms", ~paced),
            "paced_total_activation_ms": self._median("total_activation_ms", paced),
            "paced_likeness": self._median("likeness", paced),
            "broken_channels": list(broken),
            "faults": list(broken.values()),
            "sinus_ms": None if sinus_ms is None else as_list(sinus_ms),
            "patterns": self._patterns(paced, sinus_ms),
            "conditions": compare_conditions(self._plan.conditions, self._trends()),
            "warnings": self._warnings(len(broken), sinus_ms),
        }
        return summary | {"headline": _headline(summary)}

    def _median(self, key: str, beats: Any) -> float | None:
        values = self._column(key)[beats]
        return round(float(np.nanmedian(values)), 3) if np.isfinite(values).any() else None

    def _patterns(self, paced: Any, sinus_ms: Floats | None) -> list[Summary]:
        """Unpaced before paced, and the commonest first."""
        patterns = []
        for is_paced in (False, True):
            among = np.flatnonzero(paced == is_paced)
            for members in find_patterns(self._maps[among]):
                beats = among[members]
                times_ms = median_map(self._maps[beats[:: len(beats) // 200 + 1]])
                patterns.append(
                    {
                        "paced": is_paced,
                        "beats": len(beats),
                        "example_s": self._columns["time_s"][beats[len(beats) // 2]],
                        "total_activation_ms": total_ms(times_ms),
                        "earliest_channel": first_and_last(times_ms)[0],
                        "latency_ms": self._median("latency_ms", beats),
                        "likeness": None if sinus_ms is None else likeness(times_ms, sinus_ms),
                        "times_ms": as_list(times_ms),
                    }
                )
        return patterns

    def _trends(self) -> dict[str, Series]:
        return {key: (self._column("time_s"), self._column(key)) for key in TRENDS}

    def _warnings(self, broken: int, sinus_ms: Floats | None) -> list[str]:
        warnings, beats = [], len(self._maps)
        if not beats:
            warnings.append(
                "No beat could be mapped. The channels must be unipolar electrograms of one heart that is not "
                "fibrillating, and the rate must be right."
            )
        elif sinus_ms is None and self._settings.reference_s is not None:
            warnings.append(f"No beat comes after reference_s = {self._settings.reference_s:g}. Give an earlier time.")
        elif sinus_ms is None and beats > 1:
            warnings.append("Every beat is paced, so there is no sinus map. Choose a beat with --set reference_s=TIME.")
        if broken > len(self._names) / 4:
            warnings.append(f"{broken} electrodes are broken. Check their contact, the cable and the gain.")
        if self._layout.name is None and beats:
            warnings.append("The electrodes' places are not known. For a map, give --grid, --layout or --positions.")
        return warnings

    def files(self, summary: Summary) -> dict[str, Iterable[str]]:
        times_s, patterns = self._columns["time_s"], summary["patterns"]
        each = ((time_s, *as_list(row.astype(np.float64))) for time_s, row in zip(times_s, self._maps, strict=True))
        tables = {
            "beats.csv": csv_lines(list(self._columns), zip(*self._columns.values(), strict=True)),
            "activation_times.csv": csv_lines(("time_s", *(f"{name}_ms" for name in self._names)), each),
            "electrodes.csv": csv_lines(
                ("channel", "name", "x", "y", "fault", "broken_beats", "activation_s", "unpaced_ms", "paced_ms"),
                self._electrodes(summary),
            ),
            **condition_files(summary),
        }
        shown = patterns[0]["earliest_channel"] if patterns else 0
        return tables | activation_report(
            summary,
            self._layout,
            strips=[self._strip(pattern["example_s"]) for pattern in patterns],
            overview=(self._names[shown], read_overview(self._file, shown)),
            trends=self._trends(),
            stimuli_s=self._plan.stimuli_s,
        )

    def _electrodes(self, summary: Summary) -> Iterator[list[Cell]]:
        count, points, maps = len(self._names), self._layout.points, self._maps
        faults = dict(zip(summary["broken_channels"], summary["faults"], strict=True))
        unpaced, paced = (
            next((pattern["times_ms"] for pattern in summary["patterns"] if pattern["paced"] == kind), [None] * count)
            for kind in (False, True)
        )
        for at, name in enumerate(self._names):
            place = (None, None) if points is None else (points[at].round(6) + 0.0).tolist()
            first_s = self._columns["time_s"][0] + float(maps[0, at]) / 1000 if len(maps) else None
            yield [at, name, *place, faults.get(at), self._faults[at].total(), first_s, unpaced[at], paced[at]]

    def _strip(self, time_s: float) -> Strip:
        times_ms = self._maps[self._columns["time_s"].index(time_s)].astype(np.float64)
        first = max(round((time_s - STRIP_MARGIN_MS / 1000) * self._rate_hz), 0)
        end = round((time_s + (np.nanmax(times_ms) + STRIP_MARGIN_MS) / 1000) * self._rate_hz)
        samples = read_strip(self._file, slice(len(self._names)), first, end)
        factor, unit = shown_unit(self._file.signal.channels[0].unit)
        return Strip(
            1000 * ((first + np.arange(len(samples))) / self._rate_hz - time_s), factor * samples, unit, times_ms
        )


def _headline(summary: Summary) -> str:
    if not (beats := summary["beats"]):
        return "No beat could be mapped."
    parts = [f"{beats} beat{'s' * (beats != 1)} on {summary['electrodes']} electrodes"]
    parts[0] += f" ({len(summary['broken_channels'])} broken)" if summary["broken_channels"] else ""
    totals = [
        f"{value:.0f} ms {kind}"
        for kind in ("unpaced", "paced")
        if (value := summary[f"{kind}_total_activation_ms"]) is not None
    ]
    parts.append(f"total activation {' and '.join(totals)}")
    if summary["paced_likeness"] is not None:
        parts.append(f"paced likeness {summary['paced_likeness']:.2f}")
    return ", ".join(parts) + "."
