import csv
import json
import re
import shlex
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from cardioloop.cli import app
from cardioloop.conditions import Start, cut
from cardioloop.ecg import Beat
from cardioloop.ecg.statistics import BeatTable
from cardioloop.errors import UserError
from cardioloop.files import open_signal, signal_file
from cardioloop.offline import Choices
from cardioloop.offline.ecg.condition_beats import condition_beats
from cardioloop.offline.folders import write_folder
from cardioloop.reports.report import Report
from cardioloop.virtual import VirtualHeart

RATE_HZ = 250
DRUG = "=1+1 <i>$x_{$ 心"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """80 bpm, then 60 bpm from 20 s with a 4 s gap, in volts. Gives the results' folder and summary."""
    folder = tmp_path_factory.mktemp("study")
    parts = [VirtualHeart("human", RATE_HZ, rate_bpm=bpm).advance(s * RATE_HZ)[0] for bpm, s in ((80, 20), (60, 30))]
    volts = np.concatenate(parts)[:, 0] / 1e3
    volts[36 * RATE_HZ : 40 * RATE_HZ] = np.nan
    rows = "".join(f"{at / RATE_HZ},{value}\n" for at, value in enumerate(volts))
    (folder / "heart's 1.csv").write_text(f"Time (s),ECG (V)\n{rows}")
    (folder / "times.csv").write_text(f"name,start\n{DRUG},20\nlate,99\n", encoding="utf-8")
    words = ["analyze", folder / "heart's 1.csv", "--out", folder, "--conditions", folder / "times.csv", "--last", 26]
    result = CliRunner().invoke(app, [*map(str, words), "--set", "beats=best-path", "--species", "human"])
    assert result.exit_code == 0, result.output
    return folder / "heart's 1", json.loads((folder / "heart's 1" / "summary.json").read_text())


def texts(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_each_condition_has_its_own_rate_and_the_gap_stays_out(study):
    baseline, drug = (condition["measures"] for condition in study[1]["conditions"])
    assert baseline["heart_rate_bpm"]["mean"] == pytest.approx(80, rel=0.01)
    assert drug["heart_rate_bpm"]["change_percent"] == pytest.approx(-25, abs=1)
    assert drug["rr_ms"]["change"] == pytest.approx(250, abs=10)
    assert drug["rr_ms"]["n"] == pytest.approx(26 - 4 - 1, abs=2)
    assert drug["sdnn_ms"]["mean"] < 15
    assert drug["qt_ms"]["change"] > 0
    assert any("'late'" in warning for warning in study[1]["warnings"])


def test_a_conditions_name_stays_text_everywhere(study):
    folder, summary = study
    with (folder / "conditions.csv").open(newline="", encoding="utf-8") as file:
        [row] = [row for row in csv.DictReader(file) if row["measure"] == "rr_ms" and row["start_s"] == "20"]
    assert (row["condition"], row["measured_from_s"]) == (f"'{DRUG}", "24")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert ("&lt;i&gt;$x_{$ 心" in page, "<i>" in page) == (True, False)
    figures = {name: texts(folder / name) for name in summary["figures"]}
    assert len(figures) == page.count("<svg")
    assert DRUG in figures["figures/trend_qt_ms.svg"]


@pytest.mark.parametrize("figure", ["overview", "beats", "average_beat", "beat_by_condition"])
def test_volts_are_drawn_as_millivolts(study, figure):
    labels = texts(study[0] / "figures" / f"{figure}.svg")
    # The R wave is 1.2 mV, and the label of the amplitude comes after its ticks.
    assert 1 <= float(labels[labels.index("mV") - 1]) <= 2


@pytest.mark.skipif(sys.platform == "win32", reason="The command is quoted for cmd.exe there.")
def test_the_stated_command_gives_the_same_summary(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, shlex.split(study[1]["command"])[1:]).exit_code == 0
    assert json.loads((tmp_path / "results" / "heart's 1" / "summary.json").read_text()) == study[1]


def test_a_conditions_beat_is_whole_across_pieces_and_leaves_out_bad_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 7)
    samples = np.zeros(200)
    samples[[20, 60, 120, 140, 160]] = 1, 3, 5, 50, 70
    np.save(tmp_path / "x.npy", samples)
    beats = BeatTable([Beat(20), Beat(60), Beat(120), Beat(140, usable=False), Beat(160, label="ventricular")])
    conditions = cut([Start("drug", 10), Start("washout", 18)], 20)
    baseline, drug, washout = condition_beats(open_signal(tmp_path / "x.npy", 10), 0, beats, conditions, 2, 10)
    assert (baseline.tolist(), drug[2], washout) == ([0, 0, 2, *[0] * 7], 5, None)


def test_a_days_beats_comments_and_stimuli_make_small_valid_figures():
    times_s = np.arange(0, 86_400, 0.1)
    summary = {"duration_s": 86_400, "comments": [{"time_s": time_s} for time_s in times_s[::100]]}
    report = Report(summary, stimuli_s=times_s[::10].tolist())
    rr_ms = np.random.default_rng(0).normal(100, 5, len(times_s))
    outline = times_s[::720], -rr_ms[::720], rr_ms[::720]
    figures = report.trend("rr_ms", times_s, rr_ms), report.poincare(rr_ms, "RR"), report.overview(*outline, "\x07&")
    assert sum(map(len, figures)) < 500_000
    assert not re.search("[\x00-\x08]", "".join(figures))


def test_a_later_run_removes_its_outdated_figures_but_not_the_users(tmp_path):
    listed = json.dumps({"figures": ["figures/old.svg", "../outside.svg"]})
    write_folder(tmp_path / "r", {"summary.json": [listed], "figures/old.svg": [""]}, tmp_path)
    for name in ("r/figures/mine.svg", "outside.svg"):
        (tmp_path / name).touch()
    write_folder(tmp_path / "r", {"figures/new.svg": [""]}, tmp_path)
    assert {path.name for path in tmp_path.rglob("*.svg")} == {"mine.svg", "new.svg", "outside.svg"}


@pytest.mark.parametrize("settings", [{"polarity": "auto"}, {"atrial_channel": "A"}, {"filters.notch": 50}])
def test_with_no_kind_a_key_of_any_kind_is_accepted(settings):
    assert Choices(settings=settings).settings == settings


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"settings": {"polarity": "sideways"}}, "polarity cannot be"),
        ({"last_s": 0}, "--last above 0"),
        ({"last_s": 5, "no_conditions": True}, "one or the other"),
    ],
)
def test_a_wrong_choice_is_told_before_any_file_is_opened(choices, words):
    with pytest.raises(UserError, match=words):
        Choices(**choices)
