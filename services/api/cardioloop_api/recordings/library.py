"""The work that is under way on recordings, and the processes that do it."""

import asyncio
import shutil
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

from cardioloop.errors import UserError, WrongState
from cardioloop_api.recordings import notes
from cardioloop_api.recordings.folder import Entry, scratch
from cardioloop_api.recordings.index import INDEXED, OUTLINE, Indexed, build_index
from cardioloop_api.recordings.models import AnalysisChoices, Glance, Reading
from cardioloop_api.recordings.opening import glance
from cardioloop_api.recordings.products import analyse, convert
from cardioloop_api.recordings.workers import Job, Workers

EXPORT_KEPT_S = 600.0
INDEX, ANALYSIS = "index", "analysis"
Export = Job[tuple[Path, list[str]]]


class Library:
    """Each kind of work has its own workers, so that a long analysis never holds up scrolling."""

    def __init__(self) -> None:
        self.viewing = Workers(1)
        self._indexing, self._analysing, self._exporting = Workers(2), Workers(1), Workers(1)
        self._jobs: dict[tuple[Path, str], Job[Any]] = {}
        self._expiring: set[asyncio.Task[None]] = set()
        self._glances: dict[Path, tuple[str, Glance]] = {}

    def job(self, entry: Entry, what: str) -> Job[Any] | None:
        """The newest `INDEX`, `ANALYSIS` or export to a format."""
        return self._jobs.get((entry.path, what))

    async def glances(self, entries: list[Entry]) -> dict[str, Glance]:
        ours = [entry for entry in entries if entry.name.endswith(".mcap")]
        if new := [entry for entry in ours if self._glances.get(entry.path, ("",))[0] != entry.version]:
            for entry, seen in zip(new, await self.viewing.run(partial(glance, new)), strict=True):
                self._glances[entry.path] = entry.version, seen
        return {entry.name: self._glances[entry.path][1] for entry in ours}

    async def index(self, entry: Entry, growing: bool) -> Indexed | Job[None]:
        """Its index, or the job that makes it. One that is still growing is read again only by `read_again`."""
        known = self.job(entry, INDEX)
        reading, indexed = await asyncio.to_thread(_stored_index, entry)
        version, job = notes.version_of(entry, reading), self.job(entry, INDEX)
        if job and (job is not known or not job.task.done()):
            return job
        if indexed and (indexed.version == version or (growing and indexed.reading == reading)):
            return indexed
        if job and (growing or job.version == version) and job.state().state == "failed":
            return job
        return self._start_index(entry, reading)

    async def read_again(self, entry: Entry, reading: Reading) -> None:
        reading.hints()
        await asyncio.to_thread(notes.save, reading, entry.kept(notes.READING))
        while (job := self.job(entry, INDEX)) and not job.task.done():
            await job.stop()
        self._start_index(entry, reading)

    async def analyse(self, entry: Entry, choices: AnalysisChoices) -> None:
        reading = await asyncio.to_thread(notes.reading_of, entry)
        if (job := self.job(entry, ANALYSIS)) and not job.task.done():
            raise WrongState(f"{entry.name} is being analysed. Wait for that, or stop it.")
        self._start(entry, ANALYSIS, reading, self._analysing, partial(analyse, entry, reading, choices))

    async def export(self, entry: Entry, form: str) -> Export:
        """The job that is making this export or has made it, or else a new one."""
        reading = await asyncio.to_thread(notes.reading_of, entry)
        version, known = notes.version_of(entry, reading), self.job(entry, form)
        if known and (not known.task.done() or (known.version == version and known.state().state == "done")):
            return known

        async def make(job: Export) -> tuple[Path, list[str]]:
            async with drafting(entry.folder) as draft:
                path, remarks = await self._exporting.run(partial(convert, entry, reading, form, draft), job)
                kept = await asyncio.to_thread(scratch, entry.folder)
                self._expiring.add(task := asyncio.create_task(self._expire(entry, form, job, kept)))
                task.add_done_callback(self._expiring.discard)
                return await asyncio.to_thread(path.replace, kept / path.name), remarks

        job = self._jobs[entry.path, form] = Job(version, make)
        return job

    async def forget(self, entry: Entry) -> None:
        await asyncio.gather(*(self._jobs.pop(key).stop() for key in list(self._jobs) if key[0] == entry.path))

    async def close(self) -> None:
        await asyncio.gather(*(job.stop() for job in self._jobs.values()))
        for task in self._expiring:
            task.cancel()
        pools = self.viewing, self._indexing, self._analysing, self._exporting
        await asyncio.gather(*self._expiring, *(pool.close() for pool in pools), return_exceptions=True)

    def _start_index(self, entry: Entry, reading: Reading) -> Job[None]:
        return self._start(entry, INDEX, reading, self._indexing, partial(build_index, entry, reading))

    def _start(self, entry: Entry, what: str, reading: Reading, pool: Workers, work: Callable[..., None]) -> Job[None]:
        async def run(job: Job[None]) -> None:
            async with drafting(entry.folder) as draft:
                await pool.run(partial(work, draft), job)

        job = self._jobs[entry.path, what] = Job(notes.version_of(entry, reading), run)
        return job

    async def _expire(self, entry: Entry, form: str, job: Export, folder: Path) -> None:
        try:
            await asyncio.sleep(EXPORT_KEPT_S)
        finally:
            if self.job(entry, form) is job:
                del self._jobs[entry.path, form]
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)


@asynccontextmanager
async def drafting(folder: Path) -> AsyncIterator[Path]:
    """An empty folder that is gone afterwards."""
    try:
        draft = await asyncio.to_thread(scratch, folder)
        try:
            yield draft
        finally:
            await asyncio.shield(asyncio.to_thread(shutil.rmtree, draft, ignore_errors=True))
    except OSError as error:
        raise UserError(
            f"The recordings folder cannot be written to ({error.strerror or error}). Check its disk and permissions."
        ) from error


def _stored_index(entry: Entry) -> tuple[Reading, Indexed | None]:
    return notes.reading_of(entry), notes.load(Indexed, entry.kept(INDEXED)) if entry.kept(OUTLINE).is_dir() else None
