import numpy as np
import pytest

from tests.support.rigs import Lab
from tests.support.waiting import wait_for


def test_the_his_demo_finds_the_bundle_overdrives_it_and_can_be_overruled(tmp_path):
    with Lab(tmp_path, "demo", "his") as lab:
        rig = lab.rig("his")
        own_hz = rig.set_heart(rate_bpm=210)["rate_bpm"] / 60
        status = rig.wait(lambda status: status["activation_rate_hz"] == pytest.approx(own_hz, rel=0.005))
        assert len(status["channels"]) == 96
        rig.post("stimulator/arm")
        rig.post("stimulator/start", {"protocol": "overdrive", "amplitude_ma": 2, "duration_s": 4})
        (result,) = wait_for(lambda: rig.events("result"))
        assert (result["outcome"], result["reference"]) == ("completed", "his")
        assert 1 / np.diff(rig.times("stimulus")) == pytest.approx(1.05 * own_hz, rel=0.01)
        assert result["captures"]["his"] + result["captures"]["muscle"] >= 8

        other = next(
            channel
            for channel in status["readings"]["his_channels"]
            if channel != status["readings"]["sensing_channel"]
        )
        rig.post("his", {"channel": other}, "PATCH")
        rig.wait(lambda status: status["readings"]["sensing_channel"] == other)
        assert rig.send("his", {"channel": 500}, "PATCH").status_code == 422
