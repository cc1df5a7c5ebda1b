"""Both ends of an output that acquire owns and offers on the bus."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import asdict
from typing import Any

from cardioloop.bus.node import Node
from cardioloop.errors import WrongState
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.timer import PulseTimer
from cardioloop.stream import Stream
from cardioloop.wire import Body

_TIMEOUT_S = 0.45


class BusOutput:
    """The asking end. Orders name their stream, so that one meant for an earlier run of acquire is refused."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.stream_id: str | None = None

    def arm(self, until_s: float, shortest_s: float) -> Awaitable[object]:
        return self._order("arm", until_s=until_s, shortest_s=shortest_s)

    def renew(self, until_s: float) -> Awaitable[object]:
        return self._order("renew", until_s=until_s)

    def play(self, trains: Sequence[Train]) -> Awaitable[object]:
        return self._order("play", trains=[asdict(train) for train in trains])

    def route(self, electrode: int | None) -> Awaitable[object]:
        return self._order("route", electrode=electrode)

    def stop(self) -> Awaitable[object]:
        return self._order("stop")

    def gating(self, settings: GateSettings | None) -> Awaitable[bool]:
        return self._order("gating", settings=settings and settings.model_dump())

    def gate(self, trigger_s: float, at_s: float, latest_s: float, width_ms: float) -> Awaitable[bool]:
        return self._order("gate", trigger_s=trigger_s, at_s=at_s, latest_s=latest_s, width_ms=width_ms)

    def _order(self, name: str, **args: object) -> Awaitable[Any]:
        return self._node.commands.request("acquire", f"output.{name}", {"stream": self.stream_id, **args}, _TIMEOUT_S)


def offer_output(node: Node, timer: PulseTimer, stream: Callable[[], Stream | None], limits: Limits) -> None:
    """The answering end. It turns stream times into the timer's own, which count from sample 0.

    It checks each pulse against the rig's limits again, since any program on the bus can send it orders.
    """

    def local_s(args: Body, time_s: float) -> float:
        current = stream()
        if current is None or args["stream"] != current.id:
            raise WrongState("The source has restarted.")
        return float(time_s) - current.start_s

    def play(args: Body) -> None:
        trains = [
            Train(**train | {"pulse": Pulse(**train["pulse"]), "start_s": local_s(args, train["start_s"])})
            for train in args["trains"]
        ]
        for train in trains:
            limits.check_pulse(train.pulse)
        timer.play(trains)

    def gate(args: Body) -> bool:
        trigger_s, at_s, latest_s = (local_s(args, args[key]) for key in ("trigger_s", "at_s", "latest_s"))
        return timer.gate(trigger_s, at_s, latest_s, float(args["width_ms"]))

    offer = node.commands.offer
    offer("output.arm", lambda args: timer.arm(local_s(args, args["until_s"]), float(args["shortest_s"])))
    offer("output.renew", lambda args: timer.renew(local_s(args, args["until_s"])), recorded=False)
    offer("output.play", play)
    offer("output.route", lambda args: timer.route(args["electrode"]))
    offer("output.stop", lambda _: timer.stop(), expires=False)
    offer("output.gating", lambda args: timer.gating(args["settings"] and GateSettings(**args["settings"])))
    offer("output.gate", gate, recorded=False)
