"""The `lsl` source against plain pylsl outlets."""

import asyncio
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cardioloop.devices.lsl import inlet
from cardioloop.devices.lsl.numbering import Numbering
from cardioloop.devices.lsl.settings import LslSettings
from cardioloop.devices.lsl.source import LslSource
from cardioloop.devices.source import SourceContext, Status
from cardioloop.errors import UserError
from cardioloop.rig import load_rig
from cardioloop.stream import Block, Signal
from cardioloop.supervisor.checks import check_rig
from tests.support.lsl import RATE_HZ, outlet
from tests.support.waiting import until


@pytest.fixture(autouse=True)
def brief_searches(monkeypatch):
    monkeypatch.setattr(inlet, "SEARCH_S", 0.2)


@asynccontextmanager
async def listening(**settings):
    items = []

    async def listen():
        async for item in LslSource(LslSettings(**settings), SourceContext("human", Path())).run():
            items.append(item)

    task = asyncio.create_task(listen())
    try:
        yield lambda kind: [item for item in items if isinstance(item, kind)]
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def send(sender, heard, zero_s, numbers):
    """Each sample's first channel holds its number."""
    await until(sender.have_consumers)
    sender.push_chunk(np.column_stack([numbers, -numbers]), (zero_s + numbers / RATE_HZ).tolist())
    await until(lambda: any(block.raw[-1, 0] == numbers[-1] for block in heard(Block)))


async def test_what_an_outlet_skips_or_misses_while_it_is_gone_is_a_gap_of_the_true_length(pylsl):
    channels, zero_s = [("Ω & <II>", "microvolts")], pylsl.local_clock()
    before, after = np.r_[0:600, 601:900], np.arange(2000, 2300)
    async with listening(name="amp", unit="mmHg", gain=0.5) as heard:
        await until(lambda: any("No LSL stream has name 'amp'" in status.detail for status in heard(Status)))
        sender = outlet(pylsl, "amp", channels, form="int16")
        await send(sender, heard, zero_s, before[:600])
        await send(sender, heard, zero_s, before[600:])
        del sender
        await until(lambda: any("was lost" in status.detail for status in heard(Status)))
        sender = outlet(pylsl, "amp", channels, form="int16")
        await send(sender, heard, zero_s, after)
        assert heard(Status)[-1].state == "running"
    (signal,) = heard(Signal)
    assert [(channel.name, channel.unit) for channel in signal.channels] == [("Ω & <II>", "µV"), ("ch1", "mmHg")]
    assert signal.rate_hz == RATE_HZ
    sent = np.r_[before, after]
    assert_array_equal(np.concatenate([signal.physical(block.raw) for block in heard(Block)]).T, [sent / 2, -sent / 2])
    placed = np.concatenate([np.arange(block.first, block.end) for block in heard(Block)])
    assert_array_equal(placed[: len(before)], before)
    assert np.abs(placed - sent).max() <= 1  # The second connection has a time correction of its own.


@pytest.mark.parametrize(
    ("streams", "words"),
    [
        ([{"form": "string"}], "carries text"),
        ([{"rate_hz": 0}], "irregular rate"),
        ([{}, {}], "2 LSL streams have type 'ECG'"),
        ([{"kind": "EEG"}], "In sight: 'amp0' .type 'EEG'"),
    ],
)
def test_a_stream_that_cannot_serve_is_named_with_the_cure(pylsl, streams, words):
    defaults = {"kind": "ECG", "rate_hz": 100, "form": "float32"}
    stated = [(f"amp{n}", defaults | stream) for n, stream in enumerate(streams)]
    seen = [pylsl.StreamInfo(name, s["kind"], 1, s["rate_hz"], s["form"], name) for name, s in stated]
    lsl = SimpleNamespace(**vars(pylsl) | {"resolve_streams": lambda _: seen})
    with pytest.raises(UserError, match=words):
        inlet.Inlet(lsl, LslSettings(type="ECG"))


def test_timestamps_that_jitter_make_no_gap_and_a_real_hole_does():
    numbers = np.r_[0:3000, 3500:5000]
    late_s = np.random.default_rng(1).uniform(0, 0.03, len(numbers) // 10).repeat(10)
    numbering, stamps_s = Numbering(RATE_HZ, 0.1), numbers / RATE_HZ + late_s
    runs = [run for chunk in np.split(stamps_s, 90) for run in numbering.number(chunk)]
    placed = np.concatenate([first + np.arange(stop - start) for first, start, stop in runs])
    assert np.flatnonzero(np.diff(placed) > 1).tolist() == [2999]
    assert abs(placed[-1] - numbers[-1]) <= 0.03 * RATE_HZ


def rig_with(folder, text):
    (folder / "rig.toml").write_text(f'name = "bench"\n[source]\n{text}\n')
    return load_rig(folder / "rig.toml")


@pytest.mark.parametrize("text", ['kind = "lsl"\nname = "amp"', 'kind = "virtual"\n[lsl]'])
def test_a_missing_extra_is_named_before_anything_starts(tmp_path, monkeypatch, text):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(UserError, match=r"needs the pylsl package.*pip install '\.\[lsl\]'"):
        check_rig(rig_with(tmp_path, text), [], print)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('kind = "lsl"', "which stream"),
        ('kind = "lsl"\nname = "bench"\n[lsl]', "its own output"),
        ('kind = "virtual"\n[lsl]\nname = "Jo\'s"', "apostrophes"),
        ('kind = "virtual"\n[lsl]\nmarkers = ["beats"]', "markers"),
    ],
)
def test_mistakes_in_the_rig_file(tmp_path, text, words):
    with pytest.raises(UserError, match=words):
        rig_with(tmp_path, text)
