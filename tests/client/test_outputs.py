import signal
from pathlib import Path

import httpx
import pytest

from cardioloop.client import Interrupted, NotDisarmed, Unavailable
from cardioloop.errors import UserError, WrongState

SILENCE = httpx.ReadTimeout("timed out")
DEVICE_ONLY = {"state": "unknown", "reason": "Only the device confirmed."}


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt, SystemExit])
def test_every_way_out_disarms_and_stops_the_gate_and_the_recording(fake, rig, error):
    with pytest.raises(error), rig.recording() as path, rig.gating(), rig.armed() as stimulator:
        assert (path, stimulator["state"]) == (Path("/data/a.mcap"), "armed")
        raise error
    assert fake.commands()[3:] == ["stimulator/disarm", "gate/stop", "recording/stop"]


def test_sigterm_disarms_too_and_gets_its_default_back(fake, rig):
    with pytest.raises(SystemExit), rig.armed():
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)
    assert (fake.stimulator["state"], signal.getsignal(signal.SIGTERM)) == ("disarmed", signal.SIG_DFL)


def test_an_arm_that_got_no_answer_is_disarmed(fake, rig):
    fake.answers["stimulator/arm"] = [SILENCE]
    with pytest.raises(Unavailable), rig.armed():
        pytest.fail("The block ran.")
    assert fake.commands() == ["stimulator/arm", "stimulator/disarm"]


@pytest.mark.parametrize(
    ("answer", "error", "afterwards"),
    [
        (SILENCE, Unavailable, ["gate/stop"]),
        (KeyboardInterrupt(), KeyboardInterrupt, ["gate/stop"]),
        (httpx.Response(409, json={"detail": "An experiment is running."}), WrongState, []),
    ],
)
def test_a_gate_that_may_have_started_is_stopped(fake, rig, answer, error, afterwards):
    fake.answers["gate/start"] = [answer]
    with pytest.raises(error), rig.gating():
        pytest.fail("The block ran.")
    assert fake.commands() == ["gate/start", *afterwards]


def test_disarming_is_repeated_until_confirmed_and_one_ctrl_c_waits_for_it(fake, rig):
    fake.answers["stimulator/disarm"] = [SILENCE, KeyboardInterrupt(), DEVICE_ONLY]
    with pytest.raises(KeyboardInterrupt), rig.armed():
        pass
    assert fake.stimulator["state"] == "disarmed"


@pytest.mark.parametrize("answers", [[SILENCE] * 200, [DEVICE_ONLY] * 200, [KeyboardInterrupt()] * 2])
def test_a_disarm_that_is_never_confirmed_is_loud(fake, rig, caplog, answers):
    fake.answers["stimulator/disarm"] = list(answers)
    with pytest.raises(NotDisarmed, match="off by hand"), rig.armed():
        raise ValueError
    assert caplog.records[-1].levelname == "CRITICAL"


def test_a_recording_that_is_not_ours_is_left_running(fake, rig):
    with rig.recording():
        with rig.recording() as path:
            assert path == Path("/data/a.mcap")
        fake.recording["path"] = "/data/another.mcap"
    assert fake.commands() == ["recording/start"]


def test_a_recording_that_failed_is_an_error(fake, rig):
    with pytest.raises(WrongState, match="The disk is full"), rig.recording():
        fake.recording |= {"state": "fault", "active": False, "alarms": ["The disk is full."]}


def test_a_protocol_gives_its_own_result_and_not_the_last_one(fake, rig):
    earlier, ours = {"outcome": "completed", "ended_s": 99.9}, {"outcome": "completed", "ended_s": 104}
    fake.stimulator |= {"state": "armed", "result": earlier}
    fake.emit("result", 99.9, **earlier)
    fake.at(101, reachable=False)
    fake.at(103, reachable=True)
    fake.emit("result", 104, **ours)
    assert rig.run_protocol("threshold", amplitude_ma=2) == ours


@pytest.mark.parametrize("outcome", ["stopped", "replaced", "fault"])
def test_a_protocol_that_is_cut_short_ends_the_script(fake, rig, outcome):
    fake.emit("result", 101, outcome=outcome, ended_s=101, pulses=3)
    with pytest.raises(Interrupted, match=outcome) as raised:
        rig.run_protocol("threshold", amplitude_ma=2)
    assert raised.value.result["pulses"] == 3
    assert fake.commands() == ["stimulator/start"]


def test_a_protocol_is_not_awaited_from_a_stimulator_that_restarted(fake, rig):
    fake.at(101, stimulator={"state": "disarmed", "result": None})
    with pytest.raises(Interrupted, match="restarted"):
        rig.run_protocol("threshold", amplitude_ma=2)


def test_a_protocol_that_overruns_is_stopped_and_a_running_one_is_not_replaced(fake, rig):
    with pytest.raises(TimeoutError, match="after 2 s"):
        rig.run_protocol("fixed", amplitude_ma=2, rate_hz=3, timeout_s=2)
    assert fake.stimulator["state"] == "armed"
    rig.start_pacing("fixed", amplitude_ma=2, rate_hz=3)
    with pytest.raises(WrongState, match="is running"):
        rig.run_protocol("threshold", amplitude_ma=2)


@pytest.mark.parametrize(
    ("status", "me", "disarms"), [(401, None, 0), (403, "vera", 0), (409, "anna", 0), (409, "otto", 1)]
)
def test_an_arm_that_is_refused_leaves_another_operators_pacing_alone(fake, rig, status, me, disarms):
    fake.stimulator["operator"] = "otto"
    fake.answers = {"stimulator/arm": [httpx.Response(status, json={"detail": "No."})], "api/v1/login": [{"name": me}]}
    with pytest.raises(UserError), rig.armed():
        pass
    assert fake.commands().count("stimulator/disarm") == disarms
