import subprocess
import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from cardioloop.errors import UserError
from cardioloop.files import open_signal, read
from cardioloop.files.export import export
from cardioloop.files.spreadsheet import as_text
from cardioloop.stream import Channel
from tests.support.exports import Held, read_back, rows_of
from tests.support.taped_rig import Tape, make_stream

EVENTS = [
    {"kind": "rhythm", "sample": 0, "rhythm": "sinus"},
    {"kind": "beat", "sample": 10, "label": "normal", "rr_ms": None},
    {"kind": "rhythm", "sample": 1000, "rhythm": "sinus"},
    {"kind": "spectrum", "sample": 1000, "power_db": [1, 2]},
    {"kind": "true-beat", "sample": 1200},
    {"kind": "beat", "sample": 70_000, "label": "ventricular", "rr_ms": 250.0},
    {"kind": "episode", "sample": 70_500, "rhythm": "vf", "duration_s": 0.25},
]


@pytest.fixture
def eventful():
    channels = [Channel("ECG", "mV"), Channel("His", "µV"), Channel("LV/aorta", "mm Hg")]
    raw = np.arange(3 * 71_000).reshape(-1, 3) % 1000.0
    raw[5:8] = np.nan
    return Held(raw, channels=channels, events=EVENTS, comments=[(1.5, "drug")])


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\tx", "\rx", " =1"])
def test_a_formula_gets_an_apostrophe(text):
    assert (as_text(text), as_text(f"a{text}")) == (f"'{text}", f"a{text}")


def test_names_comments_and_events_stay_text_in_a_spreadsheet(tmp_path):
    comments, events = [(0, "@SUM(1)"), (0, "too"), (0.001, '"=1"')], [{"kind": "=a", "sample": 0, "b": "-c", "d": -1}]
    file = Held([-1, 2], channels=[Channel("=ECG")], comments=comments, events=events)
    samples, events = export(file, tmp_path / "out.csv").paths
    assert rows_of(samples) == [
        ["time_s", "'=ECG (mV)", "comment"],
        ["0", "-1.0", "'@SUM(1) | too"],
        ["0.001", "2.0", '"=1"'],
    ]
    assert rows_of(events) == [["time_s", "sample", "kind", "b", "d"], ["0.0", "0", "'=a", "'-c", "-1"]]
    _, text = export(file, tmp_path / "out.mat").paths
    assert rows_of(text, delimiter="\t")[1:] == [["0.000000", "'@SUM(1)"], ["0.000000", "too"], ["0.001000", '\'"=1"']]


def test_wfdb_has_its_own_codes_and_sound_checksums(eventful, tmp_path):
    export(eventful, tmp_path / "out.hea")
    found = wfdb.rdann(str(tmp_path / "out"), "atr")
    assert list(zip(found.sample, found.symbol, found.aux_note, strict=True)) == [
        (0, "+", "(N"),
        (10, "N", ""),
        (1500, '"', "drug"),
        (70_000, "V", ""),
        (70_500, "=", "episode rhythm=vf duration_s=0.25"),
    ]
    record = wfdb.rdrecord(str(tmp_path / "out"), physical=False)
    assert (record.units, record.fmt, record.init_value) == (["mV", "uV", "mm_Hg"], ["16"] * 3, [0, 1, 2])
    assert [total % 65536 for total in record.checksum] == record.calc_checksum()


def test_nwb_is_valid_and_keeps_units_events_and_gaps(eventful, tmp_path):
    eventful.started = datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)
    path = tmp_path / "out.nwb"
    assert export(eventful, path).notes == []
    assert pynwb.validate(path=str(path)) == []
    assert_allclose(read_back(path).samples, eventful.raw[:, :2] * [1, 0.001])
    with h5py.File(path) as file:
        pressure, intervals = file["acquisition/LV_aorta/data"], file["intervals"]
        assert_array_equal(pressure, eventful.raw[:, 2])
        assert (pressure.attrs["unit"], file["session_start_time"][()]) == ("mm Hg", b"2024-05-06T07:08:09+00:00")
        assert set(intervals) == {"beat", "comments", "episode", "invalid_times", "rhythm"}
        assert_array_equal(intervals["beat/rr_ms"], [np.nan, 250])
        assert (intervals["episode/stop_time"][0], intervals["invalid_times/stop_time"][0]) == (70.75, 0.008)


def test_nwb_reads_back_with_the_channels_names_and_order(tmp_path):
    samples, names = np.arange(400.0).reshape(100, 4), ["LV/aorta", "ECG", "Flow", "MAP"]
    units = ["mmHg", "mV", "ml/min", "mV"]
    labels = {"channels": np.array(names, object), "units": np.array(units, object)}
    savemat(tmp_path / "in.mat", {"samples": samples, "rate_hz": 250.0} | labels)
    export(open_signal(tmp_path / "in.mat"), tmp_path / "out.nwb")
    recording = read(tmp_path / "out.nwb")
    assert (recording.channels, recording.units) == (names, units)
    assert_array_equal(recording.samples, samples)


def test_mat_has_a_table_for_each_kind_of_event(eventful, tmp_path):
    export(eventful, tmp_path / "out.mat")
    file = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert (list(file["units"]), set(file["events"])) == (["mV", "µV", "mm Hg"], {"beat", "episode", "rhythm"})
    assert list(file["events"]["beat"]["label"]) == ["normal", "ventricular"]
    assert_array_equal(file["events"]["beat"]["rr_ms"], [np.nan, 250])


def test_mat_refuses_over_2_gb_at_once(tmp_path):
    file = Held(np.zeros((1, 96)))
    file.length = 3_600_000
    with pytest.raises(UserError, match=r"2\.6 GB.*\.nwb"):
        export(file, tmp_path / "out.mat")
    assert list(tmp_path.iterdir()) == []


def test_a_recording_gives_its_start_and_an_empty_one_is_refused(tmp_path):
    with Tape(tmp_path / "run.mcap") as tape, Tape(tmp_path / "empty.mcap"):
        tape.play(make_stream(), 10_000, 10_100)
    assert open_signal(tmp_path / "run.mcap").started == datetime.fromtimestamp(1e9 + 10, UTC)
    with pytest.raises(UserError, match="no samples"):
        export(open_signal(tmp_path / "empty.mcap"), tmp_path / "out.csv")


def test_the_command_takes_reading_flags_states_the_error_and_refuses_in_one_line(tmp_path):
    def convert(*words):
        command = [sys.executable, "-m", "cardioloop", "convert", "in.csv", *words, "--rate", "500", "--unit", "V"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    np.savetxt(tmp_path / "in.csv", np.random.default_rng(5).normal(size=100))
    before = (tmp_path / "in.csv").read_bytes()
    done = convert("out.EDF")
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("Wrote out.EDF", "largest error", " V "))
    for target, cause in (("in.csv", "exists already"), ("out.xyz", ".edf, .bdf"), ("in.csv/out.edf", "written")):
        refused = convert(target)
        assert (refused.returncode, refused.stderr.count("\n"), cause in refused.stderr) == (2, 1, True)
    assert (tmp_path / "in.csv").read_bytes() == before
