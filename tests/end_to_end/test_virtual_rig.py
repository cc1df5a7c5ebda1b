"""One virtual rabbit, through the real processes. Its own rate is set here, and is the truth."""

import csv
import subprocess
import sys
import time
from itertools import takewhile

import numpy as np
import pytest
from websockets.sync.client import connect

import cardioloop
from tests.support.examples import EXAMPLES, ExampleRun
from tests.support.rigs import running_rig
from tests.support.waiting import wait_for

OWN_BPM = 200


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    text = f'species = "rabbit"\n[source]\nkind = "virtual"\nrate_bpm = {OWN_BPM}\n'
    text += "[stimulator]\nallow_vf_induction = true\n"
    with running_rig(tmp_path_factory.mktemp("rig"), text, "langendorff") as rig:
        yield rig


@pytest.fixture
def rig(shared_rig):
    shared_rig.post("stimulator/disarm")
    shared_rig.wait(lambda status: status["healthy"] and status["heart_rate_bpm"] == pytest.approx(OWN_BPM, rel=0.01))
    return shared_rig


def test_told_by_the_curl_example_to_overdrive_the_heart_follows_at_105_percent(rig):
    run = ExampleRun(rig, "overdrive.sh", 6)
    ((own_hz, paced_hz, pulses),) = run.numbers
    assert (own_hz, paced_hz) == pytest.approx((OWN_BPM / 60, 1.05 * OWN_BPM / 60), rel=0.01)
    pulses_s = rig.times("stimulus", run.since_s)
    assert pulses == pytest.approx(len(pulses_s), abs=1)
    for beats in run.truth("true-beat"), rig.events("beat", run.since_s):
        beats_s = [beat["time_s"] for beat in beats if pulses_s[0] + 2 < beat["time_s"] < pulses_s[-1]]
        assert 60 / np.diff(beats_s).mean() == pytest.approx(1.05 * OWN_BPM, rel=0.01)


def test_a_pulse_below_threshold_does_not_capture(rig):
    since_s = rig.status()["time_s"]
    rig.post("stimulator/arm")
    rig.post("stimulator/start", {"protocol": "fixed", "rate_hz": 5, "amplitude_ma": 0.1, "duration_s": 3})
    rig.wait(lambda status: status["stimulator"]["state"] == "armed")
    assert np.diff(rig.times("stimulus", since_s)) == pytest.approx([0.2] * 14, abs=1e-6)
    assert 60 / np.diff(rig.times("beat", since_s)).mean() == pytest.approx(OWN_BPM, rel=0.01)


def test_pacing_is_refused_while_disarmed_and_past_a_limit(rig):
    since_s = rig.status()["time_s"]
    protocol = {"protocol": "fixed", "rate_hz": 4, "amplitude_ma": 2}
    assert rig.send("stimulator/start", protocol).status_code == 409
    rig.post("stimulator/arm")
    for change in ({"amplitude_ma": 50}, {"rate_hz": 50}, {"width_ms": 50}, {"duration_s": 1e6}):
        response = rig.send("stimulator/start", protocol | change)
        assert (response.status_code, f"max_{next(iter(change))}" in response.text) == (422, True)
    rig.run_for(0.6)
    assert rig.times("stimulus", since_s) == []


def test_the_example_induces_vf_which_raises_the_alarm_and_sinus_rhythm_clears_it(rig):
    rig.set_heart(rhythm="sinus")
    rig.wait(lambda status: status["vf"] is False)
    run = ExampleRun(rig, "vf_induction.py", "--ramp-s", 4, "--watch-s", 2)
    vf = next(change for change in run.truth("true-rhythm") if change["rhythm"] == "vf")
    assert rig.status()["virtual_heart"]["rhythm"] == "sinus"
    (result,) = rig.events("result", run.since_s)
    assert result["started_s"] < vf["time_s"] < result["ended_s"]
    assert run.numbers[1] == pytest.approx([vf["rate_bpm"] / 60], rel=0.1)
    rig.wait(lambda status: status["vf"] is False)


def test_offline_analysis_of_a_recording_gives_the_live_beats(rig, tmp_path):
    path = rig.post("recording/start")["path"]
    rig.run_for(3)
    rig.post("stimulator/arm")
    rig.post("stimulator/start", {"protocol": "fixed", "rate_hz": 4, "amplitude_ma": 3, "duration_s": 2})
    rig.run_for(4)
    rig.post("comments", {"text": "<b>washout</b>"})
    assert rig.post("recording/stop")["path"] == path

    recording = cardioloop.read(path)
    assert [comment.text for comment in recording.comments] == ["<b>washout</b>"]
    assert not np.isnan(recording.samples).any()
    steps = np.abs(np.diff(recording.samples[:, 0]))
    stimuli = [event["sample"] for event in recording.events if event["kind"] == "stimulus"]
    assert len(stimuli) == 8
    assert all(
        steps[sample - 1 : sample + 3].max() > 5 * steps[sample - 12 : sample - 2].mean() for sample in stimuli[1:]
    )

    subprocess.run([sys.executable, "-m", "cardioloop", "analyze", path, "--out", tmp_path], check=True)
    with next(tmp_path.glob("*/beats.csv")).open() as table:
        offline = [round(float(row["time_s"]) * recording.rate) for row in csv.DictReader(table)]
    live = [event["sample"] for event in recording.events if event["kind"] == "beat"]
    # The last live beats are confirmed after the recording ends, and a beat at its very start is cut in two.
    span = range(round(0.1 * recording.rate), live[-1] + 1)
    assert len(live) > 20
    assert [sample for sample in offline if sample in span] == [sample for sample in live if sample in span]


def test_restarting_any_service_but_acquire_loses_no_sample_and_repeats_no_beat(rig):
    start_s = rig.status()["time_s"]
    path = rig.post("recording/start")["path"]
    followed = cardioloop.connect(rig.lab.url).rig().follow("beat", since_s=start_s - 1)
    followed_s = [next(followed)["time_s"]]
    for service in ("broker", "record", "analyze", "api"):
        rig.restart(service)
        followed_s.append(next(followed)["time_s"])
    comment_s = rig.post("comments", {"text": "survived"})["time_s"]
    end_s = rig.run_for(1)
    assert rig.post("recording/stop")["path"] == path
    recording = cardioloop.read(path)
    assert not np.isnan(recording.samples).any()
    assert len(recording.samples) / recording.rate > end_s - start_s - 0.5
    assert [comment.text for comment in recording.comments] == ["survived"]
    began_s = comment_s - recording.comments[0].time_s
    beats = [began_s + event["time_s"] for event in recording.events if event["kind"] == "beat"]
    assert np.diff(beats) == pytest.approx(60 / OWN_BPM, rel=0.05)
    followed_s += takewhile(lambda time_s: time_s <= beats[-1] + 0.01, (beat["time_s"] for beat in followed))
    assert np.diff(followed_s) == pytest.approx(60 / OWN_BPM, rel=0.05)
    assert followed_s[-len(beats) :] == pytest.approx(beats)


def test_a_restart_of_acquire_is_a_gap_of_its_true_length(rig):
    path = rig.post("recording/start")["path"]
    before_s = rig.run_for(0.5)
    rig.restart("acquire")
    rig.run_for(0.5)
    rig.post("recording/stop")
    recording = cardioloop.read(path)
    (gap,) = wait_for(lambda: rig.events("gap", before_s - 0.1))
    assert np.isnan(recording.samples[:, 0]).sum() / recording.rate == pytest.approx(gap["duration_s"], abs=0.25)
    assert gap["duration_s"] > 0.05
    samples = cardioloop.connect(rig.lab.url).rig().samples()
    missing_s = samples.times_s[np.isnan(samples["ECG"])]
    assert missing_s[-1] == pytest.approx(gap["time_s"] + gap["duration_s"], abs=0.25)
    assert missing_s[0] == pytest.approx(max(gap["time_s"], samples.times_s[0]), abs=0.25)


@pytest.mark.parametrize("through_api", [True, False])
def test_the_example_subscriber_sees_beats_with_only_zeromq_and_msgpack(rig, through_api):
    where = [rig.lab.url] if through_api else ["langendorff", rig.status()["bus"]["subscribe"]]
    command = [sys.executable, EXAMPLES / "subscribe.py", *where, "3"]
    lines = subprocess.run(command, check=True, capture_output=True, text=True, timeout=60).stdout.splitlines()
    assert np.diff([float(line.split()[2]) for line in lines]) == pytest.approx([60 / OWN_BPM] * 2, rel=0.05)


@pytest.mark.parametrize(
    ("service", "begin", "end"),
    [("gate", "gate/start", "gate/stop"), ("stimulate", "stimulator/arm", "stimulator/disarm")],
)
def test_an_output_service_that_restarts_while_at_work_raises_an_alarm(rig, service, begin, end):
    rig.post(begin)
    rig.run_for(0.5)
    assert any(service in alarm for alarm in rig.restart(service)["alarms"])
    rig.post(end)
    assert rig.status()["alarms"] == []


def test_a_filter_set_while_running_shapes_the_view_outlives_a_restart_and_leaves_the_recording_raw(rig):
    def hum_mv(millivolts):
        return 2 * abs(np.fft.rfft(millivolts[-1000:])[60]) / 1000

    assert rig.send("filters", {"low_pass_hz": 900}, "PATCH").status_code == 422
    rig.set_heart(hum_mv=1, hum_hz=60)  # Far above the ECG's own harmonic there.
    assert rig.post("filters", {"notch": "auto"}, "PATCH")["notch"] == "auto"
    rig.wait(lambda status: status["readings"]["mains_hz"] == 60)
    assert rig.restart("analyze")["analysis"]["settings"]["filters"]["notch"] == "auto"
    path = rig.post("recording/start")["path"]
    rig.run_for(3)
    shown, deadline_s = [], time.monotonic() + 30
    with connect(f"{rig.lab.url.replace('http', 'ws')}/api/v1/rigs/langendorff/stream", proxy=None) as socket:
        # The view's own notch has to find the mains too.
        while (len(shown) < 3000 or hum_mv(shown) >= 0.05) and time.monotonic() < deadline_s:
            shown += list(np.frombuffer(frame[16:], "<f4")) if isinstance(frame := socket.recv(), bytes) else []
    rig.post("recording/stop")
    rig.post("filters", {"notch": "off"}, "PATCH")
    rig.set_heart(hum_mv=0)

    recording = cardioloop.read(path)
    assert hum_mv(recording.samples[:, 0]) == pytest.approx(1, rel=0.1)
    assert hum_mv(shown) < 0.05
    (noted,) = [event for event in recording.events if event["kind"] == "settings"]
    assert (noted["sample"], noted["settings"]["filters"]["notch"]) == (0, "auto")
