from contextlib import aclosing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from cardioloop.devices import virtual
from cardioloop.devices.source import SourceContext, Truth
from cardioloop.pacing.pulses import Pulse, Stimulus, Train
from cardioloop.registry import SOURCES
from cardioloop.stream import Block
from cardioloop.virtual.his import HisHeart


def make_source(**settings):
    source_type = SOURCES.load("virtual-his")
    return source_type(source_type.settings_type(**settings), SourceContext("auto", Path()))


@pytest.fixture
def first_seconds(monkeypatch):
    """Runs a source without waiting: the clock jumps by a minute just after it starts."""
    readings = iter([0.0])
    monkeypatch.setattr(virtual, "time", SimpleNamespace(monotonic=lambda: next(readings, 60.0)))

    async def collect(source, seconds):
        items = []
        async with aclosing(source.run()) as running:
            async for item in running:
                items.append(item)
                if isinstance(item, Block) and item.end >= seconds * 4096:
                    break
        return items

    return collect


async def test_it_delivers_the_heart_on_96_channels_of_16_bits(first_seconds):
    signal, *items = await first_seconds(make_source(seed=4), 1)
    raw = np.vstack([item.raw for item in items if isinstance(item, Block)])
    assert (signal.rate_hz, raw.shape[1], raw.dtype) == (4096, 96, "<i2")
    assert [channel.name for channel in signal.channels[63:67]] == ["H8", "ECG", "atrium", "ventricle"]
    assert np.abs(signal.physical(raw) - HisHeart(seed=4).advance(len(raw))[0]).max() < 0.001


async def test_pulses_wait_for_the_relays_and_then_capture_the_bundle(first_seconds):
    source = make_source(rhythm="asystole", his_threshold_ma=0.4, threshold_ma=1.5)
    electrode = source.heart.bundle_channels[0]
    source.timer.route(electrode)
    source.timer.arm(until_s=10)
    source.timer.play([Train(Pulse(0.8), start_s=0.25, period_s=0.25, count=9)])
    items = await first_seconds(source, 2.6)
    played = [(item.sample, item.electrode) for item in items if isinstance(item, Stimulus)]
    assert played == [(8192, electrode), (9216, electrode)]
    truth = [item.event.as_dict() for item in items if isinstance(item, Truth)]
    assert [event["tissue"] for event in truth if event["kind"] == "true-capture"] == ["his", "his"]


def test_the_command_changes_the_heart_and_answers_with_its_state():
    source = make_source()
    state = source.commands()["virtual-heart"]({"rhythm": "vf", "his_rate_bpm": 200, "av_block": None})
    assert (state["species"], state["rhythm"], state["his_rate_bpm"]) == ("rabbit", "vf", 200)
    assert source.details() == {"virtual_heart": state}
