"""`cardioloop simulate`."""

import json
import shlex

import numpy as np
import pytest
from PIL import Image

import cardioloop
from cardioloop.errors import UserError
from cardioloop.files.voxels import read_voxels
from cardioloop.ventricles import comparison
from tests.support.command import command_fixture

QUICK = ("--dx-mm", 1, "--dt-ms", 0.25, "--duration-s", 0.9)
run = command_fixture("simulate")


def test_it_writes_every_result_and_its_command_gives_the_same_ecg_again(run, tmp_path):
    name = "=<b>V1</b>"
    status, printed = run("--out", "a", *QUICK, "--electrode", f"{name}=-5,0,25", "--set", "heart.length_mm=25")
    assert (status, "Warning" in printed) == (0, False)
    out, summary = tmp_path / "a", json.loads((tmp_path / "a/summary.json").read_text())
    assert (out / "ecg.csv").read_text().splitlines()[0] == f"time_s,I,II,III,'{name}"
    ecg = cardioloop.read(out / "ecg.csv")
    assert (ecg.rate, ecg.samples.shape, len(np.load(out / "surface.npy"))) == (pytest.approx(1000), (900, 4), 900)
    assert ecg.samples[:, 1] == pytest.approx(ecg.samples[:, 0] + ecg.samples[:, 2], abs=1e-5)
    with np.load(out / "volume.npz") as volume, Image.open(out / "movie.gif") as movie:
        assert (np.isfinite(volume["activation_ms"]).sum(), movie.n_frames) == (summary["nodes"], 110)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert ("<b>V1" in page, "&lt;b&gt;V1" in page, page.count("<svg")) == (False, True, len(summary["figures"]))

    again = shlex.split(summary["command"])[2:]
    assert run(*again, "--compare", out / "ecg.csv", "--channel", "II")[0] == 0
    assert (tmp_path / "results/ecg.csv").read_bytes() == (out / "ecg.csv").read_bytes()
    compared = json.loads((tmp_path / "results/summary.json").read_text())["comparison"]
    assert (compared["lead"], compared["correlation"]) == ("II", pytest.approx(1, abs=0.01))


def test_a_solid_block_is_simulated_with_warnings_and_a_short_vf_run_says_that_it_has_none(run, tmp_path):
    np.save(tmp_path / "block.npy", np.ones((12, 8, 3), bool))
    status, printed = run(
        "--out", "a", "--dx-mm", 1, "--geometry", "block.npy", "--scenario", "vf", "--duration-s", 0.1
    )
    assert status == 0
    assert [words in printed for words in ("No cavity", "Voxels were taken as 2.83 mm", "has no VF")] == [True] * 3


def test_a_blocked_beat_gives_no_figures_an_idle_setting_is_named_and_an_old_movie_goes(run, tmp_path):
    (tmp_path / "movie.avi").touch()
    (tmp_path / "summary.json").write_text('{"figures": [], "movies": ["movie.avi"]}')
    status, printed = run("--out", ".", *QUICK[:4], "--duration-s", 0.2, "--cycle-ms", 90, "--set", "pacing_height=1")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (status, summary["total_activation_ms"], summary["apd80_ms"]) == (0, None, None)
    assert ("refractory" in printed, "pacing_height has no effect" in printed) == (True, True)
    assert [path.name for path in tmp_path.glob("movie.*")] == ["movie.gif"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--dt-ms 2", "The largest safe one is 0."),
        ("--dx-mm 3", "Use 1 mm or less"),
        ("--dx-mm 0.01", "mm or more"),
        ("--dx-mm nan", "dx_mm cannot be nan"),
        ("--duration-s -1", "duration_s cannot be -1"),
        ("--scenario sinsu", "'sinus'"),
        ("--cell tp", "'ten-tusscher'"),
        ("--set length_mm=3", "Did you mean 'heart.length_mm'"),
        ("--set heart.left_wall_mm=12", "leaves no cavity"),
        ("--electrode V1=1,2", "NAME=X,Y,Z"),
        ("--electrode II=1,2,3", "cannot name an electrode"),
        ("--electrode a=1,2,3 --electrode a=3,2,1", "Two electrodes"),
        ("--movie webm", "webm"),
        ("--threads 0", "1 or more"),
        ("--voxel-mm 1", "--geometry"),
        ("--lead II", "--compare"),
        ("--geometry none.bbg", "no such file"),
        ("--compare flat.npy --rate 500", "flat.npy: it is flat"),
        ("--compare flat.npy --rate 500 --lead V1", "no lead 'V1'"),
        ("--compare a/ecg.csv", "would overwrite it"),
        ("--out flat.npy/a", "is a file"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, tmp_path, words, message):
    np.save(tmp_path / "flat.npy", np.zeros(5000))
    status, printed = run("--out", "a", *words.split())
    assert (status, printed.count("\n"), (tmp_path / "a").exists()) == (2, 1, False)
    assert message in printed


def shape(time_ms):
    return np.exp(-((time_ms / 6) ** 2)) + 0.3 * np.exp(-(((time_ms - 120) / 20) ** 2))


@pytest.mark.parametrize(("stretch", "sign", "seconds"), [(1, 1, 10), (3, 1, 20), (1, -1, 10), (1, 1, 0.3)])
def test_a_measured_beat_is_matched_at_any_size_time_scale_and_sign(stretch, sign, seconds):
    measured = 400 * sign * shape(np.arange(0, 1000 * seconds, 2) / stretch % 300 - 60) + 2000
    beat = comparison.median_beat(measured + np.random.default_rng(0).normal(0, 4, len(measured)), 500)
    time_ms = np.arange(-45.0, 195)
    best = comparison.best_overlay(time_ms, shape(time_ms), beat)
    assert (best.correlation, best.stretch) == (pytest.approx(sign, abs=0.01), pytest.approx(stretch, rel=0.03))
    assert (abs(comparison.overlay(time_ms, shape(time_ms), beat).correlation) > 0.9) == (stretch == 1)


@pytest.mark.parametrize("separator", [" ", ",", "\t", ";"])
def test_voxels_are_read_from_any_table_and_class_0_is_empty(tmp_path, separator):
    rows = [[x, y, z - 7, int(x < 2), 0, 0.6, 0.8] for x, y, z in np.ndindex(3, 2, 2)]
    text = "\r\n".join(separator.join(map(str, row)) for row in [["x", "y", "z", "class", "fx", "fy", "fz"], *rows])
    (tmp_path / "heart.txt").write_text(text.replace(".", ",") if separator == ";" else text, encoding="utf-16")
    voxels = read_voxels(tmp_path / "heart.txt")
    assert voxels.muscle.sum(axis=(1, 2)).tolist() == [4, 4, 0]
    assert voxels.fibres[voxels.muscle] == pytest.approx(np.tile([0, 0.6, 0.8], (8, 1)))


@pytest.mark.parametrize(
    "content",
    [b"", b"1 2\n", b"1 2 3\n1 2\n", b"0.5 1 1\n", b"1 1 nan\n", b"1 1 1\n9999 9999 9999\n", b"\x93NUMPY\1", b"\0\1\2"],
)
def test_a_bad_geometry_is_named(tmp_path, content):
    (tmp_path / "heart").write_bytes(content)
    with pytest.raises(UserError, match="heart: "):
        read_voxels(tmp_path / "heart")
