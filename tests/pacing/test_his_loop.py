"""Closed-loop pacing of the virtual His rig, judged by the heart's own truth."""

import numpy as np
import pytest

from cardioloop.array.settings import ArraySettings
from cardioloop.devices.virtual_his import RELAYS
from cardioloop.errors import WrongState
from cardioloop.virtual.his import HisHeart
from tests.support.loop import Loop

HIS_MA, MUSCLE_MA, BETWEEN_MA = 0.45, 1.5, 0.9
OWN_BPM = 222


def his_rig(seed=0, block_s=0.025, **heart):
    heart = HisHeart(seed=seed, rate_bpm=OWN_BPM, his_threshold_ma=HIS_MA, threshold_ma=MUSCLE_MA, **heart)
    return Loop(heart, ArraySettings(), RELAYS, block_s).run_for(6)


def test_tracking_overdrive_holds_its_margin_for_ten_minutes_of_drift():
    loop = his_rig(block_s=0.05)
    loop.start("overdrive", BETWEEN_MA)
    first_s = loop.now_s

    def own_hz(time_s):
        minutes = (np.asarray(time_s) - first_s) / 60
        return OWN_BPM / 60 * 1.02 ** (5 - np.abs(minutes - 5))

    while loop.now_s < first_s + 600:
        loop.heart.change(rate_bpm=float(60 * own_hz(loop.now_s + 0.5)))
        loop.run_for(1)

    pulses_s = np.array(loop.times("stimulus"))
    periods_s, cycles = np.diff(pulses_s), np.diff(pulses_s) * own_hz(pulses_s[1:])
    paced = cycles < 2
    assert 1.04 <= 1 / cycles[paced].max() <= 1 / cycles[paced].min() <= 1.06
    assert periods_s[paced].sum() >= 0.9 * 600
    assert sum(event["tissue"] == "his" for event in loop.of("true-capture")) > 0.97 * len(pulses_s)
    assert sum(event["capture"] == "his" for event in loop.of("capture")) > 0.9 * len(pulses_s)


@pytest.mark.parametrize(("amplitude_ma", "capture"), [(0.1, "none"), (BETWEEN_MA, "his"), (3, "muscle")])
def test_pulses_wait_for_the_relays_and_their_capture_is_told_apart(amplitude_ma, capture):
    loop = his_rig(seed=1)
    asked_s = loop.now_s
    result = loop.complete("overdrive", amplitude_ma, ratio=1.15, duration_s=6)
    assert loop.times("stimulus")[0] >= asked_s + 1.89
    assert (
        {event["electrode"] for event in loop.of("stimulus")}
        == {result["electrode"]}
        <= set(loop.heart.bundle_channels)
    )
    assert result["captures"][capture] >= 0.8 * result["pulses"] > 15


def test_both_thresholds_are_found_from_the_his_electrode():
    result = his_rig(seed=2).complete("threshold", 3)
    assert result["his_threshold_ma"] == pytest.approx(HIS_MA, abs=0.15)
    assert result["muscle_threshold_ma"] == pytest.approx(MUSCLE_MA, abs=0.1)


def test_the_bundle_is_overdriven_during_vf():
    loop = his_rig(seed=3)
    loop.heart.change(rhythm="vf", his_rate_bpm=240)
    loop.run_for(5).start("overdrive", 6)
    assert loop.run_for(8).stimulator.describe()["rate_hz"] == pytest.approx(1.05 * 4, rel=0.01)


def test_in_av_block_the_ventricle_can_be_paced_in_proportion_to_the_atrium():
    loop = his_rig(seed=4, av_block=True)
    loop.complete("overdrive", 3, reference="atrial", ratio=0.75, electrode="ventricle", duration_s=4)
    assert 60 / np.diff(loop.times("stimulus")) == pytest.approx(0.75 * OWN_BPM, rel=0.01)
    assert {event["electrode"] for event in loop.of("stimulus")} == {None}


def test_with_no_bundle_under_the_array_his_pacing_is_refused():
    with pytest.raises(WrongState, match="No electrode"):
        his_rig(bundle=False).start("overdrive", BETWEEN_MA, electrode="his")
