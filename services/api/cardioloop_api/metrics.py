"""The rigs' status, as Prometheus reads it. docs/operations.md lists the metrics."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from cardioloop import __version__
from cardioloop.lab.services import READY
from cardioloop_api.models import RigStatus, Service, SourceStatus

_Value = float | None
"""What is not known has no sample. It is never 0."""


def _flag(state: str, *true_in: str) -> _Value:
    return None if state in ("down", "unknown", "starting") else state in true_in


_GAUGES: dict[str, tuple[str, Callable[[RigStatus], _Value]]] = {
    "rig_healthy": ("Every service is ready, and the data is fresh.", lambda rig: rig.healthy),
    "rig_alarms": ("Standing faults of the rig.", lambda rig: len(rig.alarms)),
    "heart_alarms": ("Standing alarms about the heart.", lambda rig: len(rig.limit_alarms)),
    "sample_rate_hz": ("The measured sample rate.", lambda rig: rig.sample_rate_hz),
    "heart_rate_bpm": ("The heart rate.", lambda rig: rig.heart_rate_bpm),
    "dominant_frequency_hz": ("The dominant frequency.", lambda rig: rig.df_hz),
    "activation_rate_hz": ("The rate of His activations.", lambda rig: rig.activation_rate_hz),
    "vf": ("The heart is in ventricular fibrillation.", lambda rig: rig.vf),
    "stimulator_armed": ("It is armed, or pacing.", lambda rig: _flag(rig.stimulator.state, "armed", "pacing")),
    "stimulator_pacing": ("A protocol is running.", lambda rig: _flag(rig.stimulator.state, "pacing")),
    "stimulator_rate_hz": ("The pacing rate.", lambda rig: rig.stimulator.rate_hz),
    "gate_running": ("The scanner gate is running.", lambda rig: _flag(rig.gate.state, "running")),
    "recording": ("The rig is being recorded.", lambda rig: _flag(rig.recording.state, "recording")),
    "recording_bytes": ("The size of the recording so far.", lambda rig: rig.recording.bytes),
    "recording_duration_seconds": ("The length of the recording so far.", lambda rig: rig.recording.duration_s),
    "disk_free_bytes": ("Free space on the recorder's disk.", lambda rig: rig.recording.disk_free_bytes),
    "disk_left_seconds": ("Time until the recorder's disk is full.", lambda rig: rig.recording.disk_left_s),
}
_COUNTERS: dict[str, tuple[str, Callable[[RigStatus], _Value]]] = {
    "samples_received": ("Samples since acquire started.", lambda rig: rig.samples_received),
    "samples_lost": ("Samples that the source lost since acquire started.", lambda rig: rig.samples_lost),
    "gate_pulses_sent": ("Gate pulses since the gate started.", lambda rig: rig.gate.sent),
    "gate_pulses_dropped": ("Gate pulses that came too late to be sent.", lambda rig: rig.gate.dropped),
}
_OF_SOURCES: dict[str, tuple[str, Callable[[SourceStatus], _Value]]] = {
    "source_samples_received": ("A further source's samples since it started.", lambda each: each.samples_received),
    "source_samples_lost": ("Samples that a further source lost since it started.", lambda each: each.samples_lost),
}
_OF_SERVICES: dict[str, tuple[str, Callable[[str, Service], _Value]]] = {
    "service_up": ("Its heartbeat is heard.", lambda _, service: service.state != "down"),
    "service_ready": ("It is fit for work.", lambda name, service: service.state in READY.get(name, ("running",))),
    "clock_offset_seconds": ("The broker's monotonic clock less its own.", lambda _, service: service.clock_offset_s),
    "clock_uncertainty_seconds": ("The bound on the offset's error.", lambda _, service: service.clock_uncertainty_s),
}


@dataclass(frozen=True, eq=False)
class LabCollector(Collector):
    """One moment's figures."""

    rigs: Sequence[RigStatus]
    viewers: dict[str, int]
    notices: int

    def collect(self) -> Iterator[Metric]:
        for kind, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for name, (meaning, read) in table.items():
                yield _family(kind, name, meaning, ["rig"], {(rig.name,): read(rig) for rig in self.rigs})
        services = {(rig.name, name): service for rig in self.rigs for name, service in rig.services.items()}
        for name, (meaning, judge) in _OF_SERVICES.items():
            values = {key: judge(key[1], service) for key, service in services.items()}
            yield _family(GaugeMetricFamily, name, meaning, ["rig", "service"], values)
        states = {(*key, service.state, service.host or ""): 1 for key, service in services.items()}
        labels = ["rig", "service", "state", "host"]
        yield _family(GaugeMetricFamily, "service_state", "Its present state and host.", labels, states)
        sources = {(rig.name, name): source for rig in self.rigs for name, source in rig.sources.items()}
        labels, healthy = ["rig", "source"], {key: source.healthy for key, source in sources.items()}
        yield _family(GaugeMetricFamily, "source_healthy", "A further source's data is fresh.", labels, healthy)
        for name, (meaning, count) in _OF_SOURCES.items():
            yield _family(CounterMetricFamily, name, meaning, labels, {k: count(s) for k, s in sources.items()})
        viewers = {(rig,): count for rig, count in self.viewers.items()}
        yield _family(GaugeMetricFamily, "viewers", "Open live streams.", ["rig"], viewers)
        yield _family(GaugeMetricFamily, "rig_file_notices", "Rig files that are not in force.", [], {(): self.notices})
        yield _family(GaugeMetricFamily, "build_info", "The API's version.", ["version"], {(__version__,): 1})


def _family(
    kind: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    meaning: str,
    labels: Sequence[str],
    values: Mapping[Any, _Value],
) -> Metric:
    family = kind(f"cardioloop_{name}", meaning, labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, float(value))
    return family
