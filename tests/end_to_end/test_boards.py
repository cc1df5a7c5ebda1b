"""Real recordings, played into a pseudo-terminal as the labs' boards would send them."""

import time

import numpy as np
import pytest
import wfdb

from tests.support.boards import FakeBoard, p2_script, sketch_script
from tests.support.rigs import Lab, running_rig
from tests.support.waiting import wait_for


@pytest.fixture
def record(data):
    """Two minutes of regular sinus rhythm, and the times of its annotated beats."""
    name = str(data / "mitdb" / "122")
    notes = wfdb.rdann(name, "atr", sampto=360 * 120)
    beats_s = notes.sample[np.array(notes.symbol) == "N"] / 360
    return sketch_script(wfdb.rdrecord(name, sampto=360 * 120).p_signal[:, 0], 360), beats_s


def serial_rig(board):
    return f'[source]\nkind = "serial"\nport = "{board.port}"\n'


def test_an_uneven_sketch_gives_its_rate_the_heart_rate_and_a_gate_pulse_for_each_beat(record, tmp_path):
    script, annotated_s = record
    with FakeBoard(script) as board, running_rig(tmp_path, serial_rig(board)) as rig:
        rig.wait(lambda status: status["heart_rate_bpm"])
        rig.post("gate/start", {"mode": "r-wave", "width_ms": 10})
        since_s = rig.run_for(0.5)
        until_s = rig.run_for(9)
        status, played_s = rig.status(), time.monotonic() - board.started_s
        beats, gates = np.array(rig.times("beat", since_s)), np.array(rig.times("gate"))

        board.unplug()
        broken = rig.wait(lambda status: not status["healthy"] and status["heart_rate_bpm"] is None)
        board.replug()
        mended = rig.wait(lambda status: status["healthy"])
        (gap,) = wait_for(lambda: rig.events("gap", until_s))

    assert status["sample_rate_hz"] == pytest.approx(141, rel=0.01)
    recent_s = annotated_s[annotated_s < played_s][-9:]
    assert status["heart_rate_bpm"] == pytest.approx(60 / np.diff(recent_s).mean(), rel=0.02)
    beats = beats[beats < until_s - 0.5]
    assert len(beats) >= 10
    assert [int(np.sum(np.abs(gates - beat) < 0.25)) for beat in beats] == [1] * len(beats)
    assert broken["alarms"]
    assert mended["samples_lost"] == gap["count"] > 0


def test_the_real_vf_capture_raises_the_alarm_and_sinus_rhythm_does_not(data, tmp_path):
    with FakeBoard() as vf_board, FakeBoard() as nsr_board:
        boards = {"vf": vf_board, "nsr": nsr_board}
        for name, board in boards.items():
            (tmp_path / f"{name}.toml").write_text(f'name = "{name}"\n{serial_rig(board)}')
            board.play(p2_script(data / "olimex" / f"{name}.bin"))
        with Lab(tmp_path, "up", "vf.toml", "nsr.toml") as lab:
            vf, nsr = lab.rig("vf"), lab.rig("nsr")
            vf.wait(lambda status: status["vf"])
            status = nsr.wait(lambda status: status["time_s"] > 15 and status["heart_rate_bpm"])
            flags = [event["vf"] for event in nsr.events("rhythm")]
    assert status["sample_rate_hz"] == pytest.approx(125, rel=0.01)
    assert len(flags) >= 14
    assert not any(flags)
