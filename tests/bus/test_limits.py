"""The limits that docs/bus.md states."""

import asyncio

import pytest
import zmq
import zmq.asyncio

from cardioloop import wire
from cardioloop.bus.admission import admit
from cardioloop.bus.commands import OPERATOR
from cardioloop.bus.follower import Follower
from cardioloop.errors import UserError
from tests.support.bus import Bus
from tests.support.waiting import until

MIB = 1 << 20
ENVELOPE = {"service": "x", "run": "x", "seq": 0, "sent_s": 0.0}


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def stream(width):
    channels = [{"name": str(n), "unit": "mV", "gain": 1, "offset": 0} for n in range(width)]
    times = {"start_s": 0, "start_unix_s": 0, "rate_hz": 1}
    return {"stream": "s", "timeline": "t", "dtype": "<i2", "channels": channels, **times}


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda n: ("rig/note/x", {"data": bytes(n * MIB - 100)}), 8),
        (lambda n: ("rig/note/".ljust(n, "x"), {}), 255),
        (lambda n: ("rig/note/x", {"data": nested(n - 1)}), 16),
        (lambda n: ("rig/stream/main", stream(n)), 4096),
    ],
    ids=["MiB", "topic", "depth", "channels"],
)
def test_a_publication_is_admitted_up_to_each_limit(make, most):
    topic, body = make(most)
    admit(topic, wire.pack(ENVELOPE | body))
    topic, body = make(most + 1)
    with pytest.raises(wire.BadMessage, match=str(most)):
        admit(topic, wire.pack(ENVELOPE | body))


async def test_what_is_too_large_is_refused_at_either_end_and_the_bus_goes_on():
    async with Bus() as bus:
        node, done = await bus.node("one"), []
        node.commands.offer("do", done.append)
        with pytest.raises(UserError, match="8 MiB"):
            node.publish("note", "x", {"data": bytes(8 * MIB)})
        with pytest.raises(UserError, match="1 MiB"):
            await node.commands.request("one", "do", {"text": "x" * MIB})
        with zmq.asyncio.Context() as context, context.socket(zmq.DEALER) as asker:
            asker.linger = 0
            asker.connect(bus.address.commands)
            await asker.send_multipart([b"rig/one", wire.pack({"id": 1, "command": "do", "args": {"x": "x" * MIB}})])
            assert (
                "over 1 MiB" in wire.unpack((await asyncio.wait_for(asker.recv_multipart(), 30))[1])["error"]["message"]
            )
            with asker.get_monitor_socket(zmq.EVENT_DISCONNECTED) as dropped:
                await asker.send_multipart([b"rig/one", bytes(16 * MIB + 1)])
                await asyncio.wait_for(dropped.recv_multipart(), 30)
                asker.disable_monitor()
        await node.commands.request("one", "do", {"n": 1}, timeout_s=30)
    assert done == [{"n": 1}]


async def test_a_command_is_recorded_under_its_own_operator_only():
    async with Bus() as bus:
        node, seen = await bus.node("one"), []
        node.commands.offer("do", lambda _: OPERATOR.get())
        Follower(node, ["command/"], lambda message: seen.append(message.body["operator"]))
        for name in ("ada", None):
            OPERATOR.set(name)
            assert await node.commands.request("one", "do", timeout_s=30) == name
        await until(lambda: len(seen) == 2)
    assert seen == ["ada", None]
