"""`cardioloop optical`, from a file to its results."""

import csv
import json
import re
import shlex

import numpy as np
import pytest
import tifffile
from PIL import Image

import cardioloop
from cardioloop.errors import UserError
from tests.support.command import command_fixture
from tests.support.optical_scenes import DARK_COLUMNS, SIDE, paced, rotor

MAPS = ("df_hz", "activation_ms", "apd80_ms", "speed_cm_s")
run = command_fixture("optical")


def results(folder):
    with np.load(folder / "maps.npz") as maps:
        return dict(maps), json.loads((folder / "summary.json").read_text())


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_real_movie_agrees_with_cosmas(run, data, tmp_path):
    options = ("--rate", 1000, "--pixel-mm", 7 / 32, "--between", "24.5,2.5:0.5,2.5")
    assert run(data / "optical/controlV", "--out", "out", *options)[0] == 0
    maps, summary = results(tmp_path / "out")
    assert {maps[name].shape for name in ("mask", *MAPS)} == {(32, 32)}
    assert np.nanmedian(maps["apd80_ms"]) == pytest.approx(45, rel=0.1)
    assert summary["two_point_cm_s"] == pytest.approx(42.3, rel=0.1)
    assert summary["df_hz"] == pytest.approx(1000 / 150, abs=0.05)
    assert summary["polarity"] == "falling"
    with Image.open(tmp_path / "out/voltage.gif") as gif:
        assert 50 < gif.n_frames < 150


def test_alternans_in_int32_frames_with_flat_pixels(run, tmp_path):
    frames = paced((120, 70)).astype(np.int32) * 1000
    frames[:, 10, 10] = 20_000_000
    np.save(tmp_path / "a.npy", frames)
    assert run("a.npy", "--out", "out", "--rate", 1000, "--pixel-mm", 0.5, "--movie", "none")[0] == 0
    maps, summary = results(tmp_path / "out")
    np.testing.assert_allclose(np.nanmedian(maps["beat_apd80_ms"][:4], axis=(1, 2)), [120, 70, 120, 70], atol=2)
    assert [float(row["apd80_ms"]) for row in table(tmp_path / "out/beats.csv")[:2]] == pytest.approx([120, 70], abs=2)
    assert summary["alternans_ms"] == pytest.approx(50, abs=2)
    assert summary["speed_cm_s"] == pytest.approx(50, rel=0.03)
    for flat in (np.s_[10, 10], np.s_[:, :DARK_COLUMNS]):
        assert not maps["mask"][flat].any()
        assert all(np.isnan(maps[name][flat]).all() for name in MAPS)
    assert not list((tmp_path / "out").glob("*.gif"))


def test_nan_frames_and_pixels_are_passed_over(tmp_path):
    frames = paced().astype(np.float32)
    frames[[0, 500]] = frames[:, 5, 5] = np.nan
    tifffile.imwrite(tmp_path / "a.tif", frames)
    mapped = cardioloop.map_optical(tmp_path / "a.tif", rate_hz=1000)
    assert mapped.summary["apd80_ms"] == pytest.approx(100, abs=2)
    assert np.isnan(mapped.maps.apd80_ms[5, 5])
    assert mapped.summary["speed_cm_s"] is None
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_a_movie_without_a_signal_has_a_report_and_no_values(run, tmp_path):
    np.save(tmp_path / "dark.npy", np.full((300, 8, 8), 7, np.uint8))
    status, said = run("dark.npy", "--out", "out", "--rate", 500)
    maps, summary = results(tmp_path / "out")
    assert (status, summary["df_hz"], summary["apd80_ms"]) == (0, None, None)
    assert "No pixel has a signal" in said
    assert all(np.isnan(maps[name]).all() for name in MAPS)
    assert "Pixels with a signal" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("kept", ["channels", "two files", "interleaved", "interleaved, calcium first"])
def test_the_calcium_delay_is_the_same_however_the_channels_are_kept(kept, tmp_path):
    voltage, calcium = 41_000 - paced(), paced((130,), delay_ms=9)
    options = {"rate_hz": 1000}
    if kept == "channels":
        voltage = np.stack((voltage, calcium), axis=1)
    elif kept == "two files":
        np.save(options.setdefault("calcium", tmp_path / "ca.npy"), calcium)
    else:
        options |= {"calcium": "interleaved", "channel": int("first" in kept)}
        voltage[1 - options["channel"] :: 2] = calcium[1 - options["channel"] :: 2]
    np.save(tmp_path / "v.npy", voltage)
    summary = cardioloop.map_optical(tmp_path / "v.npy", **options).summary
    assert summary["delay_ms"] == pytest.approx(9, abs=0.4)
    assert (summary["apd80_ms"], summary["calcium"]["apd80_ms"]) == pytest.approx((100, 130), abs=2)


def test_a_rotor_has_a_track_a_phase_movie_and_the_ecg_beside_it(run, tmp_path):
    tifffile.imwrite(tmp_path / "r.tif", rotor(), imagej=True, metadata={"axes": "TYX", "finterval": 0.001})
    time_s = np.arange(5000) / 500
    np.save(tmp_path / "ecg.npy", np.sin(2 * np.pi * np.where(time_s < 7, 5, 8.2) * time_s))
    ecg = ("--ecg", "ecg.npy", "--ecg-rate", 500, "--ecg-offset-s", 8)
    assert run("r.tif", "--out", "out", *ecg, "--movie", "mp4", "--movie-s", 0.02)[0] == 0
    _, summary = results(tmp_path / "out")
    assert (summary["df_hz"], summary["ecg"]["df_hz"]) == pytest.approx((8, 8.2), abs=0.05)
    point = table(tmp_path / "out/singularities.csv")[0]
    assert (float(point["row"]), float(point["column"])) == pytest.approx((10.5, 14.5), abs=2)
    assert sorted(path.name for path in (tmp_path / "out").glob("*.mp4")) == ["phase.mp4", "voltage.mp4"]
    assert re.search(r"ECG DF</dt><dd>8\.2", (tmp_path / "out/report.html").read_text("utf-8"))
    whole = cardioloop.map_optical("r.tif", ecg="ecg.npy", ecg_rate_hz=500).summary
    assert whole["ecg"]["df_hz"] == pytest.approx(5, abs=0.05)
    assert any("--ecg-offset-s" in warning for warning in whole["warnings"])


def test_the_reported_command_gives_the_same_maps_and_only_our_own_files_are_replaced(run, tmp_path):
    name = "<b>it's.raw"
    (tmp_path / name).write_bytes(bytes(10) + paced().tobytes())
    mask = np.zeros((SIDE, SIDE), bool)
    mask[4:20, 6:20] = True
    Image.fromarray(mask).save(tmp_path / "mask.png")
    options = {"shape": f"{SIDE}x{SIDE}", "offset": 10, "mask": "mask.png", "levels": [90], "start_s": 0.2}
    cardioloop.map_optical(name, "results", rate_hz=1000, invert=False, movie_s=0.01, **options)
    before, summary = results(out := tmp_path / "results")
    assert "<b>it" not in (out / "report.html").read_text("utf-8")
    np.testing.assert_array_equal(before["mask"], mask)
    (out / "phase.gif").write_text("the user's own")
    assert run(*shlex.split(summary["command"])[2:], "--movie", "none")[0] == 0
    after, again = results(out)
    np.testing.assert_array_equal(after["apd90_ms"], before["apd90_ms"])
    assert again["settings"] == summary["settings"]
    assert [path.name for path in out.glob("*.gif")] == ["phase.gif"]


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("a.npy --out out", "--rate HZ"),
        ("b.npy --out out --rate 500", "b.npy: there is no such file"),
        (". --out out --rate 500", "no numbered frames"),
        ("a.npy --out a.npy --rate 500", "Give --out a folder"),
        ("a.npy --out out --rate 0", "above 0"),
        ("a.npy --out out --rate 500 --pixel-mm nan", "--pixel-mm nan"),
        ("a.npy --out out --rate 500 --smooth-px 4", "use 3 or 5"),
        ("a.npy --out out --rate 500 --level 100", "--level 100"),
        ("a.npy --out out --rate 500 --between 3,4", "ROW,COLUMN:ROW,COLUMN"),
        ("a.npy --out out --rate 500 --movie mpg4", "'mp4'"),
        ("a.npy --out out --rate 500 --calcium 1", "no channel 1"),
        ("a.npy --out out --rate 500 --mask out/maps.npz", "would overwrite it"),
        ("a.npy --out out --rate 500 --ecg ecg.npy", "--ecg-rate"),
        ("a.npy --out out --rate 500 --start-s 60", "a.npy: "),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(run, words, cure, tmp_path):
    np.save(tmp_path / "a.npy", paced(frames=100))
    np.save(tmp_path / "ecg.npy", np.sin(np.arange(1000)))
    status, said = run(*words.split())
    assert (status, said.count("\n")) == (2, 1)
    assert cure in said
    assert not (tmp_path / "out").exists()


def test_calcium_of_another_size_is_refused(tmp_path):
    np.save(tmp_path / "v.npy", paced(frames=100))
    np.save(tmp_path / "ca.npy", paced(frames=99))
    with pytest.raises(UserError, match="99 × 24 × 24, but the voltage is 100 × 24 × 24"):
        cardioloop.map_optical(tmp_path / "v.npy", rate_hz=500, calcium=tmp_path / "ca.npy")
