"""Processes here, and a real dask cluster of processes on loopback, over TLS."""

import csv
import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
from contextlib import chdir, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from cardioloop import __version__
from cardioloop.cli import app
from cardioloop.errors import UserError
from cardioloop.offline import Choices, analyze_files, result_folders
from cardioloop.offline.cluster import Cluster
from cardioloop.offline.cluster_task import Errand, _open_errand
from cardioloop.offline.pool import Job, LocalPool, PoolError
from cardioloop.virtual import VirtualHeart
from tests.support.waiting import free_port, wait_for

CHOICES = Choices(rate_hz=250.0)


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (9,)


def analyze(*options):
    return CliRunner().invoke(app, ["analyze", "in", "missing.npy", "--rate", "250", *options])


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def endless(path):
    np.lib.format.open_memmap(path, "w+", "<i2", (20_000_000,)).flush()
    return path


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Two files of one name in `in`, and in `one` their results from a single job."""
    folder = tmp_path_factory.mktemp("archive")
    for bpm in (60, 100):
        (folder / f"in/{bpm}").mkdir(parents=True)
        np.save(folder / f"in/{bpm}/heart.npy", VirtualHeart("human", 250, rate_bpm=bpm).advance(2000)[0])
    with chdir(folder):
        assert analyze("--out", "one").exit_code == 2
    with (folder / "one/all_files.csv").open(newline="") as file:
        *hearts, missing = csv.DictReader(file)
    assert [float(row["heart_rate_bpm"]) for row in hearts] == pytest.approx([100, 60], rel=0.01)
    assert "no such file" in missing["error"]
    return folder


@pytest.fixture(scope="module")
def empty_cluster(tmp_path_factory):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    folder, security = tmp_path_factory.mktemp("dask"), distributed.Security.temporary()
    (folder / "cert.pem").write_text(security.tls_client_cert)
    (folder / "key.pem").write_text(security.tls_client_key)
    pair = {"cert": str(folder / "cert.pem"), "key": str(folder / "key.pem")}
    settings = {"ca-file": pair["cert"]} | {
        f"{role}.{key}": path for role in ("client", "scheduler", "worker") for key, path in pair.items()
    }
    settings = {f"distributed.comm.tls.{key}": value for key, value in settings.items()}
    settings |= {"distributed.worker.profile.enabled": False, "distributed.nanny.pre-spawn-environ": {}}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tls://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=folder,
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def cluster(empty_cluster):
    empty_cluster.scale(1)
    wait_for(lambda: empty_cluster.scheduler.workers)
    return empty_cluster


def children(cluster):
    """Of its one worker, those that analyse."""
    (nanny,) = cluster.workers.values()
    return [child for child in psutil.Process(nanny.pid).children() if "spawn_main" in str(child.cmdline())]


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_processes_give_the_results_of_one_job_and_a_bad_file_or_dead_worker_fails_alone(archive, monkeypatch):
    submit, shares = LocalPool.submit, []
    monkeypatch.chdir(archive)
    monkeypatch.setattr(LocalPool, "submit", lambda pool, job: submit(pool, Fatal() if job.path == fatal else job))
    fatal, missing, hearts = Path("fatal.npy"), Path("missing.npy"), sorted(Path("in").rglob("*.npy"))
    folders = result_folders([fatal, missing, *hearts], Path("many"))
    outcomes = dict(analyze_files(folders, CHOICES, 2, shares.append))
    assert "died" in str(outcomes.pop(fatal))
    assert "no such file" in str(outcomes.pop(missing))
    assert outcomes == dict(analyze_files(result_folders(hearts, Path("one")), CHOICES))
    assert (shares, shares[-1]) == (sorted(shares), 1)
    assert analyze("--out", "many").exit_code == 2
    assert contents(archive / "many") == contents(archive / "one")


@pytest.mark.skipif(sys.platform == "win32", reason="It needs process groups.")
def test_ctrl_c_stops_every_worker_without_a_traceback(tmp_path):
    for name in "ab":
        endless(tmp_path / f"{name}.npy")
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
    assert list(contents(tmp_path / "out")) == [Path("all_files.csv")]
    assert (tmp_path / "out/all_files.csv").read_text().count("not analysed") == 2


def test_a_scheduler_that_is_absent_or_has_no_workers_is_an_error(empty_cluster, tmp_path, monkeypatch):
    def first_outcome(address):
        return next(analyze_files({tmp_path / "a": tmp_path / "b"}, CHOICES, pool=Cluster(address, tmp_path, wait_s=0)))

    empty_cluster.scale(0)
    wait_for(lambda: not empty_cluster.scheduler.workers)
    with pytest.raises(PoolError, match="no workers for 0 s"):
        first_outcome(empty_cluster.scheduler_address)
    monkeypatch.setattr("cardioloop.offline.cluster.__version__", "0.0.1")
    with pytest.raises(PoolError, match=f"scheduler .* runs cardioloop {__version__}, and this command is 0.0.1"):
        first_outcome(empty_cluster.scheduler_address)
    monkeypatch.setattr("cardioloop.offline.cluster.CONNECT_S", 0.1)
    with pytest.raises(PoolError, match="cannot be reached"):
        first_outcome(f"tcp://127.0.0.1:{free_port()}")
    with pytest.raises(UserError, match="no address"):
        first_outcome("")
    assert list(tmp_path.iterdir()) == []


def test_a_cluster_that_loses_a_worker_gives_the_bytes_of_one_job(cluster, archive, monkeypatch):
    share, killed = Cluster.share, []

    def kill_once(pool, future):
        if not killed:
            killed.extend(wait_for(lambda: children(cluster)))
            killed[0].parent().kill()
        return share(pool, future)

    monkeypatch.chdir(archive)
    monkeypatch.setattr(Cluster, "share", kill_once)
    result = analyze("--out", "far", "--scheduler", cluster.scheduler_address, "--wait", "200")
    assert "3 files: 2 analysed, 1 failed" in result.output
    assert contents(archive / "far") == contents(archive / "one")
    wait_for(lambda: ended(killed[0]))


def test_a_cluster_tells_progress_within_a_file_and_stops_with_the_command(cluster, tmp_path):
    def interrupt(share):
        if 0 < share < 1:
            working.extend(children(cluster))
            raise KeyboardInterrupt

    folders, working = result_folders([endless(tmp_path / "long.npy")], tmp_path / "out"), []
    with pytest.raises(KeyboardInterrupt):
        next(analyze_files(folders, CHOICES, 1, interrupt, Cluster(cluster.scheduler_address, tmp_path / "out")))
    (process,) = working
    wait_for(lambda: ended(process))
    assert contents(tmp_path / "out") == {}


# distributed leaves a socket unclosed for each refused attempt to reach the lost scheduler again.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_a_file_that_kills_its_dask_worker_fails_alone_and_a_lost_scheduler_ends_the_batch(
    cluster, tmp_path, monkeypatch, caplog
):
    def kill_once(share):
        if not killed:
            killed.append(wait_for(lambda: children(cluster))[0].parent())
            killed[0].kill()

    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)
    folders, killed = result_folders([endless(tmp_path / "fatal.npy"), tmp_path / "b", tmp_path / "c"], tmp_path), []
    pool = Cluster(cluster.scheduler_address, tmp_path, wait_s=200)
    with closing(analyze_files(folders, CHOICES, 1, kill_once, pool)) as outcomes:
        assert "died" in str(next(outcomes)[1])
        assert "no such file" in str(next(outcomes)[1])
        with monkeypatch.context() as patch, pytest.raises(PoolError, match="stopped answering"):
            patch.setattr("cardioloop.offline.cluster.SILENCE_S", -1)
            pool.size()
        monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
        cluster.close()  # So this is the last test that can use it.
        with pytest.raises(PoolError, match="stopped answering"):
            next(outcomes)
    assert [record for record in caplog.records if record.name == "distributed.client"] == []
    gc.collect()


def test_a_worker_checks_that_it_sees_what_the_command_sees(tmp_path):
    (tmp_path / "marker").touch()
    (tmp_path / "other.npy").write_text("other")
    job = Job(tmp_path / "unseen.npy", tmp_path / "out", CHOICES, {"size": 100})
    errand = Errand(job, tmp_path, tmp_path / "marker")
    assert "cannot see it" in str(errand())
    assert "another size" in str(replace(errand, job=replace(job, path=Path("other.npy")))())
    with pytest.raises(PoolError, match="cannot see the output folder"):
        replace(errand, marker=tmp_path / "unseen/marker")()
    with pytest.raises(PoolError, match="Give absolute paths"):
        replace(errand, job=replace(job, folder=Path("out")), cwd=tmp_path / "unseen")()
    with pytest.raises(PoolError, match=r"this command is 0\.0\.1"):
        _open_errand("0.0.1", pickle.dumps(errand))
