import asyncio
import time
from contextlib import aclosing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cardioloop.devices.replay import ReplaySettings, ReplaySource
from cardioloop.devices.source import SourceContext, Status
from cardioloop.errors import UserError
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.pulses import Stimulus
from cardioloop.stream import Block
from tests.support.taped_rig import Tape, make_stream

A = make_stream()


def replay(folder, path, **settings):
    return ReplaySource(ReplaySettings(path=path, **settings), SourceContext("rat", folder))


def blocks(items):
    return [item for item in items if isinstance(item, Block)]


@pytest.fixture
def folder(tmp_path):
    with Tape(tmp_path / "run.mcap") as tape:
        tape.play(A, 1000, 1200)
        tape.play(A, 1300, 1500)
        tape.stimulus(A, 1150)
        tape.stimulus(A, 1250)
    return tmp_path


async def test_a_recording_plays_with_its_integers_gaps_and_stimuli(folder):
    source = replay(folder, "run.mcap", speed=5)
    source.timer.gating(GateSettings())
    items = [item async for item in source.run()]
    assert (items[0], items[-1].state) == (A.signal, "ended")
    for block in blocks(items):
        assert (block.raw.dtype, len(block.raw) <= 50) == ("<i2", True)
        assert_array_equal(block.raw[:, 0], np.arange(block.first, block.end) + 1000)
    assert [n for block in blocks(items) for n in range(block.first, block.end)] == [*range(200), *range(300, 500)]
    stimuli = [item for item in items if isinstance(item, Stimulus)]
    assert stimuli == [Stimulus(sample, 0.25, 2.0, 1.0, "biphasic", 0.2) for sample in (150, 250)]
    for stimulus in stimuli:
        assert blocks(items[: items.index(stimulus)])[-1].end <= stimulus.sample


async def test_no_block_comes_before_its_time(folder):
    start_s = time.monotonic()
    async for item in replay(folder, "run.mcap", speed=2).run():
        if isinstance(item, Block):
            assert time.monotonic() - start_s > item.end / 2000 - 0.02


async def test_a_loop_carries_the_numbering_on(folder):
    samples = []
    async with aclosing(replay(folder, "run.mcap", speed=1e6, loop=True).run()) as items:
        while len(samples) < 5:
            if isinstance(item := await anext(items), Stimulus):
                samples.append(item.sample)
    assert samples == [150, 250, 650, 750, 1150]


async def test_other_tasks_run_between_blocks_at_any_speed(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros(200_000))
    turns, count = [], 0
    async for item in replay(tmp_path, "a.npy", speed=1e9, rate_hz=1000).run():
        if isinstance(item, Block):
            assert len(turns) == count
            count += 1
            asyncio.get_running_loop().call_soon(turns.append, None)
    assert count > 10


async def test_one_invalid_lead_does_not_silence_the_other(tmp_path):
    np.array([[200, -32768], [400, 600]], "<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 1000 2\n" + "r.dat 16 200\n" * 2)
    items = [item async for item in replay(tmp_path, "r.hea").run()]
    assert_array_equal(items[0].physical(blocks(items)[0].raw), [[1, np.nan], [2, 3]])


async def test_a_loop_of_nothing_but_gaps_ends(tmp_path):
    np.save(tmp_path / "a.npy", np.full(10, np.nan))
    items = [item async for item in replay(tmp_path, "a.npy", rate_hz=1000, loop=True).run()]
    assert items[-1].state == "ended"


async def test_a_file_that_vanishes_is_a_fault(folder):
    source = replay(folder, "run.mcap")
    (folder / "run.mcap").unlink()
    [status] = [item async for item in source.run()]
    assert isinstance(status, Status)
    assert (status.state, "run.mcap" in status.detail) == ("fault", True)


@pytest.mark.parametrize("name", ["absent.mcap", "bare.mcap"])
def test_a_file_that_cannot_play_is_refused_at_once(tmp_path, name):
    Tape(tmp_path / "bare.mcap").writer.close()
    with pytest.raises(UserError, match=name):
        replay(tmp_path, name)
