"""The recordings in each rig's folder."""

import asyncio
import json
import time
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request, Response
from starlette.requests import ClientDisconnect

from cardioloop.errors import UserError, WrongState, suggest
from cardioloop.offline.folders import SUMMARY
from cardioloop.species import find_species
from cardioloop_api.recordings import notes, uploads
from cardioloop_api.recordings.downloads import send_file
from cardioloop_api.recordings.folder import Entry, entries, experiment_files
from cardioloop_api.recordings.index import Indexed, events_json, window_json
from cardioloop_api.recordings.library import ANALYSIS, Export, Library
from cardioloop_api.recordings.listing import REPORT, being_recorded, listed, newest_first
from cardioloop_api.recordings.models import (
    Analysed,
    AnalysisChoices,
    AnalysisState,
    Description,
    ExportState,
    Listed,
    Reading,
    Window,
    Work,
)
from cardioloop_api.recordings.products import FORMATS, ORIGINAL
from cardioloop_api.recordings.workers import Job
from cardioloop_api.routes.lookup import Watch
from cardioloop_api.watch import RigWatch

router = APIRouter(tags=["recordings"])
ONE = "/rigs/{rig}/recordings/{name}"
_GROWING_S = 2.0
Seconds = Annotated[float, Query(allow_inf_nan=False)]
End = Annotated[float | None, Query(allow_inf_nan=False)]


@dataclass(frozen=True, slots=True)
class Found:
    """The recording that a route names."""

    entry: Entry
    rig: str
    library: Library
    watches: list[RigWatch]

    @property
    def growing(self) -> bool:
        """Of a rig that another API serves, only the file's own time can tell."""
        entry = self.entry
        ours = entry.name.startswith(tuple(f"{watch.rig.name}_" for watch in self.watches))
        just_written = entry.name.endswith(".mcap") and abs(time.time() - entry.modified_s) < _GROWING_S
        return entry.path in being_recorded(self.watches) or (just_written and not ours)

    async def listed(self) -> Listed:
        return (await listed(self.library, self.watches, self.rig, [self.entry]))[0]

    async def index(self, wait: bool) -> Indexed | Job[None]:
        """The job that is under way may have read the file while it still grew, so a second may follow it."""
        for _ in range(2):
            index = await self.library.index(self.entry, self.growing)
            if wait and isinstance(index, Job):
                await asyncio.wait([index.task])
            if not isinstance(index, Job) or index.state().state != "done":
                return index
        return await self.library.index(self.entry, growing=True)

    async def view(self, work: partial[bytes]) -> Response:
        if isinstance(job := await self.index(wait=True), Job):
            await job.result()
        return Response(await self.library.viewing.run(work), media_type="application/json")

    async def export(self, form: str) -> Export:
        if form not in (choices := [*FORMATS, ORIGINAL]):
            raise UserError(f"There is no format {form!r}. {suggest(form, choices)}")
        return await self.library.export(self.entry, form)


async def _entries(watch: RigWatch) -> dict[str, Entry]:
    try:
        return await asyncio.to_thread(entries, watch.rig.recordings)
    except OSError as error:
        raise HTTPException(503, f"The recordings folder cannot be read ({error.strerror}). Check its disk.") from error


async def _find(watch: Watch, name: str, request: Request) -> Found:
    if (entry := (await _entries(watch)).get(name)) is None:
        raise HTTPException(404, f"{watch.rig.name} has no recording {name!r}. See the list of its recordings.")
    return Found(entry, watch.rig.name, request.app.state.library, list(request.app.state.watches.values()))


async def _rows(watch: RigWatch, request: Request) -> list[Listed]:
    state = request.app.state
    found = list((await _entries(watch)).values())
    return await listed(state.library, list(state.watches.values()), watch.rig.name, found)


Recording = Annotated[Found, Depends(_find)]


@router.get("/recordings")
async def list_all_recordings(request: Request) -> list[Listed]:
    """Of every rig, newest first. A folder that rigs share is listed once."""
    by_folder = {watch.rig.recordings: watch for watch in reversed(request.app.state.watches.values())}
    return newest_first([row for watch in by_folder.values() for row in await _rows(watch, request)])


@router.get("/rigs/{rig}/recordings")
async def list_recordings(watch: Watch, request: Request) -> list[Listed]:
    """Newest first, without those that another rig recorded into the same folder."""
    return newest_first([row for row in await _rows(watch, request) if row.listed_by == watch.rig.name])


@router.put(ONE, status_code=201)
async def upload_recording(
    watch: Watch, name: str, request: Request, content_length: Annotated[int, Header(include_in_schema=False)] = 0
) -> dict[str, str]:
    """The body is the file, of up to 8 GB. 409 if the name is taken."""
    try:
        await uploads.receive(watch.rig.recordings, name, content_length, request.stream())
    except ClientDisconnect as error:
        raise UserError("The upload was cut off. Send it again.") from error
    return {"name": name}


@router.delete(ONE)
async def remove_upload(found: Recording) -> dict[str, str]:
    """Remove an uploaded file and its results. What a rig recorded cannot be removed here."""
    if not found.entry.uploaded:
        raise WrongState(f"{found.entry.name} was not uploaded, so the API does not remove it. Use a file manager.")
    await found.library.forget(found.entry)
    try:
        await asyncio.to_thread(uploads.remove, found.entry)
    except OSError as error:
        raise WrongState(f"It cannot be removed ({error.strerror}). Close it in other programs.") from error
    return {"name": found.entry.name}


@router.get(ONE)
async def describe_recording(found: Recording, wait: bool = True) -> Description:
    """The first request reads the file through. With `wait=false` the answer comes at once, with the progress."""
    index = await found.index(wait)
    facts: dict[str, object]
    if isinstance(index, Job):
        facts = {"index": index.state(), "reading": await asyncio.to_thread(notes.reading_of, found.entry)}
    else:
        facts = dict(index) | {"index": Work(state="done")}
    facts["experiment_files"] = await asyncio.to_thread(experiment_files, found.entry)
    return Description.model_validate(dict(await found.listed()) | facts)


@router.post(f"{ONE}/index", status_code=202)
async def read_recording_again(found: Recording, reading: Reading | None = None) -> Description:
    """Read it afresh. A body says what the file does not, and holds for its analyses and exports too."""
    await found.library.read_again(found.entry, reading or await asyncio.to_thread(notes.reading_of, found.entry))
    return await describe_recording(found, wait=False)


@router.get(f"{ONE}/samples", response_model=Window)
async def recorded_samples(
    found: Recording,
    start_s: Seconds = 0.0,
    end_s: End = None,
    points: Annotated[int, Query(ge=1, le=100_000)] = 2000,
    channels: Annotated[str, Query(description="Names or zero-based indices, with commas.")] = "",
) -> Response:
    """The lowest and highest value in each of about `points` columns, so that no spike is lost."""
    return await found.view(partial(window_json, found.entry, start_s, end_s, points, _items(channels)))


@router.get(f"{ONE}/events", response_model=list[dict[str, Any]])
async def recorded_events(
    found: Recording,
    start_s: Seconds = 0.0,
    end_s: End = None,
    kind: Annotated[str, Query(description="One or more, with commas.")] = "",
    limit: Annotated[int, Query(ge=1, le=100_000)] = 100_000,
) -> Response:
    """Oldest first. Times count from the first sample."""
    return await found.view(partial(events_json, found.entry, start_s, end_s, _items(kind), limit))


@router.get(f"{ONE}/download", response_class=Response)
async def download_recording(found: Recording, form: Annotated[str, Query(alias="format")] = ORIGINAL) -> Response:
    """The original, or an export as edf, bdf, wfdb, csv, nwb or mat. Several files come as a zip."""
    if form == ORIGINAL and len(found.entry.files) == 1:
        return await send_file(found.entry.path)
    path, _ = await (await found.export(form)).result()
    return await send_file(path)


@router.post(f"{ONE}/exports/{{form}}", status_code=202)
async def start_export(found: Recording, form: str) -> ExportState:
    """Make an export ready for `download`, without waiting for it."""
    await found.export(form)
    return await export_state(found, form)


@router.get(f"{ONE}/exports/{{form}}")
async def export_state(found: Recording, form: str) -> ExportState:
    job = found.library.job(found.entry, form) if form in (*FORMATS, ORIGINAL) else None
    state = ExportState(**dict(job.state() if job else Work()))
    if job and state.state == "done":
        path, state.notes = job.task.result()
        state.file = path.name
    return state


@router.post(f"{ONE}/analysis", status_code=202)
async def start_analysis(found: Recording, choices: AnalysisChoices | None = None) -> AnalysisState:
    """Analyse it as `cardioloop analyze` would. 409 while an analysis of it runs."""
    found.entry.result()  # A link in its place is refused now, not after the work.
    if choices and choices.species is not None:
        find_species(choices.species)
    await found.library.analyse(found.entry, choices or AnalysisChoices())
    return await analysis_state(found)


@router.get(f"{ONE}/analysis")
async def analysis_state(found: Recording, summary: bool = True) -> AnalysisState:
    """`files`, `headline` and `summary` are of the last analysis that finished."""
    job = found.library.job(found.entry, ANALYSIS)
    return await asyncio.to_thread(_analysis_state, found.entry, job.state() if job else Work(), summary)


@router.delete(f"{ONE}/analysis")
async def stop_analysis(found: Recording) -> AnalysisState:
    """Earlier results stay."""
    if job := found.library.job(found.entry, ANALYSIS):
        await job.stop()
    return await analysis_state(found)


@router.get(f"{ONE}/results/{{file:path}}", response_class=Response)
async def download_result(found: Recording, file: str) -> Response:
    """One of the analysis's `files`."""
    if file not in (await analysis_state(found, summary=False)).files:
        raise HTTPException(404, f"{found.entry.name} has no result {file!r}. Analyse it, and see the answer's files.")
    return await send_file(found.entry.result(file), typed=True, page=file == REPORT)


@router.get(f"{ONE}/experiments/{{file:path}}", response_class=Response)
async def download_experiment_file(found: Recording, file: str) -> Response:
    """One of the description's `experiment_files`."""
    if file not in await asyncio.to_thread(experiment_files, found.entry):
        raise HTTPException(404, f"No experiment left {file!r} with {found.entry.name}. See its experiment_files.")
    return await send_file(found.entry.folder / file)


def _analysis_state(entry: Entry, work: Work, with_summary: bool) -> AnalysisState:
    analysed = notes.load(Analysed, entry.kept(notes.ANALYSED))
    if analysed is None or not entry.result(REPORT).exists():
        return AnalysisState(**dict(work if work.state != "done" else Work()))
    state = AnalysisState(**dict(Work(state="done") if work.state == "none" else work), **dict(analysed))
    state.outdated = analysed.version != notes.version_of(entry, notes.reading_of(entry))
    if with_summary and state.state == "done" and entry.result(SUMMARY).exists():
        state.summary = json.loads(entry.result(SUMMARY).read_bytes())
    return state


def _items(text: str) -> list[str]:
    return [item for item in text.split(",") if item]
