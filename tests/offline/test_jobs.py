import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from cardioloop.errors import UserError
from cardioloop.offline import Choices, analyze_files, batch, result_folders
from cardioloop.offline.worker import LocalWorker
from cardioloop.virtual import VirtualHeart

CHOICES = Choices(rate_hz=250)


@pytest.fixture
def hearts(tmp_path):
    for bpm in (60, 80, 100):
        np.save(tmp_path / f"{bpm}.npy", VirtualHeart("human", 250, rate_bpm=bpm).advance(2000)[0])
    return sorted(tmp_path.glob("*.npy"))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/**/*.*")}


def test_processes_give_the_results_of_one_job_and_a_bad_file_or_dead_worker_fails_alone(tmp_path, hearts):
    fatal, missing, shares = tmp_path / "fatal.npy", tmp_path / "missing.npy", []

    class Mortal(LocalWorker):
        def submit(self, fn, path, *rest):
            return super().submit(os._exit, 9) if path == fatal else super().submit(fn, path, *rest)

    folders = result_folders([fatal, missing, *hearts], tmp_path / "many")
    outcomes = dict(analyze_files(folders, CHOICES, 2, shares.append, Mortal))
    assert "died" in str(outcomes.pop(fatal))
    assert "no such file" in str(outcomes.pop(missing))
    assert outcomes == dict(analyze_files(result_folders(hearts, tmp_path / "one"), CHOICES))
    assert contents(tmp_path / "many") == contents(tmp_path / "one") != {}
    assert (shares, shares[-1]) == (sorted(shares), 1)


@pytest.mark.parametrize("start_executor", [None, ThreadPoolExecutor])
def test_a_fault_of_ours_costs_one_file(tmp_path, hearts, monkeypatch, start_executor):
    monkeypatch.setattr(batch, "analyze_file", lambda path, *_: {"share": 1 / hearts.index(path)})
    first, *rest = analyze_files(result_folders(hearts, tmp_path), CHOICES, start_executor=start_executor)
    assert isinstance(first[1], UserError)
    assert "ZeroDivisionError" in str(first[1])
    assert [summary["share"] for _, summary in rest] == [1, 0.5]


@pytest.mark.skipif(sys.platform == "win32", reason="It needs process groups.")
def test_ctrl_c_stops_every_worker_without_a_traceback(tmp_path):
    for name in "ab":
        np.lib.format.open_memmap(tmp_path / f"{name}.npy", "w+", "<i2", (20_000_000,)).flush()
    arguments = ["analyze", "missing.npy", "a.npy", "b.npy", "--out", "out", "--rate", "250", "--jobs", "2"]
    command = [sys.executable, "-m", "cardioloop", *arguments]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "no such file" in process.stderr.readline()
        workers = [child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())]
        os.killpg(process.pid, signal.SIGINT)
        assert process.stderr.read() == "Stopped after 1 of 3 files. Finished results are kept.\n"
    assert process.returncode == 130
    assert [worker.is_running() for worker in workers] == [False, False]
    assert contents(tmp_path / "out") == {}
