"""The compiled gating monitor, through a pseudo-terminal and the real services."""

import numpy as np
import pytest

import cardioloop
from cardioloop.virtual import VirtualHeart
from tests.support.gating_board import GatingBoard
from tests.support.rigs import running_rig
from tests.support.waiting import wait_for


def test_a_rig_samples_the_board_sets_its_gate_and_the_gate_outlives_the_cable(tmp_path):
    millivolts, _ = VirtualHeart("mouse", 1000, rate_bpm=600, variability_percent=0, wander_mv=0).advance(10_000)
    board = GatingBoard(screen=False).play(millivolts[:, 0])
    board.analog(3, 1375 + 22.5 * 37)

    def pulses_after(time_s):
        starts_s, widths_s = board.pulses(board.ttl)
        return starts_s[starts_s > time_s], widths_s[starts_s > time_s]

    def run_board_for(duration_s):
        end_s = board.time_s + duration_s
        wait_for(lambda: board.time_s > end_s)
        return end_s

    with (
        board.plugged_in() as cable,
        running_rig(tmp_path, f'[source]\nkind = "ads1298"\nport = "{cable.port}"\ngain = 6\n') as rig,
    ):
        status = rig.wait(lambda status: status["heart_rate_bpm"] and status["board"]["heart_rate_bpm"])
        assert status["heart_rate_bpm"] == pytest.approx(600, abs=2)
        assert status["board"]["temperature_c"] == pytest.approx(37, abs=0.5)

        rig.post("gate/stop")
        stopped_s = run_board_for(0.5)
        run_board_for(0.5)
        assert len(pulses_after(stopped_s)[0]) == 0

        path = rig.post("recording/start")["path"]
        assert rig.post("gate/start", {"mode": "prospective", "delay_ms": 30, "width_ms": 4})["timed_by"] == "device"
        rig.wait(lambda status: status["gate"]["sent"] >= 15)
        rig.post("recording/stop")

        cable.unplug()
        pulled_s = board.time_s
        rig.wait(lambda status: not status["healthy"] and status["alarms"])
        run_board_for(1.2)
        starts_s, widths_s = pulses_after(pulled_s)
        cable.replug()
        assert rig.wait(lambda status: status["healthy"] and status["samples_lost"])["samples_lost"] >= 1000

    assert len(starts_s) >= 10
    assert np.diff(starts_s) == pytest.approx(0.1, abs=0.002)
    assert widths_s == pytest.approx(0.004, abs=10e-6)
    recording = cardioloop.read(path)
    assert np.nanmax(recording.samples[:, 0]) == pytest.approx(millivolts.max(), rel=0.1)
    gates_s, beats_s = (
        np.array([e["time_s"] for e in recording.events if e["kind"] == kind]) for kind in ("gate", "beat")
    )
    judged_s = gates_s[(gates_s > beats_s[0]) & (gates_s < beats_s[-1])]
    assert len(judged_s) >= 8
    assert judged_s - beats_s[np.searchsorted(beats_s, judged_s) - 1] == pytest.approx(0.03, abs=0.005)
    assert board.refusals() == []
