"""A further source's acquire, on a real bus, with a source that the test plays by hand."""

import asyncio
import time
from itertools import count

import numpy as np
import pytest

from cardioloop.bus.follower import Follower
from cardioloop.devices.source import Status
from cardioloop.rig import load_rig
from cardioloop.stream import Block, Channel, Signal
from cardioloop_acquire.flood import FloodGuard
from cardioloop_acquire.further import FurtherAcquisition
from cardioloop_api.watch import RigWatch
from tests.support.bus import Bus
from tests.support.waiting import until

RIG = 'name = "rig"\n[source]\nkind = "virtual"\n[sources.apical]\nkind = "virtual"\nlag_ms = 20\n'
PULSE = {"kind": "stimulus", "amplitude_ma": 1.0, "width_ms": 1.0, "gap_ms": 0.2, "shape": "biphasic", "electrode": 5}


def test_catching_up_is_no_flood_but_running_ahead_is():
    guard = FloodGuard(0.0)
    assert all(guard.admits(second, 1.05, 10**6) for second in range(1, 600))
    assert all(guard.admits(640.0, 0.1, 10**5) for _ in range(400))  # After a freeze of 40 s.
    admitted = [guard.admits(640 + step / 10, 1.0) for step in range(300)]
    assert not any(admitted[100:])
    assert (guard.flooded(671.0), guard.flooded(673.0)) == (True, False)
    wide = FloodGuard(0.0)
    assert not all(wide.admits(step / 10, 0.1, 2 * 10**6) for step in range(100))


async def _play(folder, script):
    (folder / "rig.toml").write_text(RIG)
    rig = load_rig(folder / "rig.toml")
    async with Bus() as bus:
        main, user, node = [await bus.node(name) for name in ("acquire", "user", "apical.acquire")]
        heard, overheard = [], []
        Follower(user, [""], heard.append)
        Follower(user, ["event/", "stream/main", "samples/main", "state/acquire", "truth/"], overheard.append)
        acquisition = FurtherAcquisition(rig, node, source := rig.open_source("apical"), None)
        acquisition.take(Signal(1000, (Channel("a"),)))
        await script(main, source, acquisition, heard)
        assert {message.body["service"] for message in overheard} <= {"acquire"}


def test_a_pulse_is_placed_by_the_clocks_and_published_ahead_of_its_samples(tmp_path):
    async def script(main, source, acquisition, heard):
        before_s = time.monotonic()
        for first in range(500):
            acquisition.take(Block(first, np.zeros((1, 1), "<i2")))
        slack_ms = (time.monotonic() - before_s) * 1e3 + 1
        # Sample 500 was taken 20 ms before it came, when the main stream was at 100 s. The pulse is 0.2 s older.
        main.publish("event", "stimulus", PULSE | {"stream": "m", "sample": 99_800, "time_s": 99.8})
        at_s = time.monotonic()
        tie = {"stream": "m", "time_s": 100.02 + at_s - before_s, "at_s": at_s + main.clock.offset_s, "pace": 1.0}
        main.publish("clock", "main", tie)
        await until(lambda: source.heard_until_s > 0)
        acquisition.release(everything=True)
        await until(lambda: any(message.kind == "samples" for message in heard))
        pulse, block = (message for message in heard if message.kind in ("event.apical", "samples"))
        assert (pulse.name, pulse.body["electrode"], pulse.body["main_time_s"]) == ("stimulus", None, 99.8)
        assert (block.topic, block.body["first"], block.body["count"]) == ("rig/samples/apical", 0, 500)
        assert 300 - slack_ms <= pulse.body["sample"] <= 301

    asyncio.run(_play(tmp_path, script))


def test_a_flood_is_a_fault_and_never_reaches_the_bus(tmp_path):
    async def script(_main, _source, acquisition, heard):
        acquisition.take(Status("running"))
        for second in range(500):
            acquisition.take(Block(1000 * second, np.zeros((1000, 1), "<i2")))
        state = acquisition.describe()
        acquisition.release()
        await until(lambda: any(message.kind == "samples" for message in heard))
        assert (state["state"], "far more than its rate" in state["alarms"][0]) == ("fault", True)
        assert sum(message.body["count"] for message in heard if message.kind == "samples") == pytest.approx(
            15_000, abs=3000
        )

    asyncio.run(_play(tmp_path, script))


async def test_a_source_that_runs_and_delivers_nothing_is_shown_as_faulty(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    rig = load_rig(tmp_path / "rig.toml")
    async with Bus() as bus:
        watch = RigWatch(rig, await bus.node("api"))
        acquisition = FurtherAcquisition(rig, await bus.node("apical.acquire"), rig.open_source("apical"), None)
        acquisition.take(Signal(1000, (Channel("a"),)))
        numbers = count()

        def healthy_once_fed():
            acquisition.take(Block(next(numbers), np.zeros((1, 1), "<i2")))
            acquisition.release()
            return watch.status().sources["apical"].healthy

        await until(healthy_once_fed)
        assert watch.status().channels == []
        await until(lambda: "Source apical: No samples are arriving." in watch.status().alarms)
        source = watch.status().sources["apical"]
        assert (source.healthy, source.state, source.sample_rate_hz) == (False, "fault", None)
