import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from cardioloop import wire
from cardioloop.cli import app
from cardioloop.errors import UserError
from cardioloop.gating.audit import Run, audit
from cardioloop.gating.phases import find_cycles, find_phases
from cardioloop.gating.settings import GateSettings
from cardioloop.offline.gating.scanner_times import read_times
from cardioloop.pacing.pulses import Gate
from cardioloop.stream import Block, Channel
from cardioloop.virtual import VirtualHeart
from tests.support.taped_rig import Tape, make_stream

BEATS_S = np.arange(40) / 10


def pulses(beats_s, delay_ms=0.0):
    return [{"kind": "gate", "time_s": t + 0.003 + delay_ms / 1000, "delay_ms": delay_ms} for t in beats_s]


def missed(events, beats_s=BEATS_S, **settings):
    found = audit(beats_s, events, [Run(0, 4, GateSettings(**settings))])
    return np.flatnonzero(found.verdicts == "missed").tolist(), int(found.extra.sum())


def test_times_get_their_cycle_phase_and_frame():
    cycles = find_cycles(np.array([1, 2, 3, 3.8, 5, 9]), [(6, 7)])
    phases = find_phases(np.array([2.5, 1, 2.999, 3.2, 0.5, 5.5, 9]), cycles)
    assert cycles.mean_rr_ms == pytest.approx(1000)
    np.testing.assert_equal(phases.cycle, [1, 0, 1, 2, np.nan, 4, np.nan])
    np.testing.assert_allclose(phases.phase, [0.5, 0, 0.999, 0.25, np.nan, np.nan, np.nan])
    np.testing.assert_equal(phases.frame, [4, 0, 7, 2, np.nan, np.nan, np.nan])
    assert phases.accepted.tolist() == [True] * 3 + [False] * 4


def test_lost_doubled_and_stray_pulses_are_found():
    assert missed(pulses(sorted([*np.delete(BEATS_S, [7, 20]), 1.01, 2.55]))) == ([7, 20], 2)


@pytest.mark.parametrize("settings", [{"every": 3}, {"hold_off_ms": 250}, {"width_ms": 250}])
def test_planned_skips_are_not_missed_cycles(settings):
    assert missed(pulses(BEATS_S[::3]), **settings) == ([], 0)
    assert missed(pulses(np.delete(BEATS_S[::3], 4)), **settings) == ([12], 0)


def test_a_pulse_delayed_into_the_next_cycle_belongs_to_its_own_beat():
    assert missed(pulses(np.delete(BEATS_S, 9), 130), mode="prospective", delay_ms=130) == ([9], 0)


def test_beats_out_of_rhythm_or_in_a_breath_are_not_missed():
    beats_s = np.where(np.arange(40) == 20, 1.97, BEATS_S)
    events = pulses(np.delete(beats_s, [0, 1, 20, 21, 30]))
    assert missed(events, beats_s, reject_percent=10) == ([30], 0)
    rest = [{"kind": "breath", "time_s": 0.95, "phase": "rest", "rest_ms": 500}]
    assert missed(rest + pulses([1.0, 1.1, 1.3, 1.4]), respiration=True) == ([12], 0)


def test_pulses_on_breaths_are_not_held_against_the_heart():
    assert missed(pulses([0.55, 1.5, 2.55]), mode="respiration") == ([], 0)


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """Gated on every second beat from before the recording until 8 s, with the pulse of beat 30 lost."""
    path = tmp_path_factory.mktemp("scan") / "scan.mcap"
    heart = VirtualHeart("mouse", breaths_per_min=60, scanner_period_ms=37)
    samples, truth = heart.advance(10_000)
    beats = [event.sample for event in truth if event.kind == "true-beat"]
    stream = make_stream(channels=tuple(Channel(name, "mV", 0.001) for name in heart.channels))
    with Tape(path) as tape:
        tape.describe(stream)
        tape.send("state/gate", {"state": "running", "every": 2, "sent": 9})
        for first in range(0, 10_000, 1000):
            raw = np.rint(samples[first : first + 1000] * 1000).astype("<i2")
            tape.send("samples/main", wire.encode_block(stream, Block(first, raw)))
            if first == 3000:
                tape.send("command/gate", {"command": "start", "args": {"every": 0}, "error": {}})
            if first == 7000:
                tape.send("command/gate", {"command": "stop", "args": {}})
        for beat in beats[::2]:
            if beat < 8000 and beat != beats[30]:
                tape.send("event/gate", wire.encode_event(stream, Gate(beat + 12, 10.0, 14.0)))
    return path, np.array(beats) / 1000, [event.sample / 1000 for event in truth if event.kind == "true-breath"]


def gating(path, out, *options):
    arguments = ["gating", path, "--out", out, "--species", "mouse", *options]
    assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    tables = (list(csv.DictReader((out / name).read_text().splitlines())) for name in ("phases.csv", "cycles.csv"))
    return json.loads((out / "summary.json").read_text()), *tables


def test_a_recording_is_sorted_and_its_gate_audited(scan, tmp_path):
    path, beats_s, breaths_s = scan
    summary, phases, cycles = gating(path, tmp_path)
    assert [float(row["time_s"]) for row in phases] == pytest.approx(np.arange(1, 271) * 0.037)
    assert summary["scanner"]["accepted"] > 255
    for row in filter(lambda row: row["phase"], phases):
        true_phase = np.interp(float(row["time_s"]), beats_s, np.arange(len(beats_s)))
        assert abs((float(row["phase"]) - true_phase + 0.5) % 1 - 0.5) < 0.02
    moving_s = [float(row["time_s"]) for row in phases if row["in_breath"] == "1"]
    assert len(moving_s) > 20
    assert (np.searchsorted(breaths_s, moving_s) % 2).mean() > 0.95
    assert [float(row["time_s"]) for row in cycles if row["gate"] == "missed"] == pytest.approx([beats_s[30]], abs=2e-3)
    gate = summary["gate"]
    assert (gate["extra"], gate["delay_ms"]) == (0, pytest.approx(12, abs=1))
    assert gate["scanner_variation_percent"] > 10 > 1 > gate["heart_variation_percent"]
    assert "Missed cycles" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_falling_edges_can_be_used(scan, tmp_path):
    phases = gating(scan[0], tmp_path, "--scanner-channel", "2", "--falling")[1]
    assert [row["time_s"] for row in phases[:2]] == ["0.005", "0.042"]


def test_a_table_keeps_its_order_and_stray_times_are_told(scan, tmp_path):
    (tmp_path / "t.csv").write_text(f"line,time_s\n1,{scan[1][50] + 0.06}\n2,99\n3,{scan[1][20] + 0.01}\n")
    summary, phases, _ = gating(scan[0], tmp_path, "--times", tmp_path / "t.csv", "--frames", 4)
    assert [(row["frame"], row["accepted"]) for row in phases] == [("2", "1"), ("", "0"), ("0", "1")]
    assert "1 of 3 scanner times lie outside" in summary["warnings"][-1]


def test_a_file_with_no_beats_or_pulses_still_gets_a_report(tmp_path):
    np.save(tmp_path / "x.npy", np.column_stack((np.zeros(3000), np.random.default_rng(0).standard_normal(3000))))
    summary, phases, cycles = gating(tmp_path / "x.npy", tmp_path, "--rate", 1000, "--scanner-channel", 1)
    assert (summary["gate"], summary["mean_rr_ms"], phases, cycles) == (None, None, [], [])
    assert "holds no pulses" in " ".join(summary["warnings"])


@pytest.mark.parametrize("text", ["", "time_s\n", "0,5\n0,7\n", "1\nsoon\n", "nan\n1\n", "a,b\n1,2\n"])
def test_a_doubtful_table_is_refused(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(UserError, match=r"t\.csv: "):
        read_times(tmp_path / "t.csv")
