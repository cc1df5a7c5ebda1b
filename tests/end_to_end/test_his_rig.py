import numpy as np
import pytest

from tests.support.examples import ExampleRun
from tests.support.rigs import Lab
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("his"), "demo", "his") as lab:
        yield lab.rig("his")


def test_the_his_demo_finds_the_bundle_overdrives_it_and_can_be_overruled(rig):
    own_hz = rig.set_heart(rate_bpm=210)["rate_bpm"] / 60
    status = rig.wait(lambda status: status["activation_rate_hz"] == pytest.approx(own_hz, rel=0.005))
    assert len(status["channels"]) == 96
    since_s = status["time_s"]
    rig.post("stimulator/arm")
    rig.post("stimulator/start", {"protocol": "overdrive", "amplitude_ma": 2, "duration_s": 4})
    (result,) = wait_for(lambda: rig.events("result", since_s))
    assert (result["outcome"], result["reference"]) == ("completed", "his")
    assert 1 / np.diff(rig.times("stimulus", since_s)) == pytest.approx(1.05 * own_hz, rel=0.01)
    assert result["captures"]["his"] + result["captures"]["muscle"] >= 8

    other = next(
        channel for channel in status["readings"]["his_channels"] if channel != status["readings"]["sensing_channel"]
    )
    rig.post("his", {"channel": other}, "PATCH")
    rig.wait(lambda status: status["readings"]["sensing_channel"] == other)
    assert rig.send("his", {"channel": 500}, "PATCH").status_code == 422
    rig.post("his", {"channel": None}, "PATCH")


def test_the_example_captures_the_bundle_during_vf(rig):
    own_hz = rig.set_heart(rhythm="sinus")["his_rate_bpm"] / 60
    rig.wait(lambda status: status["vf"] is False)
    run = ExampleRun(rig, "his_overdrive.py", "--pace-s", 3)
    (measured_hz,), (paced_hz, pulses) = run.numbers
    assert (measured_hz, paced_hz) == pytest.approx((own_hz, 1.05 * own_hz), rel=0.01)
    vf, sinus = run.truth("true-rhythm")[-2:]
    assert (vf["rhythm"], sinus["rhythm"]) == ("vf", "sinus")
    captures = [capture for capture in run.truth("true-capture") if vf["time_s"] < capture["time_s"] < sinus["time_s"]]
    assert {capture["tissue"] for capture in captures} == {"his"}
    assert len(captures) >= pulses / 2 >= 5
