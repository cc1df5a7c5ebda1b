"""The real services, sent their own messages and commands with one part spoilt."""

import asyncio
import copy
import math
from contextlib import suppress

import msgpack
import pytest
import zmq
import zmq.asyncio

from cardioloop import wire
from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.errors import UserError
from cardioloop_api.watch import RigWatch
from tests.support.fuzzing import cases, damaged
from tests.support.services import running_services
from tests.support.waiting import until

RIG = 'species = "mouse"\n[source]\nkind = "virtual"\nbreaths_per_min = 100\n'
LEFT_OUT = object()
VALUES = [
    *(LEFT_OUT, None, True, 0, -1, 1, 4000, 1 << 31, 1 << 53, (1 << 64) - 1, -(1 << 63)),
    *(0.5, 1e-3, 1e-320, 1e7, 1e10, -1e10, 1e30, 1e308, math.nan, math.inf),
    *("", "x", "../\0\n", "x" * 300, b"", b"\xff" * 8, [], [[]], [None], ["x"], {}, {"x": {}}, {"x": 1}),
]
PULSE = {"amplitude_ma": 0.1, "width_ms": 1.0, "shape": "biphasic", "gap_ms": 0.2}
PACING = {"protocol": "fixed", "rate_hz": 10, "duration_s": 60, "electrode": "auto", **PULSE}
GATING = {"mode": "prospective", "delay_ms": 20, "every": 1, "width_ms": 1, "max_late_ms": 50, "hold_off_ms": 0}


@pytest.fixture
async def rig(tmp_path):
    async with running_services(tmp_path, RIG) as rig:
        rig.watch = RigWatch(rig.rig, await rig.bus.node("api"))
        await rig.ask("record", "start")
        yield rig


def places(value, path=()):
    keys = value if isinstance(value, dict) else range(min(len(value), 1)) if isinstance(value, list) else ()
    for key in keys:
        yield (*path, key)
        yield from places(value[key], (*path, key))


def spoilt(body, dice):
    """A copy with one value changed, and what was done."""
    parent = body = copy.deepcopy(body)
    (*path, last), value = dice.choice(list(places(body))), dice.choice(VALUES)
    for key in path:
        parent = parent[key]
    if value is LEFT_OUT:
        del parent[last]
    else:
        parent[last] = value
    return body, (*path, last, value)


def orders(rig):
    """Sound arguments for each command that takes any."""
    now = next(message.body for message in reversed(rig.heard) if message.kind == "readings")
    at_s, holder = now["time_s"], {"holder": "x"}
    output = {
        "arm": {"until_s": at_s + 0.4, "shortest_s": 0.01},
        "renew": {"until_s": at_s + 0.4},
        "play": {"trains": [{"pulse": PULSE, "start_s": at_s, "period_s": 0.1, "count": 9, "grace_s": 0.0}]},
        "route": {"electrode": None},
        "gating": {"settings": GATING},
        "gate": {"trigger_s": at_s, "at_s": at_s, "latest_s": at_s + 9, "width_ms": 1.0},
    }
    return {
        **{("acquire", f"output.{name}"): args | {"stream": now["stream"]} for name, args in output.items()},
        ("acquire", "virtual-heart"): rig.nodes["acquire"].describe()["virtual_heart"],
        ("acquire", "resend"): {"run": rig.nodes["acquire"].run, "prefixes": ["rig/e"], "cursors": {}, "since_s": 0},
        ("analyze", "adjust"): {"filters": rig.rig.analysis.filters.model_dump(mode="json")},
        ("stimulate", "start"): PACING,
        ("stimulate", "lease.take"): holder | {"stops": rig.nodes["stimulate"].describe()["stops"]},
        ("stimulate", "lease.start"): holder | {"settings": PACING},
        ("gate", "start"): GATING,
        ("gate", "lease.start"): holder | {"settings": GATING},
    }


async def keep_at_work(rig):
    for order in [("stimulate", "arm"), ("stimulate", "start", PACING), ("gate", "start", GATING)]:
        with suppress(UserError, Unavailable):
            await rig.ask(*order)


def assert_sound(rig, done):
    assert not rig.faults, done
    rig.watch.status().model_dump_json()


async def test_no_command_fails_or_ends_a_service(rig):
    offered = [(name, command) for name, node in rig.nodes.items() for command in node.commands._handlers]
    for seed, dice in cases(500):
        sound = orders(rig)
        order = dice.choice(offered if seed % 4 == 0 else list(sound))
        args, done = spoilt(sound.get(order, {"holder": "x"}), dice)
        if seed % 20 == 0:
            await rig.ask("stimulate", "disarm")
            await keep_at_work(rig)
        try:
            with suppress(UserError):
                await rig.ask(*order, args)
        except (CommandFailed, Unavailable) as error:
            assert "0.45 s" in str(error), (seed, order, done)  # A busy machine can hold up an order to the output.
        assert_sound(rig, (seed, order, done))


async def test_no_request_ends_a_service_or_the_broker(rig):
    request = {"v": 1, "id": 1, "command": "arm", "args": {}, "deadline_s": 1e9, "operator": "ada"}
    with zmq.asyncio.Context() as context, context.socket(zmq.DEALER) as asker:
        asker.connect(rig.bus.address.commands)
        for seed, dice in cases(300):
            to = f"rig/{dice.choice([*rig.nodes, 'broker', 'nobody'])}".encode()
            body = dice.choice([request, {"v": 1, "id": 1, "error": {"code": "state", "message": "x"}}])
            packed = damaged(msgpack.packb(body), dice) if seed % 2 else msgpack.packb(spoilt(body, dice)[0])
            await asker.send_multipart(
                dice.choice([[to, packed]] * 9 + [[packed], [to, packed, packed], [b"", packed]])
            )
        for name in (*rig.nodes, "broker"):
            await asker.send_multipart([f"rig/{name}".encode(), wire.pack({"id": name, "command": "none"})])
            while wire.unpack((await asyncio.wait_for(asker.recv_multipart(), 30))[1])["id"] != name:
                pass
    assert_sound(rig, None)


async def test_no_publication_ends_a_service(rig):
    kinds = ("stimulus", "gate", "trigger", "beat", "capture", "settings")
    while not all(map(rig.events, kinds)):
        await keep_at_work(rig)
        await asyncio.sleep(0.5)
    topics = ["stream/main", "samples/main", "readings/analyze"] * 4 + [f"event/{kind}" for kind in kinds]
    topics += ["command/stimulate", *(f"state/{name}" for name in rig.nodes)]
    newest, marks = {message.topic: message.body for message in rig.heard}, []
    rig.user.subscribe(["mark/"], marks.append)

    def remember(message):
        if message.body["run"] in {node.run for node in rig.nodes.values()}:
            newest[message.topic] = message.body

    rig.user.subscribe([""], remember)
    with zmq.asyncio.Context() as context, context.socket(zmq.PUB) as stranger:

        async def send(topic, packed):
            await stranger.send_multipart([topic.encode(), packed])

        async def settle():
            marks.clear()
            while not marks:
                await send("rig/mark/x", wire.pack({"service": "x", "run": "x", "seq": 0, "sent_s": 0}))
                await asyncio.sleep(0.005)

        stranger.connect(rig.bus.address.publish)
        await settle()
        done = []
        for seed, dice in cases(450):
            topic = f"rig/{dice.choice(topics)}"
            body = newest[topic] | {"run": str(seed), "seq": 0, "next_seq": {}}  # New, so that no follower drops it.
            changed, change = spoilt(body, dice)
            await send(topic, damaged(wire.pack(body), dice) if seed % 8 == 0 else msgpack.packb(changed))
            if topic == "rig/stream/main":  # Samples for the spoilt stream, and then the true one again.
                await send("rig/samples/main", wire.pack(newest["rig/samples/main"] | {"run": str(seed), "seq": 0}))
                await send(topic, wire.pack(body | {"seq": 1}))
            done.append((seed, topic, change))
            if seed % 5 == 4:
                await settle()
                await keep_at_work(rig)
                assert_sound(rig, done[-10:])
    await until(lambda: rig.watch.status().healthy)
    await rig.ask("record", "stop")
    assert_sound(rig, done[-10:])
