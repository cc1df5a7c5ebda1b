"""The processes that run here for one rig, and the safe order in which to stop them."""

import secrets
import sys
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AsyncExitStack, ExitStack
from dataclasses import replace

from cardioloop import wire
from cardioloop.bus.node import Node
from cardioloop.errors import UserError
from cardioloop.lab.activity import Activity
from cardioloop.lab.briefing import Briefing, RigBrief
from cardioloop.lab.services import RIG_SERVICES, SERVICES
from cardioloop.rig import Rig
from cardioloop.supervisor.child import Child, stop_together
from cardioloop.supervisor.ports import claim_buses
from cardioloop.supervisor.voice import Voice

OUTPUTS = ("stimulate", "gate")
STOP_ORDER = (("record",), ("acquire", "analyze", "api"), ("broker",))
"""After the outputs. The recorder may still need samples from acquire, and everything needs the broker."""


def make_child(voice: Voice, *arguments: str) -> Child:
    # -P keeps a folder called cardioloop in the working directory from shadowing the package.
    source, service = wire.split_service(voice.service)
    python = [sys.executable, "-P", "-m", f"cardioloop_{service}"]
    further = [] if source == wire.MAIN else ["--source", source]
    child = Child(voice.label, [*python, *arguments, *further, "--supervised", "--briefed"], voice.warn, voice.echo)
    child.essential = not further
    return child


def stop_in_order(groups: Sequence[Mapping[str, Child]], after_outputs: Callable[[], None]) -> None:
    """Each group holds children by their service. Pulses end first."""

    def stop(services: Collection[str]) -> None:
        named = (pair for group in groups for pair in group.items())
        stop_together(child for name, child in named if wire.split_service(name)[1] in services)

    with ExitStack() as rest:
        for stage in reversed(STOP_ORDER):
            rest.callback(stop, stage)
        stop(OUTPUTS)
        after_outputs()


class Crew(AsyncExitStack):
    """Closing it gives up the rig's ports. Stop its children first."""

    def __init__(self, rig: Rig, here: Collection[str], api_port: int) -> None:
        super().__init__()
        self.rig, self.address = rig, rig.address
        if "broker" in here:
            # Services that are started elsewhere would not find a bus that had moved on to free ports.
            pinned = replace(rig, bus=rig.bus.model_copy(update={"port": rig.address.port}))
            claims = self.enter_context(ExitStack())
            self.address = claim_buses([rig if set(here) == set(SERVICES) else pinned], api_port, claims)[rig.name]
        self.children = {
            service: make_child(Voice(rig.name, service), str(rig.path), "--bus", str(self.address))
            for service in (*RIG_SERVICES, *rig.further_services)
            if wire.split_service(service)[1] in here
        }
        for child in self.children.values():
            child.brief(Briefing([RigBrief.of(rig, self.address)]).encode())
        self._refused = False
        self._activity: Activity | None = None

    def tend(self) -> None:
        """A service's refusal to start is a UserError, after which none is restarted."""
        try:
            for child in () if self._refused else self.children.values():
                child.tend(time.monotonic())
        except UserError:
            self._refused = True
            raise

    def relay(self) -> None:
        """Pass on the services' last words, unless they would only repeat a refusal."""
        for child in () if self._refused else self.children.values():
            child.relay()

    async def doing(self) -> list[str] | None:
        """From the bus, since the services at work may run elsewhere. It is joined only when this is first asked."""
        if self._activity is None:
            activity = Activity(time.monotonic())
            node = await self.enter_async_context(Node(self.rig.name, f"up-{secrets.token_hex(3)}", self.address))
            node.describe = lambda: {"state": "running"}
            node.subscribe(["state/"], lambda message: activity.hear(message, time.monotonic()))
            self._activity = activity
        return self._activity.doing(time.monotonic())
