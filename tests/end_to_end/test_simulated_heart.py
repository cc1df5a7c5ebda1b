"""The ventricle model's ECG, replayed through a rig."""

import pytest
from typer.testing import CliRunner

from cardioloop.cli import app
from tests.support.rigs import running_rig


def test_a_rig_finds_the_simulated_beats_and_then_the_vf(tmp_path):
    words = [
        "simulate",
        "--out",
        str(tmp_path),
        "--scenario",
        "vf",
        "--dx-mm",
        "0.8",
        "--dt-ms",
        "0.25",
        "--threads",
        "1",
    ]
    # About one episode in twenty ends by itself, with a warning. The slightest change gives another.
    runs = (CliRunner().invoke(app, [*words, "--set", f"wall_gradient=0.2600{nudge}"]) for nudge in range(5))
    assert any(run.exit_code == 0 and "Warning" not in run.output for run in runs)
    with running_rig(tmp_path, '[source]\nkind = "replay"\npath = "ecg.csv"\nspeed = 2\nloop = true\n') as rig:
        rig.wait(lambda status: status["time_s"] > 12 and rig.events("rhythm", 11))
        beats_s, verdicts = rig.times("beat"), rig.events("rhythm")
    assert beats_s[:10] == pytest.approx([0.06 + 0.3 * beat for beat in range(10)], abs=0.01)
    assert not any(each["vf"] for each in verdicts if each["time_s"] < 3.1)
    assert {each["vf"] for each in verdicts if 9.2 < each["time_s"] < 12} == {True}
