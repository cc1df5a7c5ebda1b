import numpy as np
import pytest

from tests.support.rigs import Lab


def test_the_breathing_mouse_is_gated_at_a_phase_and_only_between_breaths(tmp_path):
    with Lab(tmp_path, "demo", "gating") as lab:
        rig = lab.rig("gating")
        rig.wait(lambda status: status["heart_rate_bpm"] and status["readings"]["respiration_rate_bpm"])
        assert rig.send("gate/start", {"fraction": 0.5}).status_code == 422
        body = {"mode": "prospective", "fraction": 0.7, "respiration": True, "max_late_ms": 0.01}
        assert rig.post("gate/start", body)["timed_by"] == "host"
        rig.wait(lambda status: status["gate"]["sent"] >= 20)
        rig.post("gate/stop")
        stopped_s = rig.run_for(0.1)
        rig.run_for(0.5)
        gates_s, beats_s, breaths = np.array(rig.times("gate")), np.array(rig.times("beat")), rig.events("breath")
    cycle = np.searchsorted(beats_s, gates_s) - 1
    assert (gates_s - beats_s[cycle]) / np.diff(beats_s)[cycle] == pytest.approx(0.7, abs=0.06)
    assert gates_s.max() < stopped_s
    # A breath is known a moment after it begins, so the pulse's own R wave is what must lie in the rest.
    phases = [
        [breath for breath in breaths if breath["time_s"] <= beat_s + 0.005][-1]["phase"] for beat_s in beats_s[cycle]
    ]
    assert set(phases) == {"rest"}
    assert np.diff(cycle).max() > 1
