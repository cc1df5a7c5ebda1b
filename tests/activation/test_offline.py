import json

import numpy as np
import pytest
import scipy.io
import typer
from typer.testing import CliRunner

from cardioloop.cli.analyze import analyze
from cardioloop.errors import UserError
from cardioloop.files.positions import read_positions
from cardioloop.offline import Choices, analyze_file
from tests.support.results import table
from tests.support.wavefronts import COLUMN, FOCAL_MS, ROW, SINUS_MS, electrograms, starts_s

POINTS = [[0, 0, 1.5], [1, 0, -2], [0, 1, 3], [2, 2, 4]]


def column(rows, key):
    return np.array([float(row[key] or "nan") for row in rows])


@pytest.mark.parametrize("suffix", [".mat", ".npy", ".csv"])
def test_a_real_sock_beat_is_timed_as_pfeifer_timed_it(data, tmp_path, suffix):
    path = data / "mapping" / "sock-beat.mat"
    stored = scipy.io.loadmat(path, simplify_cells=True)["ts"]
    stored_ms = next(fid["value"] for fid in stored["fids"] if fid["type"] == 10) - 1  # MATLAB counts from 1.
    if suffix != ".mat":
        path = tmp_path / f"beat{suffix}"
        np.save(path, stored["potvals"].T) if suffix == ".npy" else np.savetxt(path, stored["potvals"].T, delimiter=",")
    summary = analyze_file(path, tmp_path / "out", Choices("activation", rate_hz=None if suffix == ".mat" else 1000))
    times_ms, bad = 1000 * column(table(tmp_path / "out" / "electrodes.csv"), "activation_s"), stored["leadinfo"] != 0
    assert (summary["beats"], len(times_ms)) == (1, 247)
    # The bad leads were zeroed, so what is stored for them is no activation time.
    assert np.isnan(times_ms[bad]).all()
    assert set(np.flatnonzero(bad)) <= set(summary["broken_channels"])
    assert np.mean(np.abs(times_ms - stored_ms)[~bad] <= 2) >= 0.99


def test_the_command_sets_each_kind_of_paced_beat_beside_sinus(tmp_path):
    maps = [*[SINUS_MS] * 4, *[FOCAL_MS] * 3, *[SINUS_MS] * 2]
    samples = electrograms(maps, 1000, pulses_s=starts_s(9)[4:] - 0.02)
    samples[:, 9] = 0
    names = ["<b>E0", *(f"E{at}" for at in range(1, 64))]
    np.savetxt(tmp_path / "beats.csv", samples, "%.3f", ",", header=",".join(names), comments="")
    np.savetxt(tmp_path / "places.pts", np.column_stack((COLUMN, ROW, 0 * ROW)))
    app = typer.Typer()
    app.command()(analyze)
    arguments = [tmp_path / "beats.csv", "--out", tmp_path, "--rate", 1000, "--positions", tmp_path / "places.pts"]
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    out = tmp_path / "beats"
    summary, beats = json.loads((out / "summary.json").read_text()), table(out / "beats.csv")
    patterns = [(each["paced"], each["beats"], round(each["total_activation_ms"] / 2)) for each in summary["patterns"]]
    assert patterns == [(False, 4, 12), (True, 3, 21), (True, 2, 12)]
    assert (summary["broken_channels"], summary["faults"]) == ([9], ["flat"])
    np.testing.assert_allclose(column(beats, "time_s"), starts_s(9), atol=2e-4)
    assert (column(beats, "likeness") > 0.99).tolist() == [True] * 4 + [False] * 3 + [True] * 2
    times = table(out / "activation_times.csv")
    assert (times[4]["E9_ms"], float(times[4]["E20_ms"])) == ("", pytest.approx(FOCAL_MS[20], abs=0.3))
    report = (out / "report.html").read_text(encoding="utf-8")
    assert ("<b>E0" in report, "&lt;b&gt;E0" in report, "Activation time, ms" in report) == (False, True, True)
    assert {"figures/map_sinus.svg", "figures/map_paced_2.svg"} <= set(summary["figures"])
    assert "--positions" in summary["command"]


@pytest.mark.parametrize(
    "text",
    [
        "0 0 1.5\n1 0 -2\n0 1 3\n2 2 4\n",
        "4\n0 0 1.5\n1 0 -2\n0 1 3\n2 2 4\n",
        "\ufeffSock 2\r\nname,Z (mm),x_mm,y\r\n,mm,mm,mm\r\nA,1.5,0,0\r\nB,-2,1,0\r\nC,3,0,1\r\nD,4,2,2\r\n",
        "1;0;0;1,5\n2;1;0;-2\n3;0;1;3\n4;2;2;4\n",
    ],
)
def test_positions_are_read_as_people_write_them(tmp_path, text):
    (tmp_path / "places").write_bytes(text.encode())
    assert read_positions(tmp_path / "places") == POINTS


def test_the_points_of_a_matlab_mesh_are_told_from_its_triangles(tmp_path):
    scipy.io.savemat(tmp_path / "sock.mat", {"sock": {"pts": np.transpose(POINTS), "fac": np.ones((3, 5))}})
    assert read_positions(tmp_path / "sock.mat") == POINTS


@pytest.mark.parametrize(
    ("choices", "text", "message"),
    [
        ({"layout": "basket"}, None, "A basket has 64 electrodes, but the signal has 6 channels"),
        ({"layout": "sock"}, None, "layout cannot be 'sock'"),
        ({"layout": "basket", "grid": "2x3"}, None, "Give only one"),
        ({"layout": "basket", "kind": "ecg"}, None, "--layout is for --kind activation"),
        ({"settings": {"broken": "E9"}}, None, "no channel 'E9'"),
        ({}, "0,0\n1,\n2,2\n", "position 2 lacks a number"),
        ({}, "0,0\n1,nan\n2,2\n", "missing or infinite"),
        ({}, "", "empty"),
    ],
)
def test_a_mistake_is_named(tmp_path, choices, text, message):
    np.save(tmp_path / "six.npy", np.zeros((100, 6)))
    if text is not None:
        (tmp_path / "places.csv").write_text(text)
        choices = {"positions": tmp_path / "places.csv"}
    with pytest.raises(UserError, match=message):
        analyze_file(tmp_path / "six.npy", tmp_path / "out", Choices(**{"kind": "activation"} | choices, rate_hz=1000))
