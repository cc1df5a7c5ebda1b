import json
import sys
import tracemalloc

import numpy as np
import pytest
import typer
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from cardioloop.cli.info import info
from cardioloop.errors import UserError
from cardioloop.files import open_signal, read, signal_file
from tests.support.taped_rig import Tape, make_stream


def save_wfdb(folder, header, values):
    np.array(values, "<i2").tofile(folder / "r.dat")
    (folder / "r.hea").write_text(header)
    return folder / "r.hea"


@pytest.mark.parametrize("database", ["mitdb", "cudb", "vfdb", "ludb", "physiozoo"])
def test_public_records_give_the_reference_reader_s_samples(data, database):
    path = min((data / database).glob("*.hea"))
    reference, recording = wfdb.rdrecord(str(path.with_suffix(""))), read(path)
    assert_allclose(recording.samples, reference.p_signal, atol=1e-12)
    assert (recording.rate, len(set(recording.channels))) == (reference.fs, reference.n_sig)
    assert set(recording.units) == {"mV"}


@pytest.mark.parametrize("length", [" 3", ""])
def test_invalid_wfdb_samples_are_nan_in_their_own_channel(tmp_path, length):
    header = f"r 2 250{length}\n" + "r.dat 16 200(10)/mV 16 0 0 0 0 ECG\n" * 2
    recording = read(save_wfdb(tmp_path, header, [[210, -32768], [-32768, -32768], [10, 410]]))
    assert_array_equal(recording.samples, [[1, np.nan], [np.nan, np.nan], [0, 2]])
    assert recording.channels == ["ECG", "ECG 2"]


def test_mixed_wfdb_rates_are_brought_to_the_highest(tmp_path, monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 4)
    header = "r 2 100 3\nr.dat 16x2 1/mV 16 0 0 0 0 fast\nr.dat 16 1/mmHg 16 0 0 0 0 slow\n"
    recording = read(save_wfdb(tmp_path, header, [[1, 2, 10], [3, 4, 20], [5, 6, 30]]))
    assert (recording.rate, recording.units) == (200, ["mV", "mmHg"])
    assert_array_equal(recording.samples.T, [[1, 2, 3, 4, 5, 6], [10, 15, 20, 25, 30, 30]])


def test_wfdb_segments_each_keep_their_gain(tmp_path):
    for name, gain in (("a", 1), ("b", 2)):
        np.array([2, 4], "<i2").tofile(tmp_path / f"{name}.dat")
        (tmp_path / f"{name}.hea").write_text(f"{name} 1 100 2\n{name}.dat 16 {gain}/mV 16 0 0 0 0 ECG\n")
    (tmp_path / "r.hea").write_text("r/2 1 100 4\na 2\nb 2\n")
    assert_array_equal(read(tmp_path / "r.hea").samples[:, 0], [2, 4, 1, 2])


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(UserError, match=r"pip install '.\[formats\]'"):
        read(save_wfdb(tmp_path, "r 1 250 1\nr.dat 16\n", [0]))


@pytest.mark.parametrize("dtype", ["u2", ">i4", "i8", "f4"])
def test_an_array_is_known_by_its_content(tmp_path, dtype):
    values = np.asfortranarray([[1, 60000], [3, 4], [5, 6]], dtype)
    with (tmp_path / "misnamed.csv").open("wb") as file:
        np.save(file, values)
    assert_array_equal(read(tmp_path / "misnamed.csv", 1000).samples, values)


def test_a_long_file_is_read_in_little_memory(tmp_path):
    np.save(tmp_path / "long.npy", np.ones(10_000_000, "i1"))
    tracemalloc.start()
    total = sum(piece.sum() for piece in open_signal(tmp_path / "long.npy", 1000).pieces())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (total, peak < 20e6) == (10_000_000, True)


@pytest.mark.parametrize(
    ("name", "rate_hz", "cause"),
    [
        ("absent.csv", None, "no such file"),
        (".", None, "folder"),
        ("empty.csv", None, "empty"),
        ("noise.bin", None, "not of a format"),
        ("noise.mcap", None, "nothing in it"),
        ("noise.hea", None, "damaged"),
        ("r.dat", None, "Open r.hea"),
        ("r", None, "Open r.hea"),
        ("r.hea", 500, "states a rate of 250 Hz"),
        ("cut.hea", None, "cut short"),
        ("lone.hea", None, "gone.dat"),
        ("sound.npy", None, "--rate"),
        ("cut.npy", 100, "cut short"),
        ("movie.npy", 100, "samples × channels"),
        ("wide.npy", 100, "row for each sample"),
    ],
)
def test_a_bad_file_gives_one_line_with_its_name_and_the_cause(tmp_path, name, rate_hz, cause):
    save_wfdb(tmp_path, "r 1 250 4\nr.dat 16\n", [1, 2, 3, 4])
    (tmp_path / "cut.hea").write_text("cut 1 250 400\nr.dat 16\n")
    (tmp_path / "lone.hea").write_text("lone 1 250 4\ngone.dat 16\n")
    (tmp_path / "empty.csv").touch()
    for suffix in ("bin", "mcap", "hea"):
        (tmp_path / f"noise.{suffix}").write_bytes(np.random.default_rng(0).bytes(5000))
    for stem, shape in (("sound", 9), ("movie", (2, 2, 2)), ("wide", (2, 5000))):
        np.save(tmp_path / stem, np.zeros(shape))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "sound.npy").read_bytes()[:-5])
    with pytest.raises(UserError) as caught:
        open_signal(tmp_path / name, rate_hz)
    [line] = str(caught.value).splitlines()
    assert line.startswith(f"{tmp_path / name}: ")
    assert cause in line.removeprefix(str(tmp_path))


def run_info(*arguments):
    app = typer.Typer()
    app.command()(info)
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).output


def test_info_shows_gaps_comments_commands_and_an_unclosed_end(tmp_path):
    path, stream = tmp_path / "run.mcap", make_stream()
    with Tape(path) as tape:
        tape.play(stream, 0, 200)
        tape.comment("[red]drug\x1b[2J", stream, 100)
        tape.send("command/stimulate", {"command": "arm"})
        tape.play(stream, 500, 600)
        facts, text = json.loads(run_info(path, "--json")), run_info(path)
    assert (facts["duration_s"], facts["closed_cleanly"]) == (0.6, False)
    assert facts["gaps"] == [{"time_s": 0.2, "duration_s": 0.3}]
    for expected in ("at 0.100 s: [red]drug [2J", "at 0.200 s: 0.300 s long", "at 0.200 s: stimulate", "not closed"):
        assert expected in text


def test_info_gives_no_rate_for_a_recording_with_no_stream(tmp_path):
    Tape(tmp_path / "run.mcap").writer.close()
    assert json.loads(run_info(tmp_path / "run.mcap", "--json"))["rate_hz"] is None
    assert "unknown" in run_info(tmp_path / "run.mcap")


def test_info_prints_any_name_on_a_narrow_terminal(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,心電図\n0,1\n0.01,2\n", encoding="utf-8")
    app = typer.Typer()
    app.command()(info)
    assert r"0: \u5fc3" in CliRunner(charset="cp1252").invoke(app, [str(tmp_path / "a.csv")]).output


def test_info_describes_every_file_that_a_wildcard_matches(tmp_path):
    paths = [tmp_path / "short.npy", tmp_path / "long.npy"]
    for path, length in zip(paths, (10, 30), strict=True):
        np.save(path, np.zeros((length, 1)))
    assert [facts["samples"] for facts in json.loads(run_info(*paths, "--rate", "10", "--json"))] == [10, 30]
    text = run_info(*paths, "--rate", "10")
    assert "1.000 s, 10 samples" in text
    assert "3.000 s, 30 samples" in text
