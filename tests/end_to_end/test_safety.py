"""Faults in the real processes while the virtual heart is being paced."""

import os
import signal

import pytest
from websockets.sync.client import connect

from cardioloop.files import open_signal
from tests.support.rigs import running_rig
from tests.support.waiting import wait_for

LOOP = ("acquire", "broker", "analyze", "stimulate")


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with running_rig(tmp_path_factory.mktemp("rig")) as rig:
        yield rig


def pace(rig):
    since_s = rig.wait(lambda status: status["healthy"])["time_s"]
    wait_for(lambda: rig.send("stimulator/arm").is_success)
    rig.post("stimulator/start", {"protocol": "fixed", "rate_hz": 8, "amplitude_ma": 0.1})
    wait_for(lambda: len(rig.times("stimulus", since_s)) >= 2)


@pytest.fixture
def rig(shared_rig):
    yield shared_rig
    shared_rig.post("stimulator/disarm")


def assert_silent_for_good(rig, fault_s):
    rig.wait(lambda status: status["healthy"] and status["time_s"] > fault_s + 1.5)
    rig.run_for(0.5)
    assert rig.times("stimulus", fault_s + 0.5) == []
    status = rig.status()
    assert status["stimulator"]["state"] == "disarmed"
    assert status["alarms"]


@pytest.mark.parametrize("service", LOOP)
def test_output_stops_when_a_process_in_the_loop_is_frozen_and_never_restarts(rig, service):
    pace(rig)
    with rig.frozen(service):
        fault_s = rig.status()["time_s"]
        rig.wait(lambda status: status["services"][service]["state"] == "down")
    assert_silent_for_good(rig, fault_s)


@pytest.mark.parametrize("service", LOOP)
def test_output_stops_when_a_process_in_the_loop_is_killed_and_never_restarts(rig, service):
    pace(rig)
    pid = rig.pid(service)
    os.kill(pid, signal.SIGKILL)
    fault_s = rig.status()["time_s"]
    rig.wait(lambda status: status["services"][service]["pid"] not in (pid, None))
    assert_silent_for_good(rig, fault_s)


def test_stop_reaches_the_device_while_stimulate_is_frozen(rig):
    pace(rig)
    with rig.frozen("stimulate"):
        assert "stopped at the device" in rig.post("stimulator/stop")["reason"]


@pytest.mark.parametrize(("lost", "word"), [("record", "record"), ("api", "API"), ("viewer", "viewer")])
def test_losing_the_recorder_or_a_viewer_raises_an_alarm_and_stops_nothing(rig, lost, word):
    def alarmed(status):
        return any(word in alarm for alarm in status["alarms"])

    pace(rig)
    if lost == "viewer":
        with connect(f"{rig.lab.url.replace('http', 'ws')}/api/v1/rigs/bench/stream", proxy=None) as socket:
            socket.recv()
    elif lost == "api":
        rig.restart("api")
    else:
        with rig.frozen("record"):
            rig.wait(alarmed)
    now_s = rig.wait(lambda status: lost == "record" or alarmed(status))["time_s"]
    wait_for(lambda: len(rig.times("stimulus", now_s)) >= 5, 10)
    assert rig.status()["stimulator"]["state"] == "pacing"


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
