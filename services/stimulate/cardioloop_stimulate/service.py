"""Wires the stimulator to the bus, and watches the age of its data."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable

from cardioloop.bus.commands import OPERATOR
from cardioloop.bus.node import Node
from cardioloop.bus.output import BusOutput
from cardioloop.bus.shortcut import Direct
from cardioloop.experiments.lease import LeasedStimulator
from cardioloop.lab.briefing import RigBrief
from cardioloop.pacing.control import require_control
from cardioloop.pacing.protocols import PROTOCOL
from cardioloop.pacing.senses import Senses
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.pacing.stimulator import LEASE_S, State, Stimulator
from cardioloop.wire import Body, Message

log = logging.getLogger(__name__)
_SILENT_S = 3.0
"""As long as the console itself waits. An API that is only busy is not lost."""
_DIRECT = Direct({"acquire": ["event/stimulus"], "analyze": ["event/trigger"]})
"""A pulse is known before the trigger that it drew. Readings, which renew the lease, come only through the broker."""


class Stimulation:
    def __init__(self, rig: RigBrief, node: Node) -> None:
        self._node = node
        self._output = BusOutput(node)
        self._output_name: str | None = None
        self._acquired_s = -math.inf
        self._broker_run: str | None = None
        self._told: Body = {}
        self._position: Body = {}
        self._consoles: dict[str, float] = {}
        """When each run of an API was last heard."""
        self._unwatched = False
        self._operator: str | None = None
        limits = StimulatorSettings.model_validate(rig.stimulator)
        self.stimulator = stimulator = Stimulator(limits, rig.species, self._output, self._watch, self._report)
        node.describe = self._describe
        states = [f"state/{service}" for service in ("acquire", "analyze", "api", "broker")]
        node.subscribe(["readings/analyze", "event/", *states], self._take, direct=_DIRECT)
        self._leased = leased = LeasedStimulator(stimulator, node.clock.now_s)
        self._offer("arm", self._arm)
        self._offer("start", self._start)
        self._offer("stop", lambda _: self._halt(stimulator.stop, "pressed Stop"), expires=False)
        self._offer("disarm", lambda _: self._halt(stimulator.disarm, "disarmed the rig"), expires=False)
        self._offer("lease.take", self._take_lease)
        self._offer("lease.start", self._start_leased)
        self._offer("lease.stop", lambda args: leased.stop(args["holder"]), expires=False)
        self._offer("lease.release", lambda args: leased.release(args["holder"]), expires=False)
        node.commands.offer("lease.renew", self._renew, recorded=False)

    def check_age(self) -> None:
        """Called before every decision, so that a freeze of this very process is noticed before anything is done."""
        if self._node.clock.now_s() - self._acquired_s > LEASE_S:
            self.stimulator.lose_data("The data went stale.")
            self._tell()
        elif self._leased.lease.silent:
            self._tell()

    @property
    def _controlled(self) -> bool:
        return self.stimulator.state is not State.DISARMED or self._leased.lease.holder is not None

    def _claim(self) -> None:
        """Control lasts for as long as the stimulator is armed, or lent to an experiment."""
        if self._controlled and not self._leased.lease.silent:
            require_control(self._operator, OPERATOR.get())
        self._operator = OPERATOR.get()

    def _take_lease(self, args: Body) -> None:
        self._claim()
        self._leased.take(args["holder"], args["stops"])

    def _arm(self, _: Body) -> None:
        self._leased.lease.refuse_others()
        self._claim()
        self.stimulator.arm()

    def _start(self, args: Body) -> None:
        self._leased.lease.refuse_others()
        self._claim()
        self.stimulator.start(PROTOCOL.validate_python(args))

    def _start_leased(self, args: Body) -> None:
        self._leased.start(args["holder"], PROTOCOL.validate_python(args["settings"]))

    def _halt(self, halt: Callable[[], None], deed: str) -> None:
        halt()
        self._leased.revoke(f"{OPERATOR.get() or 'Somebody'} {deed}.")

    def _renew(self, args: Body) -> Body:
        self.check_age()
        self._tell()
        return self._leased.renew(args["holder"]) | {"ready": self._told["ready"]}

    def _describe(self) -> Body:
        state: Body = self.stimulator.describe() | {"output": self._output_name, "stops": self._leased.stops}
        state["operator"] = self._operator if self._controlled else None
        if self._unwatched:
            state["alarms"].append("The API was lost while the stimulator was armed. Stimulation was not stopped.")
        return state

    def check_consoles(self) -> None:
        for run, heard_s in list(self._consoles.items()):
            if self._node.clock.now_s() - heard_s > _SILENT_S:
                del self._consoles[run]
                if self.stimulator.state is not State.DISARMED:
                    self._unwatched = True
                    log.warning("The API was lost while the stimulator is %s.", self.stimulator.state)

    def _report(self, result: Body) -> None:
        self._leased.note(result)
        self._node.publish("event", "result", {"kind": "result", **self._position, **result})

    def _tell(self) -> None:
        self._leased.review()
        if (state := self._describe()) != self._told:
            if state["reason"] and state["reason"] != self._told.get("reason"):
                log.warning("Disarmed. %s", state["reason"])
            self._told = state
            self._node.announce()

    def _offer(self, command: str, act: Callable[[Body], Body | None], expires: bool = True) -> None:
        """The answer is the new state, with whatever `act` gives."""

        def handle(args: Body) -> Body:
            self.check_age()
            self._leased.review()
            more = act(args)
            self._unwatched = False
            self._tell()
            return self._told | (more or {})

        self._node.commands.offer(command, handle, expires=expires)

    def _take(self, message: Message) -> None:
        body = message.body
        if message.kind == "event":
            if body.get("stream") == self._output.stream_id:
                self.check_age()
                self.stimulator.note(body)
        elif "." in message.name:  # A service of a further source, such as `apical.acquire`, is no console.
            return
        elif message.name.startswith("api"):
            self._consoles[body["run"]] = self._node.clock.now_s()
        elif message.name == "broker":
            if self._broker_run not in (None, body["run"]):  # It can be back before the lease has run out.
                self.stimulator.lose_data("The broker restarted.")
                self._tell()
            self._broker_run = body["run"]
        elif message.kind == "state":
            if message.name != "acquire":
                return
            self._output_name = body.get("output")
            self.stimulator.senses.route = body.get("route") or self.stimulator.senses.route
            if body["state"] != "running":
                self.stimulator.lose_data(body.get("detail") or "The source is not running.")
                self._tell()
        else:
            self._read(body)

    def _read(self, body: Body) -> None:
        self.check_age()
        if body["stream"] != self._output.stream_id:
            self.stimulator.lose_data("The source restarted.")
            self.stimulator.senses = Senses(self.stimulator.senses.route)
            self._output.stream_id = body["stream"]
        # Until acquire has been heard, nothing is known of where the relays point.
        if self._output_name and self._node.clock.now_s() - body["acquired_s"] <= LEASE_S:
            self._acquired_s = body["acquired_s"]
            self._position = {key: body[key] for key in ("stream", "sample", "time_s")}
            self.stimulator.read(body["time_s"], body["values"])
        self._tell()

    def _watch(self, order: Awaitable[object], failed: Callable[[str], None]) -> None:
        def done(answer: asyncio.Future[object]) -> None:
            if not answer.cancelled() and (error := answer.exception()):
                failed(str(error))
                self._tell()

        asyncio.ensure_future(order).add_done_callback(done)


async def serve(rig: RigBrief, node: Node) -> None:
    stimulation = Stimulation(rig, node)
    try:
        while True:
            stimulation.check_age()
            stimulation.check_consoles()
            await asyncio.sleep(0.02)
    finally:
        stimulation.stimulator.disarm()
