"""Resuming, folders and the table across files. A stand-in takes the place of the analysis."""

import csv
import json
import os
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from cardioloop.cli import app
from cardioloop.errors import UserError
from cardioloop.offline import find_files
from cardioloop.offline.folders import write_folder


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in `tmp_path`, and gives the files that it analysed."""
    analysed = []

    def analyze_file(path, folder, choices, progress, origin):
        analysed.append(path.as_posix())
        summary = {"headline": "Fine.", "warnings": [], "channel": path.read_text(), "beats": 10 // path.stat().st_size}
        write_folder(
            folder, {"beats.csv": ["1"], "report.html": [""], "summary.json": [json.dumps(summary)]}, path, origin
        )
        return summary

    def run(*words, out="out"):
        analysed.clear()
        result = CliRunner().invoke(app, ["analyze", *words, "--out", out])
        if result.exit_code == 1:
            raise result.exception
        return list(analysed)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cardioloop.offline.pool.analyze_file", analyze_file)
    return run


def put(name, text="x"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def rows(*columns):
    with Path("out/all_files.csv").open(newline="", encoding="utf-8") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


CHANGES = {
    "size": lambda: put("a.mcap", "longer"),
    "time": lambda: os.utime("a.mcap", (1, 1)),
    "later part": lambda: put("a.part2.mcap"),
    "cut result": lambda: put("out/a/beats.csv", ""),
    "other result": lambda: put("out/a/beats.csv", "2"),
    "lost result": lambda: Path("out/a/report.html").unlink(),
    "lost receipt": lambda: Path("out/a/.receipt.json").unlink(),
    "cut receipt": lambda: put("out/a/.receipt.json", '{"origin": '),
    "foreign receipt": lambda: put("out/a/.receipt.json", "[1]"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_rerun_analyses_only_what_changed_or_is_incomplete(run, change):
    put("a.mcap"), put("b.mcap")
    assert run(".") == ["a.mcap", "b.mcap"]
    table = rows("file", "status", "beats")
    assert (run("."), rows("file", "status", "beats")) == ([], table)
    CHANGES[change]()
    assert run(".") == ["a.mcap"]
    assert rows("results") == [("a",), ("b",)]


def test_other_options_conditions_versions_and_force_analyse_again(run, monkeypatch):
    put("a.csv"), put("times.csv", "drug,1")
    for options in ([], ["--force"], ["--species", "rat"], ["--unit", "V"], ["--conditions", "times.csv"]):
        assert run("a.csv", *options) == ["a.csv"]
    assert run(".", *options) == []
    put("times.csv", "drug,2")
    assert run("a.csv", *options) == ["a.csv"]
    monkeypatch.setattr("cardioloop.offline.receipts.__version__", "99")
    assert run("a.csv", *options) == ["a.csv"]


@pytest.mark.parametrize("companion", ["signals.dat", "r.atr"])
def test_a_wfdb_record_changes_with_its_other_files(run, companion):
    put("r.hea", "r 1\nsignals.dat 16"), put("signals.dat")
    assert (run("."), run(".")) == (["r.hea"], [])
    put(companion, "new")
    assert run(".") == ["r.hea"]


def test_a_result_cut_off_between_its_files_is_not_done(run, monkeypatch):
    def replace(path, target):
        if path.name == "summary.json":
            raise KeyboardInterrupt
        os.replace(path, target)  # noqa: PTH105

    put("a.csv"), run("a.csv"), put("a.csv", "new")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        run("a.csv")
    put("out/a/.writing-left/beats.csv")
    assert run("a.csv") == ["a.csv"]
    assert list(Path("out").rglob(".writing*")) == []


def test_equal_names_keep_their_folders_whatever_the_order_and_after_a_move(run):
    for name in "abc":
        put(f"in/{name}/x.csv", name)
    run("in/c/x.csv"), run("in/b/x.csv", "in/c/../c/x.csv"), run("in")
    assert rows("channel", "results") == [("a", "x-3"), ("b", "x-2"), ("c", "x")]
    shutil.move("in", "moved")
    run("moved")
    assert rows("channel", "results") == [("a", "x-3"), ("b", "x-2"), ("c", "x")]


def test_the_table_keeps_earlier_files_text_as_text_and_a_fault_of_ours_to_one_file(run):
    put("=a.csv", "=1+1"), put("empty.csv", ""), put("z.csv", 'a,"b"')
    run("z.csv"), run("empty.csv", "=a.csv")
    assert rows("status", "results", "channel", "beats") == [
        ("ok", "'=a", "'=1+1", "2"),
        ("failed", "", "", ""),
        ("ok", "z", 'a,"b"', "2"),
    ]
    assert "ZeroDivisionError" in rows("error")[1][0]


def test_the_table_overwrites_nobodys_file(run):
    put("a.csv"), put("out/all_files.csv", "precious")
    with pytest.raises(UserError, match="would be overwritten"):
        run("a.csv")
    assert Path("out/all_files.csv").read_text() == "precious"


def test_a_folder_stands_for_each_recording_once(tmp_path):
    wanted = ["a.EDF", "r.hea", "s.mcap", "t.part2.mcap", "deep/er/b.csv"]
    for name in (*wanted, "r.dat", "s.part2.mcap", "._a.EDF", "~$open.xlsx", ".git/c.csv", "empty/photo.png"):
        put(tmp_path / name)
    assert find_files([tmp_path, tmp_path / "a.EDF"]) == [tmp_path / name for name in wanted]
    with pytest.raises(UserError, match="holds no file"):
        find_files([tmp_path / "empty"])
