import re

import numpy as np
import pytest

from cardioloop.files import open_signal
from tests.support.examples import ExampleRun
from tests.support.rigs import Lab


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("map"), "demo", "map") as lab:
        yield lab.rig("map")


@pytest.fixture
def rig(shared_rig):
    shared_rig.set_heart(drug=0, wash_s=0.2)
    shared_rig.wait(lambda status: status["healthy"] and status["virtual_heart"]["drug_level"] < 0.005)
    return shared_rig


def test_a_setting_of_another_virtual_heart_is_refused(rig):
    refusal = rig.send("virtual-heart", {"av_block": True}, "PATCH")
    assert (refusal.status_code, "no setting 'av_block'" in refusal.json()["detail"]) == (422, True)


def test_the_example_restitution_curve_is_the_true_one(rig):
    run = ExampleRun(rig, "restitution.py", "--from-ms", 480, "--to-ms", 320, "--step-ms", 80, "--beats", 7)
    curve = np.array(run.numbers[1:])
    assert curve[:, 0].tolist() == [480, 400, 320]
    beats = [beat for beat in run.truth("true-action-potential") if beat["channel"] == 0]
    cycles_ms = 1e3 * np.diff([beat["time_s"] for beat in beats])
    apds_ms = np.array([beat["apd90_ms"] for beat in beats[1:]])
    true_ms = [apds_ms[np.abs(cycles_ms - cycle_ms) < 2][-5:-1].mean() for cycle_ms in curve[:, 0]]
    assert curve[:, 2] == pytest.approx(true_ms, abs=3)
    assert curve[:, 1] == pytest.approx(curve[:, 0] - true_ms, abs=3)
    assert curve[0, 2] > curve[-1, 2] + 10


def test_the_example_drug_study_finds_the_true_prolongation_live_and_in_its_recording(rig):
    run = ExampleRun(rig, "drug_study.py", "--doses", 0.6, "--wash-in-s", 1, "--measure-s", 2)
    baseline_s, dose_s, washout_s = rig.times("comment", run.since_s)
    for channel in range(3):
        (_, before_ms, _), (_, after_ms, percent) = run.numbers[1 + 2 * channel : 3 + 2 * channel]
        beats = [beat for beat in run.truth("true-action-potential") if beat["channel"] == channel]
        for found_ms, start_s, end_s in (before_ms, baseline_s, dose_s), (after_ms, dose_s + 1, washout_s):
            true_ms = [beat["apd90_ms"] for beat in beats if start_s <= beat["time_s"] <= end_s]
            assert min(true_ms) - 3 <= found_ms <= max(true_ms) + 3
        assert percent == pytest.approx(40 * 0.6, abs=6)
    recorded = list(open_signal(re.search("analyze (.*) --out", run.text)[1]).events_of("action_potential"))
    assert {event["channel"] for event in recorded} == {0, 1, 2}
    assert np.max([event["apd90_ms"] or 0 for event in recorded]) > 1.15 * run.numbers[1][1]
