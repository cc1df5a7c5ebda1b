"""Where a batch's files are analysed. Processes here and a cluster have the same face."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from cardioloop.errors import UserError
from cardioloop.offline.driver import Progress, analyze_file
from cardioloop.offline.plan import Choices
from cardioloop.offline.receipts import Origin
from cardioloop.offline.results import Summary
from cardioloop.offline.worker import LocalWorker, report_progress

Outcome = Summary | UserError


class PoolError(UserError):
    """Trouble that is no file's fault, and so ends the batch."""


@dataclass(frozen=True, slots=True)
class Job:
    """The analysis of one file. Calling it does the work."""

    path: Path
    folder: Path
    choices: Choices
    origin: Origin

    def __call__(self, progress: Progress = report_progress) -> Outcome:
        try:
            return analyze_file(self.path, self.folder, self.choices, progress, origin=self.origin)
        except UserError as error:
            return error
        except Exception as error:  # A fault of ours on one file must not cost a night's batch.
            return UserError(
                f"{self.path}: its analysis failed ({error!r}). Please report this, with the file if you can."
            )


class Pool(Protocol):
    """An Executor that also tells its size and its progress. It starts at its first use."""

    def size(self) -> int:
        """How many jobs it should hold just now. It is asked often, and raises PoolError if it cannot go on."""

    def submit(self, job: Job, /) -> Future[Outcome]: ...

    def share(self, future: Future[Outcome]) -> float:
        """How much of a job is done."""

    def shutdown(self) -> None:
        """End the jobs that still run."""


class LocalPool:
    """A process for each job at once, used again for the next, and replaced if it dies."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: dict[Future[Outcome], LocalWorker] = {}

    def size(self) -> int:
        return self._size

    def submit(self, job: Callable[[], Outcome], /) -> Future[Outcome]:
        finished = next((future for future in self._workers if future.done()), None)
        worker = self._workers.pop(finished) if finished else LocalWorker()
        try:
            future = worker.submit(job)
        except BrokenExecutor:
            worker.shutdown()
            worker = LocalWorker()
            future = worker.submit(job)
        self._workers[future] = worker
        return future

    def share(self, future: Future[Outcome]) -> float:
        return 1.0 if future.done() else self._workers[future].share.value

    def shutdown(self) -> None:
        while self._workers:
            self._workers.popitem()[1].shutdown(cancel_futures=True)
