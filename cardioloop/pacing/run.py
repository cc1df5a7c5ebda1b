"""One run of a protocol, and the steps from which programs are built."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.protocols import Pacing
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.senses import HEART, Senses
from cardioloop.species import Species

LEAD_S = 0.08
"""How far ahead a pulse must be planned, to reach the device in time on a busy computer."""
_LATE_IN_CYCLE = 0.85
_RELAYS_PATIENCE_S = 10.0
_VERDICT_PATIENCE_S = 3.0


@dataclass(frozen=True, slots=True)
class Route:
    electrode: int | None


Answer = TypeVar("Answer")
Steps = Generator[Sequence[Train] | Route | None, None, Answer]
"""Resumed on each reading and each trigger. It yields trains to play in place of the last, a route, or None to wait."""


class Run:
    """What a program works with. Its findings are kept as they are made, so that a stopped run still has a result."""

    def __init__(self, protocol: Pacing, senses: Senses, limits: Limits, species: Species) -> None:
        limits.check_pulse(protocol.pulse)
        self._duration_s = protocol.duration_s or limits.max_duration_s
        limits.check("duration_s", self._duration_s)
        self.protocol, self.senses, self.limits, self.species = protocol, senses, limits, species
        self.electrode = self._choose_electrode()
        self.phase = "pacing"
        self.findings: dict[str, Any] = {}
        self.inducing = False
        self.shortest_s = 1 / limits.max_rate_hz
        """The least time between any two pulses, which the device enforces too."""
        self.started_s = senses.now_s
        self.deadline_s = math.inf
        self.watch_s = 0.0
        """How long the run may go on after its deadline, with no pulses."""
        self.open_ended = False
        """Whether running for `duration_s` completes it. Otherwise that cuts it short."""
        self._resting_hz = senses.own_rate_hz(HEART)
        self._trains: Sequence[Train] = ()
        self._pulses = 0
        self._captures = dict.fromkeys(("none", "his", "muscle", "unknown"), 0)

    @property
    def rate_hz(self) -> float | None:
        """Of the train in play, or else of the last."""
        paced = [train for train in self._trains if train.period_s]
        current = next((train for train in paced if train.last_s >= self.senses.now_s), paced[-1] if paced else None)
        return 1 / current.period_s if current else None

    def note(self, event: Mapping[str, Any]) -> None:
        if event["kind"] == "stimulus" and event["time_s"] >= self.started_s:
            self._pulses += 1
        elif event["kind"] == "capture" and event["time_s"] >= self.started_s:
            self._captures[event["capture"]] += 1

    def result(self, outcome: str) -> dict[str, Any]:
        counts = {"pulses": self._pulses, "captures": dict(self._captures)}
        about = {"protocol": self.protocol.protocol, "outcome": outcome, "electrode": self.electrode}
        return about | {"started_s": self.started_s, "ended_s": self.senses.now_s} | counts | self.findings

    def permit_induction(self, what: str, fastest_hz: float) -> None:
        self.limits.check_induction(what)
        self.limits.check("induction_rate_hz", fastest_hz)
        self.inducing, self.shortest_s = True, 1 / self.limits.max_induction_rate_hz

    def start_clock(self, time_s: float) -> None:
        self.deadline_s = min(self.deadline_s, time_s + self._duration_s)

    def admit(self, trains: Sequence[Train]) -> list[Train]:
        """What may be played of these: checked against the limits, and cut at the deadline."""
        self.limits.check_trains(trains, self.inducing, self.shortest_s)
        if trains:
            self.start_clock(trains[0].start_s)
        admitted = []
        for train in trains:
            if (left_s := self.deadline_s - train.start_s - 1e-9) > 0:
                count = min(train.count, math.ceil(left_s / train.period_s)) if train.period_s else train.count
                admitted.append(train if count == train.count else replace(train, count=count))
        self._trains = admitted or self._trains
        return admitted

    def train(self, pulse: Pulse, start_s: float, rate_hz: float, duration_s: float | None = None) -> Train:
        """For this long, or by default until the deadline."""
        return Train(pulse, start_s, 1 / rate_hz, max(math.ceil((duration_s or self._duration_s) * rate_hz), 1))

    def safe_start_s(self, site: str = HEART, after_s: float = 0.0) -> float:
        """The next moment late in the site's cycle, so that a first pulse misses the T wave."""
        senses = self.senses
        earliest_s = max(senses.now_s + LEAD_S, senses.last_stimulus_s + max(after_s, self.shortest_s))
        rate_hz, last_s = senses.own_rate_hz(site) or senses.shown_rates_hz().get(site), senses.sites[site].last_s
        if site == HEART:
            # After a short pause the heart is back at its own rate, while the one shown is still partly ours.
            self._resting_hz = senses.own_rate_hz(site) or self._resting_hz
            if self._resting_hz and last_s - senses.last_stimulus_s > 0.5 / self._resting_hz:
                rate_hz = self._resting_hz
        if not rate_hz or math.isinf(last_s):
            return earliest_s
        if site == HEART and senses.follows_us(1 / rate_hz):
            # The paced rhythm ends here. Waiting for its next cycle would let a beat escape just before the pulse.
            return max(earliest_s, senses.last_stimulus_s + _LATE_IN_CYCLE / rate_hz)
        due_s = last_s + _LATE_IN_CYCLE / rate_hz
        return due_s + max(math.ceil((earliest_s - due_s) * rate_hz), 0) / rate_hz

    def wait(self, until_s: float, done: Callable[[], object] = lambda: False) -> Steps[bool]:
        """True as soon as `done`, or False once past that time."""
        while not done():
            if self.senses.now_s > until_s:
                return False
            yield None
        return True

    def pause(self, pause_s: float) -> Steps[float]:
        """The safe start after a pause. It is chosen near the pause's end, from beats that the heart made by itself."""
        yield from self.wait(self.senses.last_stimulus_s + pause_s - LEAD_S)
        return self.safe_start_s(after_s=pause_s)

    def connect(self) -> Steps[None]:
        """Route the output to the run's electrode, and wait for the relays."""

        def settled() -> bool:
            return bool(self.senses.route["ready"] and self.senses.route["electrode"] == self.electrode)

        # Always ordered, since what we last heard of the relays may be from before an earlier order.
        self.phase = "routing"
        if self.senses.route["electrodes"]:
            yield Route(self.electrode)
        if not (yield from self.wait(self.senses.now_s + _RELAYS_PATIENCE_S, settled)):
            raise WrongState("The relays did not settle.")
        self.phase = "pacing"

    def measure(self, site: str) -> Steps[float | None]:
        """The site's own rate, waiting for unpaced intervals if it must. None if they do not come."""
        self.phase, senses = "measuring", self.senses
        patience_s = max(3.0, 10 * 60 / self.species.bradycardia_bpm)
        yield from self.wait(senses.now_s + patience_s, lambda: senses.own_rate_hz(site))
        self.phase = "pacing"
        return senses.own_rate_hz(site)

    def verdicts(self, times_s: Sequence[float]) -> Steps[list[Mapping[str, Any]]]:
        """Whether each of these pulses captured. It waits for them to be played and judged, or for fibrillation."""
        senses = self.senses
        yield from self.wait(times_s[-1] + _VERDICT_PATIENCE_S, lambda: senses.vf or senses.capture_of(times_s[-1]))
        if senses.vf:
            raise WrongState("The heart began to fibrillate.")
        return [senses.capture_of(time_s) or {"capture": "unknown"} for time_s in times_s]

    def _choose_electrode(self) -> int | None:
        asked, electrodes = self.protocol.electrode, self.senses.route["electrodes"]
        values = self.senses.values
        if asked == "ventricle" or (asked == "auto" and not electrodes):
            return None
        if not electrodes:
            raise UserError("This rig has no relays to route its output. Leave out `electrode`.")
        if isinstance(asked, int):
            if asked >= electrodes:
                raise UserError(f"There is no electrode {asked}. An index runs from 0 to {electrodes - 1}.")
            return asked
        chosen: int | None = values.get("pacing_channel")
        if chosen is None and (asked == "his" or values.get("his_channels", []) is None):
            raise WrongState("No electrode has been found on the His bundle. Wait, or name an `electrode`.")
        return chosen
