"""A dask.distributed cluster as a pool. See docs/archives.md."""

import logging
import pickle
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from cardioloop import __version__
from cardioloop.errors import UserError, import_extra
from cardioloop.offline.cluster_task import TOPIC, Errand, other_version, run_errand
from cardioloop.offline.pool import Job, Outcome, PoolError

CONNECT_S = 10.0
SILENCE_S = 60.0
POLL_S = 0.5
CLOSE_S = 3.0
AGAIN = "Then run the command again: finished results are kept."


class Cluster:
    """Waits on the scheduler only in threads of its own, so that a silent one cannot hang the command."""

    def __init__(
        self,
        address: str,
        out: Path,
        most: int | None = None,
        wait_s: float = 60.0,
        tell: Callable[[str], None] = lambda text: None,
    ) -> None:
        # Given no address, dask would start a cluster of its own.
        if not address.rpartition(":")[2].isdecimal() or ":" not in address:
            raise UserError(f"--scheduler {address!r} is no address. Give one with a port, such as tcp://host:8786.")
        if not wait_s >= 0:
            raise UserError(f"--wait {wait_s} is no time. Give 0 or more seconds.")
        self._dask = import_extra("distributed", "cluster", "--scheduler")
        self._address, self._most, self._wait_s, self._tell = address, most, wait_s, tell
        self._marker = out.absolute() / f".cluster-{uuid.uuid4().hex}"
        self._client: Any = None
        self._cleanup = ExitStack()
        self._keys: dict[Future[Outcome], str] = {}
        self._shares: dict[str, float] = {}
        self._threads: list[int] = []
        """Of each worker."""
        self._told: int | None = None
        self._heard_s = self._staffed_s = 0.0

    def size(self) -> int:
        if self._client is None:
            self._connect()
        now_s, threads = time.monotonic(), self._threads
        if now_s - self._heard_s > SILENCE_S or self._client.status != "running":
            raise self._lost()
        if threads:
            self._staffed_s = now_s
        elif now_s - self._staffed_s >= self._wait_s:
            raise PoolError(
                f"The scheduler at {self._address} has had no workers for {self._wait_s:g} s. "
                f"Start one with `dask worker {self._address}`, or give a longer --wait. {AGAIN}"
            )
        if self._told != len(threads):
            self._told = len(threads)
            waiting = "" if threads else f" Waiting up to {self._wait_s:g} s for one."
            self._tell(f"The cluster has {len(threads) or 'no'} worker{'' if self._told == 1 else 's'}.{waiting}")
        return min(sum(threads), self._most or sys.maxsize)

    def submit(self, job: Job, /) -> Future[Outcome]:
        key = f"cardioloop-{uuid.uuid4().hex}"
        # As bytes, so that dask does not search it for keys, and a worker of another version need not understand it.
        errand = pickle.dumps(Errand(job, Path.cwd(), self._marker))
        try:
            # One more try, since a machine that shuts down may end the process just before its worker.
            remote = self._client.get_executor(retries=1).submit(run_errand, __version__, errand, key=key)
        except Exception as error:
            raise self._lost() from error
        future: Future[Outcome] = Future()
        self._keys[future], self._shares[key] = key, 0.0
        remote.add_done_callback(partial(self._settle, future))
        return future

    def share(self, future: Future[Outcome]) -> float:
        return self._shares.get(self._keys.get(future, ""), 1.0)

    def shutdown(self) -> None:
        """The scheduler cancels the tasks of a client that leaves."""
        self._cleanup.close()
        self._client = None

    def _connect(self) -> None:
        # They would print a traceback beside each of our errors.
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            self._cleanup.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                client = self._dask.Client(self._address, timeout=CONNECT_S, set_as_default=False)
        except Exception as error:
            raise PoolError(self._unreachable(error)) from error
        closed = threading.Event()
        self._cleanup.callback(lambda: wait([_in_thread(client.close)], CLOSE_S))
        self._cleanup.callback(closed.set)
        self._client = client
        self._check_versions(self._ask(lambda: client.get_versions(packages=["cardioloop"])))
        if any(issubclass(warning.category, self._dask.versions.VersionMismatchWarning) for warning in caught):
            self._tell("Warning: the cluster has other versions of some libraries, so the last digits may differ.")
        try:
            self._marker.parent.mkdir(parents=True, exist_ok=True)
            self._marker.touch()
        except OSError as error:
            out = self._marker.parent
            raise PoolError(f"{out} cannot be written ({error.strerror}). Choose another --out.") from error
        self._cleanup.callback(self._remove_marker)
        client.subscribe_topic(TOPIC, self._hear)
        self._ask(partial(self._count_threads, client))
        self._staffed_s = time.monotonic()
        _in_thread(partial(self._watch, client, closed))

    def _unreachable(self, error: Exception) -> str:
        cure = "Check the address, and that `dask scheduler` runs there."
        if self._address.startswith("tls://"):
            cure += " TLS needs ca-file, client.cert and client.key under distributed.comm.tls in dask's configuration."
        cause = error.__cause__ or error
        return f"The scheduler at {self._address} cannot be reached ({str(cause) or type(cause).__name__}). {cure}"

    def _check_versions(self, versions: dict[str, Any]) -> None:
        machines = {f"The scheduler at {self._address}": versions["scheduler"]}
        machines |= {f"The worker at {address}": found for address, found in versions["workers"].items()}
        for name, found in machines.items():
            if (version := found["packages"].get("cardioloop")) != __version__:
                raise other_version(name, version, __version__)

    def _ask(self, question: Callable[[], Any]) -> Any:
        try:
            return _in_thread(question).result(SILENCE_S)
        except Exception as error:
            raise self._lost() from error

    def _count_threads(self, client: Any) -> None:
        self._threads = list(client.nthreads().values())
        self._heard_s = time.monotonic()

    def _watch(self, client: Any, closed: threading.Event) -> None:
        while not closed.wait(POLL_S):
            with suppress(Exception):  # `size` notices if it goes on.
                self._count_threads(client)

    def _hear(self, event: tuple[float, Any]) -> None:
        key, share = event[1]
        if key in self._shares:
            self._shares[key] = share

    def _settle(self, future: Future[Outcome], remote: Future[Outcome]) -> None:
        self._shares.pop(self._keys.pop(future))
        if remote.cancelled():
            future.set_exception(self._lost())
        elif (error := remote.exception()) is None:
            future.set_result(remote.result())
        else:
            future.set_exception(BrokenExecutor() if isinstance(error, self._dask.KilledWorker) else error)

    def _lost(self) -> PoolError:
        return PoolError(f"The cluster at {self._address} stopped answering. Check that it runs. {AGAIN}")

    def _remove_marker(self) -> None:
        with suppress(OSError):
            self._marker.unlink()


def _in_thread(call: Callable[[], Any]) -> Future[Any]:
    """Python would wait at its exit for the thread of an Executor."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="cluster", daemon=True).start()
    return future
