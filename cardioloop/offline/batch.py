"""Many files, one after another or spread over Executors. Each succeeds or fails alone."""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.offline.driver import Progress, analyze_file
from cardioloop.offline.folders import remove_drafts
from cardioloop.offline.plan import Choices
from cardioloop.offline.results import Summary
from cardioloop.offline.worker import LocalWorker, report_progress

Outcome = Summary | UserError
Outcomes = Generator[tuple[Path, Outcome], None, None]
REFRESH_S = 0.2


def analyze_files(
    folders: Mapping[Path, Path],
    choices: Choices,
    jobs: int = 1,
    progress: Progress | None = None,
    start_executor: Callable[[], Executor] | None = None,
) -> Outcomes:
    """Each file with its summary or its error, as it finishes. Closing the generator stops the work.

    Each of the `jobs` has an Executor from `start_executor`, a local process by default, and a new one if that breaks.
    """
    if jobs < 1:
        raise UserError(f"{jobs} jobs would analyse nothing. Ask for 1 or more.")
    progress = progress or (lambda share: None)
    if start_executor is None and min(jobs, len(folders)) <= 1:
        return _in_turn(folders, choices, progress)
    return _spread(folders, choices, jobs, progress, start_executor or LocalWorker)


def _attempt(path: Path, folder: Path, choices: Choices, progress: Progress) -> Outcome:
    try:
        return analyze_file(path, folder, choices, progress)
    except UserError as error:
        return error
    except Exception as error:  # A fault of ours on one file must not cost a night's batch.
        return UserError(f"{path}: its analysis failed ({error!r}). Please report this, with the file if you can.")


def _in_turn(folders: Mapping[Path, Path], choices: Choices, progress: Progress) -> Outcomes:
    done = 0

    def overall(share: float) -> None:
        progress((done + share) / len(folders))

    for path, folder in folders.items():
        yield path, _attempt(path, folder, choices, overall)
        done += 1


def _spread(
    folders: Mapping[Path, Path], choices: Choices, jobs: int, progress: Progress, start: Callable[[], Executor]
) -> Outcomes:
    waiting = deque(folders)
    running: dict[Future[Outcome], tuple[Path, Executor]] = {}

    def begin(executor: Executor) -> None:
        path = waiting.popleft()
        task = (_attempt, path, folders[path], choices, report_progress)
        try:
            running[executor.submit(*task)] = path, executor
        except BrokenExecutor:
            executor.shutdown()
            executor = start()
            running[executor.submit(*task)] = path, executor

    try:
        for _ in range(min(jobs, len(folders))):
            begin(start())
        while running:
            for future in wait(running, REFRESH_S, FIRST_COMPLETED).done:
                path, executor = running.pop(future)
                if waiting:
                    begin(executor)
                else:
                    executor.shutdown()
                yield path, _outcome(future, path, folders[path])
            shares = [executor.share.value for _, executor in running.values() if isinstance(executor, LocalWorker)]
            progress((len(folders) - len(waiting) - len(running) + sum(shares)) / len(folders))
    finally:
        for path, executor in running.values():
            executor.shutdown(wait=False, cancel_futures=True)
            remove_drafts(folders[path])


def _outcome(future: Future[Outcome], path: Path, folder: Path) -> Outcome:
    if future.exception() is None:
        return future.result()
    remove_drafts(folder)
    return UserError(f"{path}: the process that analysed it died, perhaps for lack of memory. Try it with --jobs 1.")
