"""The stimulator's states and its lease. It is handed its readings, and gives orders to an output."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from enum import StrEnum
from typing import Any

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.output import Output
from cardioloop.pacing.programs import PROGRAMS
from cardioloop.pacing.protocols import Protocol
from cardioloop.pacing.pulses import Train
from cardioloop.pacing.run import Route, Run, Steps
from cardioloop.pacing.senses import Senses
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.species import SPECIES, Species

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

    def __init__(
        self,
        settings: StimulatorSettings,
        species: str,
        output: Output,
        watch: Watch,
        report: Callable[[dict[str, Any]], None],
    ) -> None:
        """`report` is given the result of every protocol, however it ends."""
        self.state = State.DISARMED
        self.senses = Senses()
        self.result: dict[str, Any] | None = None
        self._settings, self._stated = settings, SPECIES.get(species)
        self._output, self._watch, self._report = output, watch, report
        self._limits: dict[str, Limits] = {}
        self._fresh = False
        self._fault: str | None = None
        self._running: tuple[Run, Steps[None]] | None = None

    @property
    def species(self) -> Species:
        """While it is unknown, the slowest heart sets the limits."""
        return self._stated or SPECIES.get(self.senses.values.get("species") or "", SPECIES["human"])

    @property
    def limits(self) -> Limits:
        if (species := self.species).name not in self._limits:
            self._limits[species.name] = Limits.of(self._settings, species)
        return self._limits[species.name]

    def describe(self) -> dict[str, Any]:
        run, limits = self._running[0] if self._running else None, self.limits
        return {
            "state": self.state.value,
            "ready": self._fresh,
            "rate_hz": run and run.rate_hz,
            "protocol": run and run.protocol.protocol,
            "phase": run and run.phase,
            "electrode": run and run.electrode,
            "result": self.result,
            "reason": self._fault,
            "alarms": [f"The stimulator disarmed itself. {self._fault}"] if self._fault else [],
            "limits": {key: getattr(limits, key) for key in limits.__slots__},
        }

    def arm(self) -> None:
        if not self._fresh:
            raise WrongState("The stimulator cannot be armed without live data. Wait until the rig is healthy.")
        if self.state is State.DISARMED:
            self.state, self._fault = State.ARMED, None

    def disarm(self, fault: str | None = None) -> None:
        if fault is None or self.state is not State.DISARMED:
            self.stop("fault" if fault else "stopped", fault)
            self.state, self._fault = State.DISARMED, fault

    def start(self, protocol: Protocol) -> None:
        """A protocol that is refused changes nothing. One that is accepted replaces the one that is running."""
        if self.state is State.DISARMED:
            raise WrongState("The stimulator is disarmed. Arm it first.")
        run = Run(protocol, self.senses, self.limits, self.species)
        steps = PROGRAMS[protocol.protocol](protocol, run)
        step = _admitted(run, next(steps))
        self._conclude("replaced")
        self.state, self._running, self.result = State.PACING, (run, steps), None
        self._order(self._output.arm(self.senses.now_s + LEASE_S, run.shortest_s))
        self._carry_out(step)

    def stop(self, outcome: str = "stopped", reason: str | None = None) -> None:
        self._watch(self._output.stop(), lambda _: None)  # If the order is lost, the lease runs out.
        self._conclude(outcome, reason)
        if self.state is State.PACING:
            self.state = State.ARMED

    def read(self, now_s: float, values: Mapping[str, Any]) -> None:
        """Take fresh readings. Nothing else renews the lease."""
        self._fresh, self.senses.now_s, self.senses.values = True, now_s, values
        self._step()
        if self._running:
            self._order(self._output.renew(now_s + LEASE_S))

    def note(self, event: Mapping[str, Any]) -> None:
        self.senses.note(event)
        if self._running:
            self._running[0].note(event)
            if event["kind"] == "trigger":
                self._step()

    def lose_data(self, reason: str) -> None:
        self.disarm(reason)
        self._fresh, self.senses.values = False, {}

    def _step(self) -> None:
        if self._running is None:
            return
        run, steps = self._running
        try:
            if self.senses.now_s >= run.deadline_s + run.watch_s:
                self.stop("completed" if run.open_ended and run.protocol.duration_s else "time limit")
            else:
                self._carry_out(_admitted(run, next(steps)))
        except StopIteration:
            self.stop("completed")
        except UserError as error:
            self.disarm(str(error))

    def _carry_out(self, step: Sequence[Train] | Route | None) -> None:
        if isinstance(step, Route):
            self._order(self._output.route(step.electrode))
        elif step is not None:
            self._order(self._output.play(step))

    def _conclude(self, outcome: str, reason: str | None = None) -> None:
        if self._running:
            (run, _), self._running = self._running, None
            self.result = run.result(outcome) | {"reason": reason}
            self._report(self.result)

    def _order(self, order: Awaitable[object]) -> None:
        running = self._running

        def failed(reason: str) -> None:
            if self._running is running:
                self.disarm(reason)

        self._watch(order, failed)


def _admitted(run: Run, step: Sequence[Train] | Route | None) -> Sequence[Train] | Route | None:
    """Every train of every program passes through here on its way to the device."""
    return step if step is None or isinstance(step, Route) else run.admit(step)
