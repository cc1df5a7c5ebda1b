import asyncio
import time

import msgpack
import pytest
import zmq
import zmq.asyncio

from cardioloop.bus import history
from cardioloop.bus.broker import Broker
from cardioloop.bus.clock import BusClock
from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.bus.follower import Follower
from cardioloop.errors import UserError, WrongState
from tests.support.bus import Bus
from tests.support.waiting import until


@pytest.fixture
async def bus():
    async with Bus() as bus:
        yield bus


def numbers(messages):
    return [message.body["n"] for message in messages]


async def test_a_command_is_answered_and_recorded(bus):
    asker, doubler = await bus.node("asker"), await bus.node("doubler")
    doubler.commands.offer("double", lambda args: 2 * args["n"])
    seen = []
    Follower(asker, ["command/"], seen.append)
    assert await asker.commands.request("doubler", "double", {"n": 21}) == 42
    await until(lambda: seen)
    assert {key: seen[0].body[key] for key in ("command", "args", "by", "result")} == {
        "command": "double",
        "args": {"n": 21},
        "by": "asker",
        "result": 42,
    }


@pytest.mark.parametrize(
    ("raised", "received"), [(WrongState, WrongState), (UserError, UserError), (ZeroDivisionError, CommandFailed)]
)
async def test_an_error_keeps_its_kind_and_its_words(bus, raised, received):
    def fail(_):
        raise raised("the cause")

    node = await bus.node("one")
    node.commands.offer("fail", fail)
    with pytest.raises(received, match="the cause") as caught:
        await node.commands.request("one", "fail")
    assert type(caught.value) is received


async def test_a_command_to_an_absent_service_is_refused_by_the_broker(bus):
    node = await bus.node("one")
    with pytest.raises(Unavailable, match="gate service is not running"):
        await node.commands.request("gate", "start", timeout_s=30)


async def test_a_command_that_outlived_its_deadline_is_not_carried_out_unless_it_is_a_stop(bus):
    node, done = await bus.node("one"), []
    node.commands.offer("arm", lambda _: done.append("arm"))
    node.commands.offer("stop", lambda _: done.append("stop"), expires=False)
    answers = [node.commands.request("one", command, timeout_s=0) for command in ("arm", "stop")]
    await asyncio.gather(*answers, return_exceptions=True)
    await until(lambda: done)
    assert done == ["stop"]


async def test_a_late_joiner_with_only_zeromq_and_msgpack_learns_the_stream(bus):
    (await bus.node("acquire")).publish("stream", "main", {"rate_hz": 500}, retain=True)
    with zmq.asyncio.Context() as context, context.socket(zmq.SUB) as first, context.socket(zmq.SUB) as second:
        for socket in (first, second):
            socket.subscribe("rig/stream/")
            socket.connect(bus.address.subscribe)
            topic, body = await asyncio.wait_for(socket.recv_multipart(), 30)
            assert (topic, msgpack.unpackb(body)["rate_hz"]) == (b"rig/stream/main", 500)


async def test_a_follower_gets_what_was_sent_before_it_came_in_order_across_topics(bus):
    source, seen = await bus.node("source"), []
    for n in range(1200):
        source.publish("note", "ab"[n % 3 == 0], {"n": n})
    Follower(await bus.node("late"), ["note/"], seen.append)
    await until(lambda: len(seen) >= 1200)
    assert numbers(seen) == list(range(1200))


async def test_restarting_the_broker_loses_nothing(bus):
    source, seen = await bus.node("source"), []
    follower = Follower(await bus.node("sink"), ["note/"], seen.append)
    source.publish("note", "x", {"n": 0})
    await until(lambda: seen)
    bus.stop_broker()
    for n in range(1, 100):
        source.publish("note", "x", {"n": n})
        await asyncio.sleep(0)
    await bus.start_broker()
    await until(lambda: len(seen) >= 100)
    assert (numbers(seen), follower.lost) == (list(range(100)), 0)


async def test_a_successor_carries_on_from_the_cursors(bus):
    source, before, after = await bus.node("source"), [], []
    first = Follower(await bus.node("first"), ["note/"], before.append)
    source.publish("note", "x", {"n": 0})
    await until(lambda: before)
    cursors = first.cursors()
    source.publish("note", "x", {"n": 1})
    Follower(await bus.node("second"), ["note/"], after.append, cursors=cursors)
    await until(lambda: after)
    assert numbers(after) == [1]


async def test_for_a_flooded_reader_received_plus_lost_equals_sent(bus, monkeypatch):
    monkeypatch.setattr(history, "KEEP_BYTES", 200_000)
    source, seen, sent = await bus.node("source"), [], 40_000
    follower = Follower(await bus.node("sink"), ["note/"], seen.append)
    source.publish("note", "x", {"n": 0})
    await until(lambda: seen)
    for n in range(1, sent):  # The reader shares this loop, and so is stalled throughout.
        source.publish("note", "x", {"n": n, "padding": bytes(2000)})
    await until(lambda: seen[-1].body["n"] == sent - 1)
    assert follower.lost > 0
    assert len(seen) + follower.lost == sent
    assert numbers(seen) == sorted(set(numbers(seen)))


async def test_a_backlog_does_not_keep_a_command_waiting(bus):
    source, sink, seen = await bus.node("source"), await bus.node("sink"), []

    def slowly(message):
        seen.append(message)
        sum(range(20_000))

    sink.subscribe(["note/"], slowly)
    sink.commands.offer("stop", lambda _: len(seen))
    source.publish("note", "x", {}, retain=True)
    await until(lambda: seen)
    for _ in range(3000):
        source.publish("note", "x", {})
    assert await source.commands.request("sink", "stop", timeout_s=30) < 3000


async def test_malformed_messages_are_ignored(bus):
    sink, seen = await bus.node("sink"), []
    sink.subscribe(["note/"], seen.append)
    good = msgpack.packb({"v": 1, "service": "other", "run": "r", "seq": 0, "sent_s": 0.0})
    junk = [[b"\xc1"], [msgpack.packb([1])], [msgpack.packb({"v": 2})], [msgpack.packb({"v": 1})], [], [good, good]]
    with zmq.asyncio.Context() as context, context.socket(zmq.XPUB) as stranger:
        stranger.connect(bus.address.publish)
        while await asyncio.wait_for(stranger.recv(), 30) != b"\x01rig/note/":
            pass
        for frames in (*junk, [good]):
            await stranger.send_multipart([b"rig/note/x", *frames])
        await until(lambda: seen)
    assert [message.packed for message in seen] == [good]


async def test_a_taken_port_is_named(bus):
    with pytest.raises(UserError, match=f"{bus.address}.*port"):
        Broker(await bus.node("second"))


def test_history_keeps_a_minute_and_the_retained_message():
    kept = history.History()
    kept.add("rig/stream/main", 0.0, b"description", retain=True)
    for second in range(100):
        kept.add("rig/samples/main", float(second), bytes([second]), retain=False)
    page, more = kept.page(["rig/"], {}, since_s=-1.0)
    assert ([sent.packed for sent in page], more) == ([b"description", *(bytes([s]) for s in range(39, 100))], False)


def test_the_offset_to_another_host_comes_from_the_quickest_round_trip():
    clock = BusClock()
    for asked_s, out_s, back_s in [(0, 0.200, 0.001), (1, 0.001, 0.001), (2, 0.001, 0.300)]:
        clock.observe(asked_s, 5000 + asked_s + out_s, asked_s + out_s + back_s)
    assert clock.now_s() - time.monotonic() == pytest.approx(5000, abs=0.05)
    assert clock.offset_s == pytest.approx(5000, abs=1e-6)
