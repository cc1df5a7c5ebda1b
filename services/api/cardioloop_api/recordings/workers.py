"""Processes that do the reading, so that the API is always free to carry a Stop."""

import asyncio
import ctypes
import logging
import os
import re
import sys
from collections.abc import Callable, Coroutine
from concurrent.futures import BrokenExecutor
from typing import Any, Generic, TypeVar

from cardioloop.errors import UserError
from cardioloop.offline.worker import LocalWorker
from cardioloop_api.recordings.models import Work

log = logging.getLogger(__name__)
Result = TypeVar("Result")
IDLE_S = 60.0
NICENESS = 5
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000
_FLAG = re.compile(r"--(rate|unit|time-unit|decimal|encoding|part)\b")


class Job(Generic[Result]):
    """Work that goes on after the request that began it has been answered."""

    def __init__(self, version: str, work: Callable[["Job[Result]"], Coroutine[Any, Any, Result]]) -> None:
        self.version = version
        self.worker: LocalWorker | None = None
        self.task = asyncio.create_task(work(self))
        # Its failure is told to whoever asks. asyncio would take one that nobody asked for as the service's own.
        self.task.add_done_callback(lambda task: task.cancelled() or task.exception())

    def state(self) -> Work:
        if not self.task.done():
            return Work(state="running", progress=self.worker.share.value) if self.worker else Work(state="waiting")
        if self.task.cancelled():
            return Work()
        if (error := self.task.exception()) is None:
            return Work(state="done")
        flags = dict.fromkeys(_FLAG.findall(str(error)))
        needs = ["rate_hz" if flag == "rate" else flag.replace("-", "_") for flag in flags]
        return Work(state="failed", error=str(error), needs=needs)

    async def result(self) -> Result:
        await asyncio.wait([self.task])
        if self.task.cancelled():
            raise UserError("The work was stopped before it finished. Ask again.")
        return self.task.result()

    async def stop(self) -> None:
        self.task.cancel()
        await asyncio.wait([self.task])


class Workers:
    """At most `count` processes. Each starts when it is needed, and ends when it has been idle for a while."""

    def __init__(self, count: int) -> None:
        self._turns = asyncio.Semaphore(count)
        self._alive: set[LocalWorker] = set()
        self._idle: dict[LocalWorker, asyncio.Task[None]] = {}

    async def run(self, work: Callable[[], Result], job: Job[Any] | None = None) -> Result:
        """Cancelling it ends the process at once."""
        async with self._turns:
            if self._idle:
                worker, resting = self._idle.popitem()
                resting.cancel()
            else:
                self._alive.add(worker := LocalWorker())
            try:
                # Starting a process takes milliseconds that the event loop cannot spare.
                future = await asyncio.to_thread(worker.submit, _in_background, work)
                if job:
                    job.worker = worker
                outcome: Result | UserError = await asyncio.wrap_future(future)
            except BaseException as error:
                await self._end(worker)
                if isinstance(error, BrokenExecutor):
                    raise UserError("The process that read it died, perhaps for lack of memory. Try again.") from error
                raise
            self._idle[worker] = asyncio.create_task(self._rest(worker))
        if isinstance(outcome, UserError):
            raise outcome
        return outcome

    async def close(self) -> None:
        while self._idle:
            self._idle.popitem()[1].cancel()
        await asyncio.gather(*map(self._end, self._alive))

    async def _rest(self, worker: LocalWorker) -> None:
        await asyncio.sleep(IDLE_S)
        del self._idle[worker]
        await self._end(worker)

    async def _end(self, worker: LocalWorker) -> None:
        if worker in self._alive:
            self._alive.remove(worker)
            await asyncio.shield(asyncio.to_thread(worker.shutdown, cancel_futures=True))


def _in_background(work: Callable[[], Result]) -> Result | UserError:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(max(0, NICENESS - os.nice(0)))
    try:
        return work()
    except UserError as error:
        return UserError(str(error))
    except OSError as error:
        return UserError(f"The disk refused ({error.strerror or error}). Check the recordings folder, and try again.")
    except Exception as error:
        log.exception("Work on a recording failed.")
        return UserError(f"It failed ({error!r}). Please report this, with the file if you can.")
