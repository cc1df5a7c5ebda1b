"""A restarted analyze service reads acquire's last minute again, and must not repeat what it found there."""

from types import SimpleNamespace

import numpy as np
import pytest

from cardioloop import wire
from cardioloop.action_potentials.events import ActionPotential
from cardioloop.bus.follower import Follower
from cardioloop.rig import load_rig, preset_path
from cardioloop.stream import Block, Channel, Signal, Stream
from cardioloop.virtual import VirtualHeart
from cardioloop_analyze.service import Analysis, StreamAnalysis
from tests.support.bus import Bus
from tests.support.waiting import until

RATE_HZ = 500.0
STREAM_S = 10.0


@pytest.mark.parametrize(("stream_id", "reached_s"), [("first", 6.0), ("second", 16.0)])
async def test_beats_are_not_repeated_whichever_stream_it_had_reached(stream_id, reached_s):
    heart = VirtualHeart("pig", RATE_HZ, 0)
    signal = Signal(RATE_HZ, tuple(Channel(name, "mV", 1.0) for name in heart.channels), "<f8")
    async with Bus() as bus:
        acquire, analyze, beats = await bus.node("acquire"), await bus.node("analyze"), []
        for name, start_s in (("first", 0.0), ("second", STREAM_S)):
            stream = Stream(name, signal, "timeline", start_s, 0.0)
            millivolts, _ = heart.advance(round(STREAM_S * RATE_HZ), [])
            acquire.publish("stream", wire.MAIN, wire.encode_stream(stream), retain=True)
            acquire.publish("samples", wire.MAIN, wire.encode_block(stream, Block(0, np.asarray(millivolts))))
        Follower(acquire, ["event/beat"], lambda message: beats.append(message.body["time_s"]))
        position = {"stream": stream_id, "timeline": "timeline", "time_s": reached_s, "newest_s": {"beat": reached_s}}
        Analysis(load_rig(preset_path("langendorff")), analyze, position)
        await until(lambda: beats and beats[-1] > 2 * STREAM_S - 2)
    assert reached_s < min(beats) < reached_s + 1.5


def test_each_channel_carries_on_from_its_own_last_event():
    stream = Stream("one", Signal(RATE_HZ, (Channel("a"), Channel("b")), "<f8"), "timeline", 0.0, 0.0)
    found = [ActionPotential(sample, channel) for sample, channel in [(100, 0), (300, 0), (110, 1), (290, 1)]]
    sent, position = [], None
    node = SimpleNamespace(publish=lambda kind, name, body, **_options: sent.append((kind, body)), source="main")
    for known in (found[:2], found):
        analyser = SimpleNamespace(push=lambda _, known=known: known, readings=dict)
        block = wire.encode_block(stream, Block(0, np.zeros((500, 2)))) | {"sent_s": 0.0}
        StreamAnalysis(analyser, node, stream, position).push(block)
        position = sent[-1][1]
    assert [body["sample"] for kind, body in sent if kind == "event"] == [100, 300, 110, 290]
