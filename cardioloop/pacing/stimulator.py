"""The stimulator's states and its lease. It is handed its readings, and gives orders to an output."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import asdict
from enum import StrEnum
from typing import Any

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.output import Output
from cardioloop.pacing.programs import Program, begin
from cardioloop.pacing.protocols import Protocol
from cardioloop.pacing.pulses import Train
from cardioloop.pacing.senses import Senses
from cardioloop.pacing.settings import StimulatorSettings

LEASE_S = 0.45
"""A device plays no pulse later than this after the newest sample that has been all the way round the loop."""

Watch = Callable[[Awaitable[object], Callable[[str], None]], None]
"""Arranges for the callback to get the reason if the order fails."""


class State(StrEnum):
    DISARMED = "disarmed"
    ARMED = "armed"
    PACING = "pacing"


class Stimulator:
    """Only `arm` leaves DISARMED, only `start` enters PACING, and every fault leads to DISARMED."""

    def __init__(self, settings: StimulatorSettings, species: str, output: Output, watch: Watch) -> None:
        self.state = State.DISARMED
        self.senses = Senses()
        self._settings, self._species, self._output, self._watch = settings, species, output, watch
        self._fresh = False
        self._fault: str | None = None
        self._program: Program | None = None
        self._protocol: Protocol | None = None
        self._rate_hz: float | None = None

    @property
    def limits(self) -> Limits:
        found = self.senses.values.get("species")
        return Limits.of(self._settings, found if self._species == "auto" else self._species)

    def describe(self) -> dict[str, Any]:
        return {
            "state": self.state.value,
            "rate_hz": self._rate_hz,
            "protocol": self._protocol and self._protocol.protocol,
            "reason": self._fault,
            "alarms": [f"The stimulator disarmed itself. {self._fault}"] if self._fault else [],
            "limits": asdict(self.limits),
        }

    def arm(self) -> None:
        if not self._fresh:
            raise WrongState("The stimulator cannot be armed without live data. Wait until the rig is healthy.")
        if self.state is State.DISARMED:
            self.state, self._fault = State.ARMED, None

    def disarm(self, fault: str | None = None) -> None:
        if fault is None or self.state is not State.DISARMED:
            self.stop()
            self.state, self._fault = State.DISARMED, fault

    def start(self, protocol: Protocol) -> None:
        """A protocol that is refused changes nothing. One that is accepted replaces the one that is running."""
        if self.state is State.DISARMED:
            raise WrongState("The stimulator is disarmed. Arm it first.")
        program = begin(protocol, self.senses, self.limits)
        trains = next(program)
        self.limits.check_trains(trains or ())
        self.state, self._program, self._protocol, self._rate_hz = State.PACING, program, protocol, None
        self._order(self._output.arm(self.senses.now_s + LEASE_S, 1 / self.limits.max_rate_hz))
        self._play(trains)

    def stop(self) -> None:
        self._program = self._protocol = self._rate_hz = None
        self._watch(self._output.stop(), lambda _: None)  # If the order is lost, the lease runs out.
        if self.state is State.PACING:
            self.state = State.ARMED

    def read(self, now_s: float, values: Mapping[str, Any]) -> None:
        """Take fresh readings. Nothing else renews the lease."""
        self._fresh, self.senses.now_s, self.senses.values = True, now_s, values
        if self._program is None:
            return
        try:
            trains = next(self._program)
            self.limits.check_trains(trains or ())
        except StopIteration:
            self.stop()
        except UserError as error:
            self.disarm(str(error))
        else:
            self._order(self._output.renew(now_s + LEASE_S))
            self._play(trains)

    def lose_data(self, reason: str) -> None:
        self._fresh, self.senses.values = False, {}
        self.disarm(reason)

    def _play(self, trains: Sequence[Train] | None) -> None:
        if trains is not None:
            self._rate_hz = next((1 / train.period_s for train in trains if train.period_s), None)
            self._order(self._output.play(trains))

    def _order(self, order: Awaitable[object]) -> None:
        program = self._program

        def failed(reason: str) -> None:
            if self._program is program:
                self.disarm(reason)

        self._watch(order, failed)
