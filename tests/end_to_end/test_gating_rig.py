import numpy as np
import pytest

from tests.support.examples import ExampleRun
from tests.support.rigs import Lab


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("gating"), "demo", "gating") as lab:
        yield lab.rig("gating")


def test_the_breathing_mouse_is_gated_at_a_phase_and_only_between_breaths(rig):
    since_s = rig.wait(lambda status: status["heart_rate_bpm"] and status["readings"]["respiration_rate_bpm"])["time_s"]
    assert rig.send("gate/start", {"fraction": 0.5}).status_code == 422
    body = {"mode": "prospective", "fraction": 0.7, "respiration": True, "max_late_ms": 0.01}
    assert rig.post("gate/start", body)["timed_by"] == "host"
    rig.wait(lambda status: status["gate"]["sent"] >= 20)
    rig.post("gate/stop")
    stopped_s = rig.run_for(0.1)
    rig.run_for(0.5)
    gates_s, beats_s = np.array(rig.times("gate", since_s)), np.array(rig.times("beat"))
    breaths = rig.events("breath")
    cycle = np.searchsorted(beats_s, gates_s) - 1
    assert (gates_s - beats_s[cycle]) / np.diff(beats_s)[cycle] == pytest.approx(0.7, abs=0.06)
    assert gates_s.max() < stopped_s
    # A breath is known a moment after it begins, so the pulse's own R wave is what must lie in the rest.
    phases = [
        [breath for breath in breaths if breath["time_s"] <= beat_s + 0.005][-1]["phase"] for beat_s in beats_s[cycle]
    ]
    assert set(phases) == {"rest"}
    assert np.diff(cycle).max() > 1


def test_the_example_scan_reports_the_true_phase_of_its_lines(rig):
    run = ExampleRun(rig, "gated_scan.py", "--lines", 12)
    (lines, beats, _), (mean_percent, _, _) = run.numbers
    lines_s = np.array(rig.times("gate", run.since_s)[:12])
    true_s = np.array([beat["time_s"] for beat in run.truth("true-beat")])
    cycle = np.searchsorted(true_s, lines_s) - 1
    true_percent = 100 * np.mean((lines_s - true_s[cycle]) / np.diff(true_s)[cycle])
    assert (lines, beats) == (12, cycle[-1] - cycle[0] + 1)
    assert mean_percent == pytest.approx(true_percent, abs=1.5)
    assert true_percent == pytest.approx(70, abs=6)
