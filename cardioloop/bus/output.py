"""Both ends of an output that acquire owns and offers on the bus."""

import math
from collections.abc import Awaitable, Callable, Sequence
from operator import itemgetter
from typing import Any

from cardioloop.bus.fields import Rules, having, is_time, list_of, number, one_of, optional, require, whole
from cardioloop.bus.node import Node
from cardioloop.errors import UserError, WrongState
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.stimulator import LEASE_S
from cardioloop.pacing.timer import PulseTimer
from cardioloop.stream import Stream
from cardioloop.wire import Body

_TIMEOUT_S = 0.45
_GATE_AHEAD_S = 60.0
_MOST_SKIPPED = 200_000
_PULSE: Rules = {
    "amplitude_ma": number(-1e4, 1e4),
    "width_ms": number(0, 1e4),
    "shape": one_of("biphasic", "monophasic"),
    "gap_ms": number(0, 1e4),
}
_TRAIN: Rules = {"start_s": is_time, "period_s": number(0, 1e6), "count": whole(1, 1 << 40), "grace_s": number(0, 1e6)}
_PULSE_ITEMS = itemgetter(*_PULSE)
_PLAY: Rules = {"trains": list_of(having({**_TRAIN, "pulse": having(_PULSE)}))}
_ARM: Rules = {"shortest_s": number(0, 1e6)}
_ROUTE: Rules = {"electrode": optional(whole(0, 1 << 16))}
_GATE: Rules = {"width_ms": number(0, 1000)}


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
        return self._order("play", trains=[_fields(train) for train in trains])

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


def offer_output(
    node: Node, timer: PulseTimer, source: Callable[[], tuple[Stream | None, int]], limits: Limits
) -> None:
    """The answering end. It turns stream times into the timer's own, which count from sample 0.

    `source` gives the stream, and the end of its last block. Each pulse is checked against the rig's limits again, and
    each lease against its greatest length, since any program on the bus can send orders.
    """

    def times_s(args: Body) -> tuple[float, float]:
        """The stream time of sample 0, and the timer's own time now."""
        stream, end = source()
        if stream is None or args["stream"] != stream.id:
            raise WrongState("The source has restarted.")
        return stream.start_s, end / stream.signal.rate_hz

    def local_s(args: Body, key: str, ahead_s: float = math.inf) -> float:
        start_s, now_s = times_s(args)
        require(args, {key: is_time})
        if args[key] - start_s > now_s + ahead_s + 1e-3:
            raise UserError(f"`{key}` may be at most {ahead_s:g} s after the newest sample.")
        return float(args[key]) - start_s

    def arm(args: Body) -> None:
        require(args, _ARM)
        timer.arm(local_s(args, "until_s", LEASE_S), float(args["shortest_s"]))

    def play(args: Body) -> None:
        start_s, now_s = times_s(args)
        require(args, _PLAY)
        trains, skipped = [], 0.0
        for fields in args["trains"]:
            trains.append(train := _train(fields, start_s))
            limits.check_pulse(train.pulse)
            if train.count > 1:
                if train.period_s * 1e3 <= max(train.pulse.duration_ms, 0.1):
                    raise UserError("Each pulse would run into the next. Lower the rate or the width.")
                skipped += min(train.count, max(now_s - train.start_s, 0) / train.period_s)
        if skipped > _MOST_SKIPPED:  # The timer steps over each pulse that is past.
            raise UserError("The trains began too long ago.")
        timer.play(trains)

    def route(args: Body) -> None:
        require(args, _ROUTE)
        timer.route(args["electrode"])

    def gating(args: Body) -> bool:
        return timer.gating(None if args["settings"] is None else GateSettings.model_validate(args["settings"]))

    def gate(args: Body) -> bool:
        require(args, _GATE)
        at_s = local_s(args, "at_s", _GATE_AHEAD_S)
        return timer.gate(local_s(args, "trigger_s"), at_s, local_s(args, "latest_s"), float(args["width_ms"]))

    offer = node.commands.offer
    offer("output.arm", arm)
    offer("output.renew", lambda args: timer.renew(local_s(args, "until_s", LEASE_S)), recorded=False)
    offer("output.play", play)
    offer("output.route", route)
    offer("output.stop", lambda _: timer.stop(), expires=False)
    offer("output.gating", gating)
    offer("output.gate", gate, recorded=False)


def _fields(train: Train) -> Body:
    """Spelt out, since `asdict` would be the slowest step from a trigger to its pulse."""
    pulse = train.pulse
    shape = {
        "amplitude_ma": pulse.amplitude_ma,
        "width_ms": pulse.width_ms,
        "shape": pulse.shape,
        "gap_ms": pulse.gap_ms,
    }
    times = {"start_s": train.start_s, "period_s": train.period_s, "count": train.count, "grace_s": train.grace_s}
    return {"pulse": shape, **times}


def _train(fields: Body, start_s: float) -> Train:
    pulse = Pulse(*_PULSE_ITEMS(fields["pulse"]))
    return Train(pulse, fields["start_s"] - start_s, fields["period_s"], fields["count"], fields["grace_s"])
