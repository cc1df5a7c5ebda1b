"""One real rig that reads LSL, publishes LSL and records in short parts, on a disk that it takes for nearly full."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cardioloop
from tests.support.lsl import RATE_HZ, Amplifier, inlet, pulse_uv
from tests.support.rigs import running_rig
from tests.support.waiting import wait_for

RIG = """species = "human"
[source]
kind = "lsl"
name = "amplifier"
[lsl]
[recorder]
part_s = 1
disk_alarm_s = 1e12
disk_alarm_mb = 0
"""


@pytest.fixture(scope="module")
def amplifier(pylsl):
    with Amplifier(pylsl, "amplifier") as amplifier:
        yield amplifier


@pytest.fixture(scope="module")
def rig(amplifier, tmp_path_factory):
    with running_rig(tmp_path_factory.mktemp("rig"), RIG) as rig:
        yield rig


def test_another_instrument_gets_the_samples_and_markers_on_one_clock(pylsl, amplifier, rig):
    samples, markers, marked = inlet(pylsl, "bench"), inlet(pylsl, "bench-markers"), {}
    assert samples.info(60).get_channel_units() == ["microvolts", "counts"]
    values, stamps_s = [], []

    def pull():
        new, new_s = samples.pull_chunk()
        values.extend(new)
        stamps_s.extend(new_s)
        for (label,), time_s in zip(*markers.pull_chunk(), strict=True):
            marked[label] = time_s
        return len(marked) > 1 and stamps_s and stamps_s[0] < marked["beat"] < stamps_s[-1]

    rig.post("comments", {"text": "10 µM"})
    wait_for(pull, explain=lambda: marked)
    assert marked.keys() == {"beat", "comment: 10 µM"}
    ecg, numbers = np.array(values).T
    assert_array_equal(numbers, numbers[0] + np.arange(len(numbers)))
    assert_array_equal(ecg, pulse_uv(numbers))
    assert np.interp(marked["beat"], stamps_s, numbers) % RATE_HZ == pytest.approx(RATE_HZ / 2, abs=1.5)
    late_s = stamps_s - (amplifier.zero_s + numbers / RATE_HZ)
    assert -0.05 < np.median(late_s) < 0.5  # Only that the clock is LSL's: how soon a sample comes is a speed.


def test_a_recording_in_parts_outlasts_its_recorder_and_warns_of_the_disk(rig):
    path = Path(rig.post("recording/start")["path"])
    status = rig.wait(lambda status: (status["recording"]["part"] or 0) >= 2 and status["recording"]["disk_low"])
    assert status["recording"]["disk_left_s"] > 0
    assert any("nearly full" in alarm and "enough for" in alarm for alarm in status["alarms"])
    part = rig.restart("record")["recording"]["part"] or 0
    rig.wait(lambda status: (status["recording"]["part"] or 0) > part)
    assert rig.post("recording/stop")["path"] == str(path)
    recording = cardioloop.read(path)
    numbers = recording.samples[:, 1]
    assert_array_equal(numbers, numbers[0] + np.arange(len(numbers)))
    assert (recording.channels, recording.units) == (["II", "number"], ["µV", "counts"])
    assert not [warning for warning in recording.warnings if "missing" in warning]
    rig.wait(lambda status: status["recording"]["state"] == "idle")
    (row,) = rig.send("recordings", method="GET").json()
    assert (row["name"], len(row["files"])) == (path.name, len(list(path.parent.glob("*.mcap"))))
