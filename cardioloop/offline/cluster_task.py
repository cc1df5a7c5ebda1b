"""What runs on a dask worker.

The analysis gets a process of its own, as under `--jobs`. In the worker's threads it would share the GIL and
matplotlib's settings with other files, could not be stopped, and would take them with it if it crashed.
"""

import multiprocessing
import os
import pickle
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import chdir, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from cardioloop import __version__
from cardioloop.errors import UserError
from cardioloop.offline.inputs import size_of
from cardioloop.offline.pool import Job, LocalPool, Outcome, PoolError

TOPIC = "cardioloop-progress"
REPORT_S = 0.5
IDLE_S = 30.0
SHARE_THEM = "Every worker needs it at the same path, on a shared drive."

_idle: dict[object, LocalPool] = {}
_lock = threading.Lock()


@dataclass(frozen=True, slots=True)
class Errand:
    """A job, with what a worker needs to tell that it sees what the user sees."""

    job: Job
    cwd: Path
    marker: Path
    """A file that the command has just made in the output folder."""

    def __call__(self) -> Outcome:
        worker, job = f"worker on {socket.gethostname()}", self.job
        if size_of(self.marker) is None:
            raise PoolError(f"The {worker} cannot see the output folder {self.marker.parent}. {SHARE_THEM}")
        # Paths stay as the user wrote them, since the results quote them.
        here = os.access(self.cwd, os.X_OK)
        if not here and not job.folder.is_absolute():
            raise PoolError(f"The {worker} cannot see the current folder {self.cwd}. Give absolute paths.")
        with chdir(self.cwd) if here else nullcontext():
            size = size_of(job.path) if here or job.path.is_absolute() else None
            if size == job.origin["size"]:
                return job()
        if size is None:
            return UserError(f"{job.path}: the {worker} cannot see it. {SHARE_THEM}")
        return UserError(f"{job.path}: the {worker} sees a file of another size, or it is still growing. {SHARE_THEM}")


def other_version(machine: str, theirs: str | None, ours: str) -> PoolError:
    found = f"runs cardioloop {theirs}" if theirs else "has no cardioloop"
    return PoolError(f"{machine} {found}, and this command is {ours}. Install {ours} there, and restart it.")


def run_errand(version: str, errand: bytes) -> Outcome:
    """The dask task. Its name and arguments must stay, so that a worker of another version can say so."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def closing() -> bool:
        return worker.status.name in ("closing", "closed")

    with _process(closing) as pool:
        future = pool.submit(partial(_open_errand, version, errand))
        while not wait([future], REPORT_S).done:
            # Dask cannot stop a task that has begun. It only marks it.
            if task.state == "cancelled" or closing():
                raise Reschedule
            worker.log_event(TOPIC, (task.key, pool.share(future)))
        return future.result()


def _open_errand(version: str, errand: bytes) -> Outcome:
    """Checked here too, for a worker that joined late, or whose cardioloop was replaced while it ran."""
    if version != __version__:
        raise other_version(f"The worker on {socket.gethostname()}", __version__, version)
    outcome: Outcome = pickle.loads(errand)()
    return outcome


@contextmanager
def _process(closing: Callable[[], bool]) -> Iterator[LocalPool]:
    """One is kept for a while after its file, since starting it takes seconds."""
    # Python forbids a daemon, which a nanny's worker is, to have children, lest they outlive it. Ours end with it.
    multiprocessing.current_process().daemon = False
    with _lock:
        pool = _idle.popitem()[1] if _idle else LocalPool(1)
    try:
        yield pool
    except BaseException:
        pool.shutdown()
        raise
    with _lock:
        _idle[ticket := object()] = pool
    threading.Thread(target=_retire, args=(ticket, closing), daemon=True).start()


def _retire(ticket: object, closing: Callable[[], bool]) -> None:
    """A worker that closes would wait for its children."""
    deadline_s = time.monotonic() + IDLE_S
    while ticket in _idle and time.monotonic() < deadline_s and not closing():
        time.sleep(REPORT_S)
    with _lock:
        pool = _idle.pop(ticket, None)
    if pool:
        pool.shutdown()
