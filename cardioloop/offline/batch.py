"""Many files, one after another or spread over a pool. Each succeeds or fails alone."""

from collections import deque
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from pathlib import Path
from typing import Any

from cardioloop.errors import UserError
from cardioloop.offline.driver import Progress
from cardioloop.offline.folders import read_summary, remove_drafts
from cardioloop.offline.inputs import Companions
from cardioloop.offline.plan import Choices
from cardioloop.offline.pool import Job, LocalPool, Outcome, Pool, PoolError
from cardioloop.offline.receipts import is_done, origin_of

Outcomes = Generator[tuple[Path, Outcome], None, None]
REFRESH_S = 0.2


class Kept(dict[str, Any]):
    """The summary of a file whose results were up to date."""


def analyze_files(
    folders: Mapping[Path, Path],
    choices: Choices,
    jobs: int = 1,
    progress: Progress | None = None,
    pool: Pool | None = None,
    force: bool = False,
) -> Outcomes:
    """Each file with its summary or its error, as it finishes. Closing the generator stops the work.

    A `pool` takes the place of the `jobs` local processes. `progress` counts only the files that need analysis.
    """
    if jobs < 1:
        raise UserError(f"{jobs} jobs would analyse nothing. Ask for 1 or more.")
    return _resume(folders, choices, jobs, progress or (lambda share: None), pool, force)


def _resume(
    folders: Mapping[Path, Path], choices: Choices, jobs: int, progress: Progress, pool: Pool | None, force: bool
) -> Outcomes:
    companions, due = Companions(), []
    for path, folder in folders.items():
        origin = origin_of(path, choices, companions)
        remove_drafts(folder)
        if not force and is_done(folder, origin) and (summary := read_summary(folder)):
            yield path, Kept(summary)
        else:
            due.append(Job(path, folder, choices, origin))
    # It goes by all the files, since the last that is due may be one that kills its process.
    if pool is None and min(jobs, len(folders)) <= 1:
        yield from _in_turn(due, progress)
    else:
        yield from _spread(due, pool or LocalPool(jobs), progress)


def _in_turn(jobs: Sequence[Job], progress: Progress) -> Outcomes:
    done = 0

    def overall(share: float) -> None:
        progress((done + share) / len(jobs))

    for job in jobs:
        yield job.path, job(overall)
        done += 1


def _spread(jobs: Sequence[Job], pool: Pool, progress: Progress) -> Outcomes:
    waiting = deque(jobs)
    running: dict[Future[Outcome], Job] = {}
    try:
        while waiting or running:
            for _ in range(min(max(pool.size(), 1) - len(running), len(waiting))):
                job = waiting.popleft()
                running[pool.submit(job)] = job
            for future in wait(running, REFRESH_S, FIRST_COMPLETED).done:
                job = running.pop(future)
                remove_drafts(job.folder)
                yield job.path, _outcome(future, job.path)
            progress((len(jobs) - len(waiting) - len(running) + sum(map(pool.share, running))) / len(jobs))
    finally:
        pool.shutdown()
        for job in running.values():
            remove_drafts(job.folder)


def _outcome(future: Future[Outcome], path: Path) -> Outcome:
    try:
        return future.result()
    except PoolError:
        raise
    except BrokenExecutor:
        return UserError(
            f"{path}: the process that analysed it died, perhaps for lack of memory. Try it with --jobs 1."
        )
    except Exception as error:
        return UserError(f"{path}: its process failed ({error!r}). Try it with --jobs 1.")
