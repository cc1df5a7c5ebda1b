"""The previews' routes, and the waveform generator's."""

import asyncio

import pytest

from cardioloop.errors import UserError
from cardioloop.rig import load_rig
from cardioloop_acquire.service import serve
from tests.support.bus import Bus


@pytest.fixture
def rig_file(tmp_path):
    (tmp_path / "recordings").mkdir()
    for folder in (tmp_path, tmp_path / "recordings"):
        (folder / "steps.csv").write_text("lead\n" + "0\n" * 50 + "1\n" * 50)
    (path := tmp_path / "rig.toml").write_text('name = "rig"\n[source]\nkind = "virtual"\n[generator]\nport = "board"')
    return path


async def test_a_preview_asks_nothing_of_the_stimulator_and_can_refuse_quietly(bench):
    heard = bench.obey("stimulate", "start", {"state": "pacing"})
    fixed = {"protocol": "fixed", "amplitude_ma": 2, "rate_hz": 2, "duration_s": 2}
    assert len((await bench.http.post("stimulator/preview", json=fixed)).json()["pulses"]) == 4
    for wrong in ({"amplitude_ma": 11}, {"rate_hz": "fast"}):
        loud = await bench.http.post("stimulator/preview", json=fixed | wrong)
        quiet = await bench.http.post("stimulator/preview?quiet=true", json=fixed | wrong)
        assert (loud.status_code, quiet.status_code, quiet.json()) == (422, 200, {"refusal": loud.json()["detail"]})
    gate = await bench.http.post("gate/preview", json={"mode": "prospective", "delay_ms": 40})
    assert gate.json() == {"cycle_ms": None, "delay_ms": 40, "width_ms": 10, "polarity": "high"}
    assert not heard


async def test_the_generator_takes_only_files_of_the_recordings_folder_and_no_port(bench, tmp_path):
    heard = bench.obey("acquire", "generator.start", {"state": "connecting"})
    wave = {"shape": "file", "file": "steps.csv", "sample_rate_hz": 100}
    for wrong in ({"file": "../steps.csv"}, {"file": str(tmp_path / "steps.csv")}, {"port": "b"}, {"shape": "sine"}):
        refusal = await bench.http.post("generator/start", json=wave | wrong)
        assert refusal.status_code == 422
        assert "--" not in refusal.json()["detail"]
    assert not heard
    levels = (await bench.http.post("generator/preview", json=wave)).json()["levels"]
    assert (levels[500], levels[1500], levels[2500]) == (0, 255, 0)
    assert (await bench.http.post("generator/start", json=wave)).json()["state"] == "connecting"
    assert heard[0].items() >= wave.items()


async def test_acquire_owns_the_generator_and_raises_its_fault(rig_file):
    async with Bus() as bus:
        acquire, asker = await bus.node("acquire"), await bus.node("asker")
        acquire.spawn(serve(load_rig(rig_file), acquire))
        async with asyncio.timeout(60):
            while "generator" not in acquire.describe():
                await asyncio.sleep(0.01)
            await asker.commands.request("acquire", "generator.start", {"shape": "sine"}, timeout_s=60)
            while not acquire.describe()["alarms"]:
                await asyncio.sleep(0.01)
        assert acquire.describe()["alarms"][0].startswith("The waveform generator stopped.")
        assert await asker.commands.request("acquire", "generator.stop", timeout_s=60) == {"state": "stopped"}


def test_the_generator_cannot_share_a_port(rig_file):
    rig_file.write_text('name = "rig"\n[source]\nkind = "serial"\nport = "board"\n[generator]\nport = "board"')
    with pytest.raises(UserError, match="is the source's port"):
        load_rig(rig_file).open_source()
