"""The source on pseudo-terminals, in real time."""

import asyncio
import errno
import os
import time
from contextlib import aclosing
from pathlib import Path

import numpy as np
import pytest
import serial

from cardioloop.devices.serial import SerialSettings, SerialSource
from cardioloop.devices.serial.port import explain
from cardioloop.devices.source import SourceContext, Status
from cardioloop.stream import Block, Signal
from tests.support.boards import FakeBoard, p2_packet, p2_script, plain_script, sketch_script

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")


def source(port, **settings):
    return SerialSource(SerialSettings(port=str(port), **settings), SourceContext("pig", Path()))


async def until(items, wanted):
    seen = []
    async with asyncio.timeout(15):
        while not (seen and wanted(seen[-1])):
            seen.append(await anext(items))
    return seen


def state(name):
    return lambda item: isinstance(item, Status) and item.state == name


def reaches(sample):
    return lambda item: isinstance(item, Block) and item.end >= sample


def blocks(items):
    return [item for item in items if isinstance(item, Block)]


async def test_an_uneven_sketch_joined_midstream_is_measured_and_never_written_to():
    with FakeBoard(sketch_script(np.sin(np.arange(9000) / 20), 360)) as board:
        sketch = source(board.port)
        async with aclosing(sketch.run()) as items:
            await until(items, reaches(400))
        assert sketch.measured_rate_hz == pytest.approx(141, rel=0.01)
        assert sketch.details()["protocol"] == "sketch"
        assert board.received() == b""


async def test_plain_numbers_are_measured_and_none_is_lost_on_a_host_that_stalls():
    with FakeBoard() as board:
        async with aclosing(source(board.port).run()) as items:
            await until(items, state("connecting"))
            board.play(plain_script(range(5000), 330))
            seen = await until(items, reaches(700))
            time.sleep(1.2)  # This is the stall.
            seen += await until(items, reaches(blocks(seen)[-1].end + 500))
    assert [item.rate_hz for item in seen if isinstance(item, Signal)] == [pytest.approx(330, rel=0.01)]
    assert not any(map(state("fault"), seen))
    assert np.concatenate([block.raw[:, 0] for block in blocks(seen)]).tolist() == list(range(blocks(seen)[-1].end))


async def test_unplugging_is_a_fault_and_the_stream_resumes_after_a_gap_of_the_true_length():
    with FakeBoard(plain_script(range(9000), 250)) as board:
        async with aclosing(source(board.port, rate_hz=250).run()) as items:
            before = blocks(await until(items, reaches(100)))[-1]
            board.unplug()
            await until(items, lambda item: state("fault")(item) and "no port" in item.detail)
            board.replug()
            after = blocks(await until(items, state("running")))[-1]
    assert after.first > before.end + 50
    assert after.raw[0, 0] - after.first == pytest.approx(before.raw[0, 0] - before.first, abs=5)


async def test_a_port_that_falls_silent_is_a_fault():
    with FakeBoard(p2_script(b"".join(p2_packet(k, 512) for k in range(2000)))) as board:
        async with aclosing(source(board.port, rate_hz=125).run()) as items:
            await until(items, state("running"))
            board.silence()
            assert "silent" in (await until(items, state("fault")))[-1].detail


async def test_a_port_that_appears_later_and_is_then_repointed_is_followed(tmp_path):
    link = tmp_path / "ecg"
    with FakeBoard(plain_script([1] * 5000, 250)) as first, FakeBoard(plain_script([2] * 5000, 250)) as second:
        async with aclosing(source(link, rate_hz=250).run()) as items:
            assert "Plug the board in" in (await anext(items)).detail
            link.symlink_to(first.port)
            assert blocks(await until(items, state("running")))[0].raw[0, 0] == 1
            link.unlink()
            link.symlink_to(second.port)
            await until(items, state("fault"))
            assert blocks(await until(items, state("running")))[-1].raw[-1, 0] == 2


async def test_a_second_rig_is_told_that_the_port_is_busy_until_the_first_lets_go():
    with FakeBoard() as board:
        async with aclosing(source(board.port).run()) as first, aclosing(source(board.port).run()) as second:
            await until(first, state("connecting"))
            assert "in use by another program" in (await anext(second)).detail
            await first.aclose()
            assert (await anext(second)).state == "connecting"


async def test_an_ordinary_file_is_a_fault(tmp_path):
    (tmp_path / "notes").touch()
    async with aclosing(source(tmp_path / "notes").run()) as items:
        assert "cannot be used as a serial port" in (await anext(items)).detail


def test_a_refused_port_names_the_group_to_join():
    assert "dialout" in explain("/dev/ttyACM0", serial.SerialException(errno.EACCES, "could not open port"))
