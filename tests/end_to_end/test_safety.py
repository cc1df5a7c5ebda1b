"""Faults in the real processes, while a known signal is being paced and recorded."""

import os
import signal

import numpy as np
import pytest
from websockets.sync.client import connect

import cardioloop
from cardioloop.files import open_signal
from tests.support import tally
from tests.support.rigs import running_rig
from tests.support.waiting import wait_for

LOOP = ("acquire", "broker", "analyze", "stimulate")
ALARMS = {"gate": None, "record": "The recorder was restarted", "api": "API"}
BEAT_S = tally.BEAT_SAMPLES / tally.RATE_HZ


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    tally.write_tally(folder)
    with running_rig(folder, tally.RIG) as rig:
        yield rig


@pytest.fixture
def rig(shared_rig):
    yield shared_rig
    shared_rig.post("stimulator/disarm")
    shared_rig.send("recording/stop")


def assert_silent_for_good(rig, fault_s):
    rig.wait(lambda status: status["healthy"] and status["time_s"] > fault_s + 1.5)
    rig.run_for(0.5)
    assert rig.times("stimulus", fault_s + 0.5) == []
    status = rig.status()
    assert status["stimulator"]["state"] == "disarmed"
    assert status["alarms"]


def assert_alarmed_and_pacing(rig, words):
    now_s = rig.wait(lambda status: not words or any(words in alarm for alarm in status["alarms"]))["time_s"]
    wait_for(lambda: len(rig.times("stimulus", now_s)) >= 3, 10)
    assert rig.status()["stimulator"]["state"] == "pacing"


@pytest.mark.parametrize("service", ["acquire", "broker", "analyze"])
def test_output_stops_when_a_process_in_the_loop_is_frozen_and_never_restarts(rig, service):
    rig.pace()
    with rig.frozen(service):
        fault_s = rig.status()["time_s"]
        rig.wait(lambda status: status["services"][service]["state"] == "down")
    assert_silent_for_good(rig, fault_s)


def test_the_beats_that_stimulate_and_gate_slept_through_get_no_pulses(rig):
    since_s = rig.wait(lambda status: status["healthy"] and status["heart_rate_bpm"])["time_s"]
    rig.post("gate/start", {"max_late_ms": 100})
    wait_for(lambda: rig.send("stimulator/arm").is_success)
    rig.post("stimulator/start", {"protocol": "r-sync", "delay_ms": 250, "amplitude_ma": 0.1})
    wait_for(lambda: rig.times("stimulus", since_s) and rig.times("gate", since_s))
    with rig.frozen("stimulate"), rig.frozen("gate"):
        fault_s = rig.status()["time_s"]
        woken_s = rig.run_for(2)
    wait_for(lambda: len(rig.times("gate", woken_s)) >= 2)
    rig.post("gate/stop")
    assert_silent_for_good(rig, fault_s)
    assert np.diff(rig.times("gate", since_s)).min() > BEAT_S - 0.11


@pytest.mark.parametrize("service", [*LOOP, *ALARMS])
def test_a_killed_service_costs_no_sample_and_stops_the_pulses_only_if_it_is_in_the_loop(rig, service):
    status = rig.wait(lambda status: status["healthy"])
    with tally.Onlooker(status["bus"]["subscribe"]) as onlooker:
        path = rig.post("recording/start")["path"]
        rig.pace()
        began_s = wait_for(lambda: onlooker.began_s) and rig.status()["time_s"]
        pid = rig.pid(service)
        os.kill(pid, signal.SIGKILL)
        fault_s = rig.status()["time_s"] if service in LOOP else None
        back_s = rig.wait(lambda status: status["healthy"] and status["services"][service]["pid"] != pid)["time_s"]
        if fault_s:
            assert_silent_for_good(rig, fault_s)
        else:
            assert_alarmed_and_pacing(rig, ALARMS[service])
    rig.post("recording/stop")
    recording = cardioloop.read(path)
    samples, gaps = recording.samples, [event for event in recording.events if event["kind"] == "gap"]
    assert len(samples) > (back_s - began_s) * tally.RATE_HZ
    if service == "acquire":  # The replay begins again.
        (gap,) = gaps
        before, missing, after = np.split(samples, [gap["sample"], gap["sample"] + gap["count"]])
        assert np.isnan(missing).all()
        assert gap["duration_s"] == pytest.approx(len(missing) / tally.RATE_HZ)
        assert gap["duration_s"] == pytest.approx(onlooker.gap_s(before[-1, 1]), abs=0.1)
        assert after[0, 1] == 0
        tally.assert_each_once(before)
        tally.assert_each_once(after)
    else:
        assert gaps == []
        tally.assert_each_once(samples)


def test_stop_reaches_the_device_while_stimulate_is_frozen(rig):
    rig.pace()
    with rig.frozen("stimulate"):
        assert "stopped at the device" in rig.post("stimulator/stop")["reason"]


def test_losing_the_last_viewer_raises_an_alarm_and_stops_nothing(rig):
    rig.pace()
    with connect(f"{rig.lab.url.replace('http', 'ws')}/api/v1/rigs/bench/stream", proxy=None) as socket:
        socket.recv()
    assert_alarmed_and_pacing(rig, "viewer")


def test_every_command_and_every_pulse_is_recorded(rig):
    path = rig.wait(lambda status: status["healthy"]) and rig.post("recording/start")["path"]
    protocol = {"protocol": "burst", "rate_hz": 8, "count": 5, "amplitude_ma": 0.1}
    assert rig.send("stimulator/start", protocol).status_code == 409
    rig.post("stimulator/arm")
    rig.post("stimulator/start", protocol)
    rig.wait(lambda status: status["stimulator"]["result"])
    rig.post("recording/stop")
    recording = open_signal(path)
    asked = [
        (c["command"], "error" in c)
        for c in recording.commands
        if c["command"] in ("arm", "start") and c["service"] == "stimulate"
    ]
    assert asked == [("start", True), ("arm", False), ("start", False)]
    assert len(list(recording.events_of("stimulus"))) == 5
    assert [(event["outcome"], event["pulses"]) for event in recording.events_of("result")] == [("completed", 5)]
