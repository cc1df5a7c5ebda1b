"""The results of an array or a catheter: where the His bundle is, its activations, and rates and intervals."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from cardioloop.array.events import Activation
from cardioloop.array.layout import lay_out
from cardioloop.array.settings import ArraySettings
from cardioloop.events import Analyser, Event
from cardioloop.offline.captures import Captures
from cardioloop.offline.conditions import Series, compare_conditions, condition_files
from cardioloop.offline.plan import Plan
from cardioloop.offline.results import SpooledTable, Summary
from cardioloop.offline.trace import read_overview, read_strip, shown_unit
from cardioloop.reports.array import ArrayTraces, array_report
from cardioloop.stream import Floats

RATE_WINDOW_S = 3.0
STRIP_CYCLES = 6
STRIP_S = 3.0
RATE_KEYS = {"his": "activation_rate_hz", "atrial": "atrial_rate_hz", "ventricular": "ventricular_rate_hz"}


class _Site:
    """The activations of one site. A value that was not measured is NaN."""

    def __init__(self) -> None:
        self.times_s, self.intervals_ms, self.channels = array("d"), array("d"), array("i")

    def trend(self) -> Floats:
        """Rows of time and rate in Hz, from the intervals that end in the last three seconds."""
        known = np.isfinite(self.intervals_ms)
        time_s, total_ms = np.array(self.times_s)[known], np.cumsum([0.0, *np.array(self.intervals_ms)[known]])
        ends, starts = np.arange(1, len(time_s) + 1), np.searchsorted(time_s, time_s - RATE_WINDOW_S)
        return np.column_stack((time_s, 1000 * (ends - starts) / (total_ms[ends] - total_ms[starts])))


class ArrayResults:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._file = plan, plan.file
        self._rate_hz = plan.file.signal.rate_hz
        self._shape = lay_out(plan.file.signal, cast(ArraySettings, plan.settings)).shape
        self._sites: defaultdict[str, _Site] = defaultdict(_Site)
        self._ah_ms, self._hv_ms = array("d"), array("d")
        self._ah_s, self._hv_s = array("d"), array("d")
        self._rows = SpooledTable(("time_s", "channel", "interval_ms", "ah_ms", "hv_ms", "sample"))
        self._last_his: Activation | None = None
        """Its row waits for the ventricular activation, which holds the HV interval."""
        self._captures = Captures(self._rate_hz)

    def add_samples(self, samples: Floats) -> None:
        """The sensing channel is not known until the end, so it is read again then."""

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            self._captures.add(event)
            if not isinstance(event, Activation):
                continue
            site = self._sites[event.site]
            site.times_s.append(event.sample / self._rate_hz)
            site.intervals_ms.append(event.interval_ms or np.nan)
            site.channels.append(event.channel)
            if event.ah_ms is not None:
                self._ah_ms.append(event.ah_ms)
                self._ah_s.append(site.times_s[-1])
            if event.hv_ms is not None:
                self._hv_ms.append(event.hv_ms)
                self._hv_s.append(site.times_s[-1])
                self._write_his(event.hv_ms)
            if event.site == "his":
                self._write_his(None)
                self._last_his = event

    def _write_his(self, hv_ms: float | None) -> None:
        if his := self._last_his:
            self._rows.add((his.sample / self._rate_hz, his.channel, his.interval_ms, his.ah_ms, hv_ms, his.sample))
        self._last_his = None

    def summary(self, analyser: Analyser) -> Summary:
        self._write_his(None)
        readings, his = analyser.readings(), self._sites["his"]
        # A bundle that was lost before the end of the file was still found.
        sensed = [channel for channel, _ in Counter(his.channels).most_common()]
        sensing = readings["sensing_channel"] if readings["sensing_channel"] is not None else next(iter(sensed), None)
        rates_hz = {name: _median(site.trend()[:, 1]) for name, site in self._sites.items()}
        summary = {
            "grid": self._shape and "{}x{}".format(*self._shape),
            "his_channels": list(readings["his_channels"] or sensed),
            "sensing_channel": sensing,
            "pacing_channel": readings["pacing_channel"],
            "channel_names": self._file.signal.names,
            "scores": readings["scores"],
            "broken_channels": list(readings["broken_channels"] or ()),
            "threshold": readings["threshold"],
            "unit": self._file.signal.channels[sensing or 0].unit,
            "activations": len(his.times_s),
            **{key: rates_hz.get(site) for site, key in RATE_KEYS.items()},
            "channel_rates_hz": {site: rate_hz for site, rate_hz in rates_hz.items() if site not in RATE_KEYS},
            "ah_ms": _median(self._ah_ms),
            "hv_ms": _median(self._hv_ms),
            "intervals": {
                "hh_ms": _spread(his.intervals_ms),
                "ah_ms": _spread(self._ah_ms),
                "hv_ms": _spread(self._hv_ms),
            },
            "conditions": compare_conditions(self._plan.conditions, self._rates() | self._intervals()),
            "captures": self._captures.counts,
            "warnings": list(readings.get("warnings", ())),
        }
        return summary | {"headline": _headline(summary)}

    def files(self, summary: Summary) -> dict[str, Iterable[str]]:
        tables = {"activations.csv": self._rows, **self._captures.files(), **condition_files(summary)}
        return tables | array_report(summary, self._traces(summary))

    def _rates(self) -> dict[str, Series]:
        trends = {name: site.trend() for name, site in self._sites.items()}
        return {RATE_KEYS.get(site, f"{site}: rate_hz"): (rows[:, 0], rows[:, 1]) for site, rows in trends.items()}

    def _intervals(self) -> dict[str, Series]:
        his = self._sites["his"]
        return {
            "hh_ms": (np.array(his.times_s), np.array(his.intervals_ms)),
            "ah_ms": (np.array(self._ah_s), np.array(self._ah_ms)),
            "hv_ms": (np.array(self._hv_s), np.array(self._hv_ms)),
        }

    def _traces(self, summary: Summary) -> ArrayTraces:
        """The strip is a few cycles from the middle of the time in which the sensing channel was in use."""
        channel, his, strip, first = summary["sensing_channel"], self._sites["his"], np.empty(0), 0
        if channel is not None:
            times_s = np.array(his.times_s)[np.array(his.channels) == channel]
            rate_hz = summary["activation_rate_hz"]
            count = round((STRIP_CYCLES / rate_hz if rate_hz else STRIP_S) * self._rate_hz)
            middle = round(times_s[len(times_s) // 2] * self._rate_hz) if len(times_s) else 0
            first = max(min(middle - count * 7 // 12, self._file.length - count), 0)
            strip = read_strip(self._file, channel, first, first + count)
        factor, unit = shown_unit(summary["unit"])
        return ArrayTraces(
            shape=self._shape,
            strip_s=(first + np.arange(len(strip))) / self._rate_hz,
            strip=factor * strip,
            unit=unit,
            overview=read_overview(self._file, channel or 0),
            intervals_ms=self._intervals(),
            stimuli_s=self._plan.stimuli_s,
            activations_s={name: np.array(site.times_s) for name, site in self._sites.items()},
            rates_hz={name: site.trend() for name, site in self._sites.items()},
        )


def _median(values: Any) -> float | None:
    return float(np.median(values)) if len(values) else None


def _spread(values: Any) -> dict[str, float | None]:
    known = np.array(values)[np.isfinite(values)]
    return {
        "count": len(known),
        "median": _median(known),
        "mean": float(known.mean()) if len(known) else None,
        "sd": float(known.std(ddof=1)) if len(known) > 1 else None,
    }


def _headline(summary: Summary) -> str:
    if summary["sensing_channel"] is None:
        return "His bundle: none. No electrode sees it."
    name, count = summary["channel_names"][summary["sensing_channel"]], summary["activations"]
    parts = [f"{count or 'No'} His activation{'' if count == 1 else 's'} on channel {name}"]
    if summary["activation_rate_hz"]:
        parts.append(f"{summary['activation_rate_hz']:.2f} Hz")
    parts += [f"{key[:2].upper()} {summary[key]:.0f} ms" for key in ("ah_ms", "hv_ms") if summary[key] is not None]
    return ", ".join(parts) + "."
