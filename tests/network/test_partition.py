"""One rig on two computers, with keys. The bench has the device and the stimulator, and its clock is ahead."""

import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import cardioloop
from cardioloop.access.bus_keys import add_bus_key, create_bus_keys
from tests.support import tally
from tests.support.rigs import Lab
from tests.support.waiting import wait_for

AHEAD_S = 5000
AT_THE_BENCH = "acquire,stimulate"


@pytest.fixture(scope="module")
def rig(network, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    tally.write_tally(folder)
    bus = f'[bus]\nhost = "{network.addresses["desk"]}"\nport = 21000\n'
    (folder / "rig.toml").write_text(f'name = "bench"\n{tally.RIG}{bus}')
    create_bus_keys(folder / "desk")
    add_bus_key(folder / "desk", "bench", folder / "bench")
    up = [sys.executable, "-m", "cardioloop", "up", "rig.toml", "--only", AT_THE_BENCH, "--credentials", "bench"]
    with ExitStack() as running:
        with network.at("bench"):
            ahead = ["unshare", "--time", "--monotonic", str(AHEAD_S)]
            bench = running.enter_context(subprocess.Popen([*ahead, *up], cwd=folder, stdin=subprocess.DEVNULL))
        running.callback(bench.terminate)
        running.enter_context(network.at("desk"))
        desk = Lab(folder, "up", "rig.toml", "--without", AT_THE_BENCH, "--credentials", "desk")
        yield running.enter_context(desk).rig("bench")


def test_each_service_measures_the_offset_of_its_clock(rig):
    def measured(status):
        return all((service["clock_uncertainty_s"] or 1) < 0.02 for service in status["services"].values())

    for name, service in rig.wait(measured)["services"].items():
        true_s = -AHEAD_S if name in AT_THE_BENCH.split(",") else 0
        assert abs(service["clock_offset_s"] - true_s) <= service["clock_uncertainty_s"]


def test_a_partition_of_10_s_stops_the_pulses_and_loses_no_sample(rig, network):
    rig.wait(lambda status: status["healthy"])
    path = rig.post("recording/start")["path"]
    rig.pace()
    with network.parted():
        healed_s = time.monotonic() + 10
        # The last sample to cross the cable was taken before it was cut.
        cut_s = rig.wait(lambda status: status["services"]["acquire"]["state"] == "down")["time_s"]
        wait_for(lambda: time.monotonic() > healed_s)
    status = rig.wait(lambda status: status["healthy"] and status["time_s"] > cut_s + 10.5)
    rig.post("recording/stop")
    assert (status["stimulator"]["state"], status["samples_lost"]) == ("disarmed", 0)
    recording = cardioloop.read(path)
    tally.assert_each_once(recording.samples)
    times_s = recording.samples[:, 1] / tally.RATE_HZ
    assert times_s[-1] > cut_s + 10.4
    last_pulse_s = max(times_s[event["sample"]] for event in recording.events if event["kind"] == "stimulus")
    assert cut_s - 0.2 < last_pulse_s < cut_s + 0.5
    rig.pace()
