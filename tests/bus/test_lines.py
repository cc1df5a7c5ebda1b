"""The direct lines between the loop's services, with a real broker beside them."""

import asyncio
import socket
import struct

import msgpack
import pytest

from cardioloop.bus import shortcut
from cardioloop.bus.commands import OPERATOR
from cardioloop.bus.follower import Follower
from cardioloop.bus.node import Node
from cardioloop.bus.shortcut import Direct
from cardioloop.errors import WrongState
from tests.support.bus import Bus
from tests.support.waiting import until

FOR_EVER_S = 1e6


@pytest.fixture
async def bus():
    async with Bus() as bus:
        yield bus


@pytest.fixture
def patient(monkeypatch):
    """So that a stall of the test's computer does not close the lines."""
    monkeypatch.setattr(shortcut, "BROKER_SILENT_S", 60.0)


async def publisher(bus, name="source"):
    node = await bus.node(name)
    node.offer_lines()
    return node


async def subscriber(bus, *sources):
    """A node whose lines are in use, and the numbers that it has been given."""
    node, seen = await bus.node("sink"), []

    def take(message):
        if message.kind == "note":
            seen.append(message.body["n"])

    node.subscribe(["note/", "state/"], take, direct=Direct({source: ["note/"] for source in sources}))
    await until(lambda: node.commands.lines)
    return node, seen


async def test_a_message_comes_ahead_of_the_brokers_copy_and_only_once(bus, patient):
    source, onlooker = await publisher(bus), []
    Follower(await bus.node("onlooker"), ["note/"], onlooker.append)
    sink, seen = await subscriber(bus, "source")
    bus.stop_broker()
    source.publish("note", "x", {"n": 0})
    await until(lambda: seen)
    await bus.start_broker()
    await until(lambda: onlooker)
    source.publish("note", "x", {"n": 1}, hold_s=FOR_EVER_S)  # The next heartbeat takes it along.
    await until(lambda: len(onlooker) == 2)
    await until(lambda: sink.commands.lines)
    source.publish("note", "x", {"n": 2})
    await until(lambda: 2 in seen)
    assert seen == [0, 1, 2]


async def test_order_across_topics_holds_while_lines_break_and_open_again(bus, patient):
    source, sink, seen, sent = await publisher(bus), await bus.node("sink"), [], 0
    follower = Follower(
        sink, ["note/"], lambda message: seen.append(message.body["n"]), direct=Direct({"source": ["note/"]})
    )
    await until(lambda: sink.commands.lines)
    for _ in range(3):
        on_line = 0
        while on_line < 20:
            source.publish("note", "ab"[sent % 3 == 0], {"n": sent}, hold_s=0.01)
            sent, on_line = sent + 1, on_line + bool(sink.commands.lines)
            await asyncio.sleep(0.001)
        sink.commands.lines.pop("source").close()
    await until(lambda: len(seen) >= sent)
    assert (seen, follower.lost) == (list(range(sent)), 0)


async def test_what_an_earlier_service_sent_first_is_delivered_first(bus, patient):
    first, second = await publisher(bus, "first"), await publisher(bus, "second")
    _, seen = await subscriber(bus, "first", "second")
    second.publish("note", "b", {"n": 1})  # Its line is ready first, as it can be after a stall.
    first.publish("note", "a", {"n": 0})
    await until(lambda: len(seen) == 2)
    assert seen == [0, 1]


async def test_a_stalled_reader_loses_its_line_and_no_message(bus, patient):
    source, sink, seen = await publisher(bus), await bus.node("sink"), []
    Follower(sink, ["note/"], lambda message: seen.append(message.body["n"]), direct=Direct({"source": ["note/"]}))
    line = (await until(lambda: sink.commands.lines))["source"]
    for n in range(200):  # The reader shares this loop, and so is stalled throughout.
        source.publish("note", "x", {"n": n, "padding": bytes(100_000)})
    await until(lambda: len(seen) >= 200 and sink.commands.lines.get("source") not in (None, line))
    assert (seen, line.open) == (list(range(200)), False)


async def test_the_lines_fall_silent_with_the_broker(bus):
    source = await publisher(bus)
    sink, seen = await subscriber(bus, "source")
    bus.stop_broker()
    await until(lambda: source.publish("note", "x", {"n": 0}) or not sink.commands.lines)
    source.publish("note", "x", {"n": 1})
    await bus.start_broker()
    await until(lambda: sink.commands.lines)
    source.publish("note", "x", {"n": 2})
    await until(lambda: 2 in seen)
    assert 1 not in seen


async def test_a_restarted_publisher_gets_a_new_line(bus, patient):
    async with Node("rig", "source", bus.address) as source:
        source.offer_lines()
        sink, seen = await subscriber(bus, "source")
        source.publish("note", "x", {"n": 0})
    await until(lambda: not sink.commands.lines)
    successor = await publisher(bus)
    await until(lambda: sink.commands.lines)
    bus.stop_broker()
    successor.publish("note", "x", {"n": 1})
    await until(lambda: 1 in seen)
    assert seen == [0, 1]


async def test_a_command_on_a_line_is_checked_answered_and_recorded_like_any_other(bus, patient):
    async def refuse(_):
        raise WrongState(f"Not for {OPERATOR.get()}.")

    source, done, records = await publisher(bus), [], []
    source.commands.offer("play", lambda args: done.append(args["n"]) or "played")
    source.commands.offer("refuse", refuse)
    sink, _ = await subscriber(bus, "source")
    Follower(sink, ["command/"], records.append)
    bus.stop_broker()
    OPERATOR.set("ada")
    assert await sink.commands.request("source", "play", {"n": 1}, timeout_s=30) == "played"
    late = sink.commands.request("source", "play", {"n": 2}, timeout_s=-1)
    with pytest.raises(WrongState, match="Not for ada"):
        await sink.commands.request("source", "refuse", timeout_s=30)
    await bus.start_broker()
    await until(lambda: len(records) == 3)
    assert late.exception()
    assert done == [1]
    assert [(record.body["by"], record.body["operator"]) for record in records] == [("sink", "ada")] * 3


async def test_commands_keep_their_order_between_the_broker_and_a_line(bus, patient):
    source, done = await publisher(bus), []
    source.commands.offer("note", lambda args: done.append(args["n"]))
    sink, _ = await subscriber(bus, "source")
    lines, answers = dict(sink.commands.lines), []
    for n in range(6):
        sink.commands.lines = {} if n == 2 else lines
        answers.append(sink.commands.request("source", "note", {"n": n}, timeout_s=30))
    await asyncio.gather(*answers)
    assert done == list(range(6))


@pytest.mark.parametrize(
    "greeting",
    [b"\xc1", msgpack.packb({"v": 1}), msgpack.packb({"v": 1, "run": "old", "id": "a", "peer": "b", "prefixes": [""]})],
)
async def test_a_caller_with_a_wrong_greeting_is_sent_nothing(bus, greeting):
    await publisher(bus)
    states = []
    (await bus.node("sink")).subscribe(["state/source"], states.append)
    await until(lambda: states and "lines" in states[-1].body)
    with socket.create_connection(("127.0.0.1", states[-1].body["lines"]["port"])) as caller:
        caller.sendall(struct.pack("<HI", 0, len(greeting)) + greeting)
        caller.setblocking(False)
        assert await asyncio.wait_for(asyncio.get_running_loop().sock_recv(caller, 100), 30) == b""
