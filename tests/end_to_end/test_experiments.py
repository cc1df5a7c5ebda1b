"""Experiments with real processes: what a signal, a person's Stop and the death of the API do to one."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cardioloop.files import open_signal
from tests.support.experiments import EXAMPLES
from tests.support.rigs import running_rig

STEPS = [
    {"do": "record"},
    {"do": "gate", "background": True},
    {"do": "stimulate", "protocol": "fixed", "rate_hz": 4.5, "amplitude_ma": 3, "duration_s": 300},
]
RUN = [sys.executable, "-m", "cardioloop", "run"]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with running_rig(tmp_path_factory.mktemp("experiments")) as rig:
        yield rig


@pytest.fixture
def rig(bench):
    bench.wait(lambda status: status["healthy"])
    yield bench
    bench.send("experiment/abort")
    bench.send("recording/stop")


def pacing(status):
    return status["stimulator"]["state"] == "pacing" and status["gate"]["state"] == "running"


def safe(status):
    return status["stimulator"]["state"] == "disarmed" and status["gate"]["state"] == "stopped"


def test_ctrl_c_aborts_it(rig, tmp_path):
    (path := tmp_path / "steps.json").write_text(json.dumps(STEPS))
    with subprocess.Popen([*RUN, path, "--url", rig.lab.url], stdout=subprocess.PIPE, text=True) as run:
        try:
            rig.wait(pacing)
        finally:
            run.send_signal(signal.SIGINT)
        said = run.communicate(timeout=60)[0]
    assert run.returncode == 3, said
    assert Path(said.rpartition("Results: ")[2].strip(), "steps.csv").is_file()
    rig.wait(lambda status: safe(status) and not status["recording"]["active"])


def test_stop_aborts_it_and_there_is_only_one_at_a_time(rig):
    assert rig.send("experiment/start", [*STEPS, STEPS[2] | {"amplitude_ma": 99}]).status_code == 422
    rig.post("experiment/start", STEPS)
    rig.wait(pacing)
    assert rig.send("experiment/start", STEPS).status_code == 409
    assert rig.post("stimulator/stop")["state"] == "disarmed"
    status = rig.wait(lambda status: status["experiment"]["state"] != "running" and safe(status))
    assert (status["experiment"]["state"], status["experiment"]["reason"]) == ("aborted", "Somebody pressed Stop.")


def test_the_outputs_stop_when_the_api_is_killed(rig):
    rig.post("experiment/start", STEPS)
    rig.wait(pacing)
    os.kill(rig.pid("api"), signal.SIGKILL)
    status = rig.wait(lambda status: status["experiment"]["state"] == "idle" and safe(status))
    assert status["stimulator"]["reason"] == "The experiment's runner fell silent."


def test_an_example_is_rehearsed(tmp_path):
    command = [*RUN, EXAMPLES / "first.toml", "--rehearse"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    (path,) = tmp_path.glob("rehearsals/*_experiment/experiment.json")
    results = json.loads(path.read_text())
    assert results["steps"][-1]["measures"][0]["mean"] == pytest.approx(1000 / 2.5, abs=5)
    events = open_signal(results["recording"]).events_of("step")
    assert sorted(event["number"] for event in events if event["outcome"] == "done") == list("123456")
