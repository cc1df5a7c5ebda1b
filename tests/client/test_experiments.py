import signal

import pytest

from cardioloop.client import Interrupted
from cardioloop.errors import UserError, WrongState

RUNNING = {"state": "running", "id": "a", "name": "Drug", "reason": None}
TOML = '[[steps]]\ndo = "record"\n'


def test_a_script_is_a_file_or_its_lines(fake, rig, tmp_path):
    (file := tmp_path / "drug.toml").write_bytes(TOML.encode())
    for script in file, str(file), TOML:
        rig.check_experiment(script)
        assert fake.requests[-1].content == TOML.encode()
    with pytest.raises(UserError, match="cannot be read"):
        rig.check_experiment(tmp_path / "missing.toml")


def test_an_experiment_is_run_to_its_end(fake, rig):
    fake.experiment = RUNNING
    fake.at(110, experiment=RUNNING | {"state": "completed"})
    assert rig.run_experiment(TOML)["state"] == "completed"


@pytest.mark.parametrize(
    ("ending", "text"),
    [({"state": "failed", "reason": "No capture."}, "No capture"), ({"state": "idle", "id": None}, "restarted")],
)
def test_one_that_does_not_complete_ends_the_script(fake, rig, ending, text):
    fake.experiment = RUNNING
    fake.at(101, experiment=RUNNING | ending)
    with pytest.raises(Interrupted, match=text):
        rig.run_experiment(TOML)


def test_ctrl_c_aborts_it(fake, rig):
    fake.experiment, fake.answers[""] = RUNNING, [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        rig.run_experiment(TOML)
    assert fake.commands() == ["experiment/start", "experiment/abort"]


@pytest.mark.parametrize("refused", [False, True])
def test_a_signal_during_the_start_aborts_only_our_own(fake, rig, monkeypatch, refused):
    fake.experiment, start = RUNNING, rig.start_experiment

    def interrupted_start(script):
        progress = start(script)
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)
        if refused:
            raise WrongState("Another is running.")
        return progress

    monkeypatch.setattr(rig, "start_experiment", interrupted_start)
    with pytest.raises(SystemExit):
        rig.run_experiment(TOML)
    assert fake.commands() == ["experiment/start"] + ([] if refused else ["experiment/abort"])


def test_arming_leaves_a_running_experiment_alone(fake, rig):
    fake.experiment = RUNNING
    with pytest.raises(WrongState, match="'Drug' is running"), rig.armed():
        pass
    assert fake.commands() == []
