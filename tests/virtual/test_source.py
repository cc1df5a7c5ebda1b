import asyncio
import time
from contextlib import aclosing
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from cardioloop.devices import virtual
from cardioloop.devices.source import SourceContext, Truth
from cardioloop.errors import UserError
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.pulses import Gate, Pulse, Stimulus, Train
from cardioloop.registry import SOURCES
from cardioloop.stream import Block
from cardioloop.virtual import TrueBeat


def make_source(**settings):
    source_type = SOURCES.load("virtual")
    return source_type(source_type.settings_type(kind="virtual", **settings), SourceContext("auto", Path()))


async def items_until(source, end):
    items = []
    async with aclosing(source.run()) as running:
        async for item in running:
            items.append(item)
            if isinstance(item, Block) and item.end >= end:
                break
    return items


@pytest.fixture
def stalled(monkeypatch):
    """The clock jumps by a minute just after the source starts."""
    readings = iter([0.0])
    monkeypatch.setattr(virtual, "time", SimpleNamespace(monotonic=lambda: next(readings, 60.0)))


async def test_no_sample_arrives_before_its_time():
    start = time.monotonic()
    items = await items_until(make_source(), 200)
    assert items[-1].end / 1000 <= time.monotonic() - start


def test_blocks_are_short_exactly_while_the_loop_is_closed():
    source = make_source()
    timer, lengths_s = source.timer, []
    for change in (
        lambda: timer.arm(until_s=1.0),
        timer.stop,
        lambda: timer.gating(GateSettings()),
        lambda: timer.gating(None),
        lambda: timer.arm(until_s=1.0),
        lambda: timer.advance(0, 2000, 1000.0),
    ):
        change()
        lengths_s.append(source.block_s)
    assert lengths_s == [0.005, 0.05] * 3


async def test_after_a_stall_it_catches_up_in_short_blocks_and_lets_other_tasks_run(stalled):
    other = asyncio.create_task(asyncio.sleep(0))
    signal, *items = await items_until(make_source(), 5000)
    blocks = [item for item in items if isinstance(item, Block)]
    assert other.done()
    assert blocks[0].first == 0
    assert all(before.end == after.first for before, after in pairwise(blocks))
    assert max(len(block.raw) for block in blocks) == 100
    assert blocks[0].raw.dtype == signal.dtype == "<i2"
    assert max(signal.physical(block.raw).max() for block in blocks) == pytest.approx(1.2, abs=0.1)


async def test_pulses_come_before_their_block_capture_the_heart_and_end_with_the_lease(stalled):
    source = make_source(rhythm="asystole")
    source.timer.arm(until_s=1.5)
    source.timer.play([Train(Pulse(2.0), start_s=0.25, period_s=0.5, count=10)])
    source.timer.gate(0.5, 0.5, 0.6, width_ms=10)
    items = await items_until(source, 3000)
    pulses = [item for item in items if isinstance(item, Stimulus | Gate)]
    assert [(p.kind, p.sample) for p in pulses] == [
        ("stimulus", 250),
        ("gate", 500),
        ("stimulus", 750),
        ("stimulus", 1250),
    ]
    for pulse in pulses:
        block = items[items.index(pulse) + 1]
        assert block.first <= pulse.sample < block.end
    beats = [item.event for item in items if isinstance(item, Truth) and isinstance(item.event, TrueBeat)]
    assert [beat.origin for beat in beats] == ["paced"] * 3


def test_the_command_changes_the_heart_and_answers_with_its_state():
    source = make_source(rate_bpm=100)
    state = source.commands()["virtual-heart"]({"rhythm": "vt", "rate_bpm": 200, "noise_mv": None})
    assert (state["species"], state["rhythm"], state["rate_bpm"], state["noise_mv"]) == ("pig", "vt", 200, 0.01)
    assert source.details() == {"virtual_heart": state}


def test_an_impossible_rate_in_the_rig_file_is_refused_before_the_rig_starts():
    with pytest.raises(UserError, match="rate_bpm from 10 to 336"):
        make_source(rate_bpm=600)
