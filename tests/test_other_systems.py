"""What Windows and macOS do differently, as far as it can be staged on any system."""

import ast
import errno
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from cardioloop import disk
from cardioloop.devices.serial_output.timer import SerialTimer
from cardioloop.errors import UserError
from cardioloop.rig import load_rig
from cardioloop_record.bookmark import Bookmark

ROOT = Path(__file__).parents[1]
NOT_ON_WINDOWS = {"add_signal_handler", "create_subprocess_exec", "create_subprocess_shell", "connect_read_pipe"}
"""Its selector loop, which ZeroMQ needs, lacks these. mypy cannot tell."""


def complaint(call):
    name, given = call.func.attr, {keyword.arg for keyword in call.keywords}
    modes = [arg.value for arg in call.args[:1] if isinstance(arg, ast.Constant)]
    if name in NOT_ON_WINDOWS:
        return "is not on Windows"
    if name == "fsync" or (name in ("replace", "rename") and len(call.args) == 1 and not given):
        return "is the job of cardioloop.disk"
    is_text = (name, len(call.args)) in (("read_text", 0), ("write_text", 1)) or (
        name == "open" and (modes in (["r"], ["w"], ["a"], ["x"]) or (not call.args and "path" in ast.unparse(call)))
    )
    return "would use Windows' code page" if is_text and "encoding" not in given else None


def complaints(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [
        f"{ast.unparse(call)} {text}"
        for call in calls
        if isinstance(call.func, ast.Attribute) and (text := complaint(call))
    ]


def test_the_source_makes_no_call_that_works_only_on_linux():
    staged = "p.replace(q); p.read_text(); p.open('w'); loop.add_signal_handler(2, f); text.replace(a, b)"
    assert len(complaints(staged)) == 4
    paths = {*ROOT.glob("cardioloop/**/*.py"), *ROOT.glob("services/**/*.py")} - {ROOT / "cardioloop" / "disk.py"}
    assert not {str(path): found for path in paths if (found := complaints(path.read_bytes()))}


@pytest.fixture
def refusals(monkeypatch):
    """Windows' codes for the next renamings."""
    codes, rename = [], Path.replace

    def replace(draft, target):
        if codes:
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = codes.pop()
            raise error
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", replace)
    return codes


def test_a_file_that_a_scanner_holds_for_a_moment_still_gets_its_name(tmp_path, refusals):
    (tmp_path / "draft").write_bytes(b"new")
    refusals += [5, 32]
    disk.replace(tmp_path / "draft", tmp_path / "result")
    assert (tmp_path / "result").read_bytes() == b"new"


@pytest.mark.parametrize("codes", [[None], [32] * 1000], ids=["forbidden", "held for good"])
def test_a_lasting_refusal_is_raised_and_the_old_file_stays(tmp_path, refusals, codes):
    (tmp_path / "draft").write_bytes(b"new")
    (tmp_path / "result").write_bytes(b"old")
    refusals += codes
    with pytest.raises(PermissionError):
        disk.replace(tmp_path / "draft", tmp_path / "result", patience_s=0.05)
    assert (tmp_path / "result").read_bytes() == b"old"


def test_a_held_bookmark_does_not_end_a_recording_and_is_made_up_for(tmp_path, refusals):
    (tmp_path / "rig.toml").write_text('name = "pig"\nrecordings = "."\n[source]\nkind = "virtual"\n', "utf-8")
    rig = load_rig(tmp_path / "rig.toml")
    bookmark = Bookmark(file_name="pig.mcap", part=1, timeline="t", started_s=0.0, cursors={})
    bookmark.save(rig)
    refusals.append(5)
    bookmark.part = 2
    bookmark.save(rig)
    assert Bookmark.load(rig).part == 1
    bookmark.save(rig, afresh=False)
    assert Bookmark.load(rig).part == 2


def test_macos_is_asked_to_empty_the_drive_s_cache_and_may_decline(tmp_path, monkeypatch):
    asked = []

    def fcntl(*request):
        asked.append(request)
        raise OSError(errno.ENOTSUP, "A network disk")

    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=fcntl, F_FULLFSYNC=51))
    with (tmp_path / "run").open("wb") as file:
        disk.sync(file.fileno())
        assert asked == [(file.fileno(), 51)]


def test_the_stimulator_is_refused_on_the_coarse_clock_of_an_older_python_on_windows(monkeypatch):
    monkeypatch.setattr(time, "get_clock_info", lambda _: SimpleNamespace(resolution=1 / 64))
    with pytest.raises(UserError, match=r"15\.6 ms.*Python 3\.13"):
        SerialTimer("COM4")


def test_a_name_outside_the_code_page_does_not_break_a_command_whose_output_is_saved(tmp_path):
    command = [sys.executable, "-m", "cardioloop", "credentials", "create", "--credentials", str(tmp_path / "心臓")]
    done = subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u5fc3" in done.stdout
