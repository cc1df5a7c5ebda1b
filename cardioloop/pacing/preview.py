"""What a protocol would play: the real stimulator, run against a clockwork heart and no device."""

import math
from collections.abc import Awaitable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.protocols import Protocol
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.senses import HEART, Senses
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.pacing.stimulator import State, Stimulator

HORIZON_S = 90.0
_STEP_S = 0.025
_VERDICT_QTS = 2
"""As on a rig, a pulse is judged only once its answer is over, or the next pulse has come."""
_KNOWN_CYCLES = 9
"""Enough of the heart's past for its own rate to be known at the start."""


@dataclass(frozen=True, slots=True)
class PlannedPulse:
    time_s: float
    amplitude_ma: float


@dataclass(frozen=True, slots=True)
class Preview:
    """Times count from the command."""

    pulse: Pulse
    pulses: list[PlannedPulse]
    beats_s: list[float]
    """The heart's own beats."""
    duration_s: float
    outcome: str | None
    """How the protocol ended, or None if it goes on beyond the preview."""
    reason: str | None
    electrode: int | None


def preview(
    protocol: Protocol,
    settings: StimulatorSettings,
    species: str,
    values: Mapping[str, Any],
    route: Mapping[str, Any] | None = None,
) -> Preview:
    """It refuses whatever `start` would refuse, given these readings."""
    bench = _Bench(settings, species, values, route)
    stimulator = bench.stimulator
    stimulator.arm()
    stimulator.start(protocol)
    electrode, steps = stimulator.describe()["electrode"], 0
    while stimulator.state is State.PACING and steps * _STEP_S < HORIZON_S:
        steps += 1
        bench.run_until(steps * _STEP_S)
    result = stimulator.result or {}
    beats_s = [time_s for time_s in bench.beats_s if time_s >= 0]
    ending = result.get("outcome"), result.get("reason")
    return Preview(protocol.pulse, bench.pulses, beats_s, round(steps * _STEP_S, 3), *ending, electrode)


class _Done:
    """An order that has been carried out already."""

    def __await__(self) -> Generator[None, None, bool]:
        yield from ()
        return True


class _Bench:
    """Both the output and the heart. Each site keeps its present rate, and a pulse captures unless it is too early."""

    def __init__(
        self, settings: StimulatorSettings, species: str, values: Mapping[str, Any], route: Mapping[str, Any] | None
    ) -> None:
        self.pulses: list[PlannedPulse] = []
        self.beats_s: list[float] = []
        self.stimulator = Stimulator(settings, species, self, lambda order, failed: None, lambda result: None)
        self.stimulator.senses = senses = Senses(route)
        senses.values = self._values = values
        self._cycles_s = {site: 1 / rate_hz for site, rate_hz in senses.shown_rates_hz().items() if rate_hz}
        self._next_s = {site: -(_KNOWN_CYCLES + 0.5) * cycle_s for site, cycle_s in self._cycles_s.items()}
        self._excited_s = -math.inf
        self._verdict: dict[str, Any] | None = None
        self.stop()
        self.run_until(0.0)

    def run_until(self, now_s: float) -> None:
        while True:
            site, own_s = min(self._next_s.items(), key=lambda item: item[1], default=(HEART, math.inf))
            if self._due and self._due[0] <= min(own_s, now_s):
                self._stimulate(*self._due)
            elif own_s <= now_s:
                self._beat(site, own_s)
            else:
                break
        self._judge(now_s - _VERDICT_QTS * self.stimulator.species.qt_ms / 1e3)
        self.stimulator.read(now_s, self._values)

    def play(self, trains: Sequence[Train]) -> Awaitable[object]:
        self._coming: Iterator[tuple[float, Pulse]] = (
            (train.time_s(index), train.pulse) for train in trains for index in range(train.count)
        )
        self._due = next(self._coming, None)
        return _Done()

    def stop(self) -> Awaitable[object]:
        return self.play(())

    def route(self, electrode: int | None) -> Awaitable[object]:
        senses = self.stimulator.senses
        senses.route = {**senses.route, "electrode": electrode, "ready": True}
        return _Done()

    def arm(self, until_s: float, shortest_s: float) -> Awaitable[object]:
        return _Done()

    def renew(self, until_s: float) -> Awaitable[object]:
        return _Done()

    def gating(self, settings: GateSettings | None) -> Awaitable[bool]:
        return _Done()

    def gate(self, trigger_s: float, at_s: float, latest_s: float, width_ms: float) -> Awaitable[bool]:
        return _Done()

    def _beat(self, site: str, time_s: float) -> None:
        cycle_s, note = self._cycles_s[site], self.stimulator.note
        self._next_s[site] = time_s + cycle_s
        if site == HEART:
            self.beats_s.append(round(time_s, 6))
            self._excited_s = time_s
            note({"kind": "beat", "time_s": time_s, "rr_ms": cycle_s * 1e3})
            note({"kind": "trigger", "time_s": time_s})
        else:
            note({"kind": "activation", "site": site, "time_s": time_s, "interval_ms": cycle_s * 1e3})

    def _stimulate(self, time_s: float, pulse: Pulse) -> None:
        self._due = next(self._coming, None)
        self.pulses.append(PlannedPulse(round(time_s, 6), pulse.amplitude_ma))
        if captured := time_s - self._excited_s >= self.stimulator.species.refractory_ms / 1e3:
            self._excited_s = time_s
            if HEART in self._next_s:
                self._next_s[HEART] = time_s + self._cycles_s[HEART]
        self.stimulator.note({"kind": "stimulus", "time_s": time_s})
        self._judge(time_s)
        self._verdict = {"kind": "capture", "time_s": time_s, "capture": "muscle" if captured else "none"}

    def _judge(self, until_s: float) -> None:
        if self._verdict and self._verdict["time_s"] <= until_s:
            self.stimulator.note(self._verdict)
            self._verdict = None
