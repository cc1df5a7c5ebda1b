"""The package in examples/ adds a source and an analyser by being installed, with no change to cardioloop."""

import json
import os
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from cardioloop.errors import UserError
from cardioloop.offline import Choices, analyze_files
from cardioloop.offline.batch import Kept
from cardioloop.rig import load_rig
from tests.support.examples import EXAMPLES
from tests.support.results import table
from tests.support.rigs import Lab

PACKAGE = EXAMPLES / "cardioloop-pressure"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder that the package is installed into, with no network."""
    folder = tmp_path_factory.mktemp("site")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check")
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "--target", folder, PACKAGE], check=True)
    return folder


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)


def test_a_rig_runs_on_it_and_its_recording_is_analysed_alike(installed, tmp_path):
    shutil.copy(PACKAGE / "rig.toml", tmp_path)
    asked = tomllib.loads((PACKAGE / "rig.toml").read_text())["source"]
    with Lab(tmp_path, "up", "rig.toml") as lab:
        rig = lab.rig("pressure")
        recording = rig.post("recording/start")["path"]
        rig.run_for(1.5)
        status = rig.wait(lambda status: status["heart_rate_bpm"])
        rig.post("recording/stop")
        live = rig.events("contraction")
        rig.post("sources/main/analysis", {"threshold_mmhg": 200}, "PATCH")
        rig.wait(lambda status: status["healthy"] and status["readings"]["developed_mmhg"] is None)
    developed_mmhg = asked["systolic_mmhg"] - asked["diastolic_mmhg"]
    assert status["heart_rate_bpm"] == pytest.approx(asked["rate_bpm"])
    assert status["readings"]["developed_mmhg"] == pytest.approx(developed_mmhg)
    assert len(live) >= 5
    assert [event["systolic_mmhg"] for event in live] == pytest.approx([asked["systolic_mmhg"]] * len(live))

    command = [sys.executable, "-m", "cardioloop", "analyze", recording, "--out", "results"]
    run = subprocess.run([*command, "--set", "threshold_mmhg=60"], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    (written,) = tmp_path.glob("results/*/contraction_events.csv")
    rows = table(written)
    assert len(rows) >= 5
    assert {(float(row["developed_mmhg"]), row["cycle_ms"]) for row in rows[1:]} == {(developed_mmhg, "200")}
    assert f"{len(rows)} contraction events." in run.stdout
    assert json.loads(written.with_name("summary.json").read_text())["settings"]["threshold_mmhg"] == 60
    assert "Developed, mean</dt><dd>102.0 <small>mmHg" in written.with_name("report.html").read_text("utf-8")


def test_a_file_of_ones_own_is_analysed_by_conditions_and_again_when_the_package_changes(
    installed, tmp_path, monkeypatch
):
    times_s = np.arange(800) / 100
    mmhg = 10 + np.where(times_s < 4, 100, 50) * np.maximum(1 - np.abs(times_s % 1 - 0.5) / 0.2, 0)
    mmhg[590:610] = np.nan
    path, conditions, folder = tmp_path / "heart.csv", tmp_path / "conditions.csv", tmp_path / "results"
    np.savetxt(path, np.column_stack((times_s, mmhg)), "%.2f", ",", header="time (s),LVP (mmHg)", comments="")
    conditions.write_text("name,start\nbaseline,0\nverapamil,4\n")

    def analyse(**settings):
        return dict(analyze_files({path: folder}, Choices("pressure", settings=settings, conditions=conditions)))[path]

    summary = analyse()
    rows = table(folder / "contraction_events.csv")
    assert [float(row["time_s"]) for row in rows] == [second + 0.5 for second in range(8)]
    assert [row["cycle_ms"] for row in rows] == ["", *["1000"] * 5, "", "1000"]
    assert summary["conditions"][1]["measures"]["developed_mmhg"]["change_percent"] == pytest.approx(-50)
    assert isinstance(analyse(), Kept)
    monkeypatch.setattr("cardioloop.offline.receipts._packages", lambda: ["cardioloop-pressure 1.1"])
    assert not isinstance(analyse(), Kept)
    assert analyse(threshold_mmhg=200)["headline"] == "No events."
    assert not (folder / "contraction_events.csv").exists()


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ([], r"There is no source 'pump'\. Choose from: .* Or install the package that adds it\."),
        (["no_such_driver:Pump"], r"'pump' of pumps0 2\.0 cannot be imported \(ModuleNotFoundError.*no_such_driver"),
        (["json:JSONDecoder"], r"'pump' of pumps0 2\.0 is no subclass of cardioloop\.devices\.source\.Source"),
        (["one:Pump", "other:Pump"], r"pumps0 2\.0 and pumps1 2\.0 each add the source 'pump'\. Uninstall"),
    ],
)
def test_a_missing_or_faulty_package_is_named_and_harms_no_other_kind(tmp_path, monkeypatch, targets, message):
    for number, target in enumerate(targets):
        (about := tmp_path / f"pumps{number}-2.0.dist-info").mkdir()
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: pumps{number}\nVersion: 2.0\n")
        (about / "entry_points.txt").write_text(f"[cardioloop.sources]\npump = {target}\nvirtual = {target}\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(UserError, match=f"line 3: source.kind: .*{message}"):
        load_rig(tmp_path / "rig.toml", 'name = "a"\n[source]\nkind = "pump"\n')
    assert load_rig(tmp_path / "rig.toml", 'name = "a"\n[source]\nkind = "virtual"\n').source.rate_hz == 1000
