"""Experiments as scripts."""

import asyncio
import os
from typing import Any

from fastapi import APIRouter, Request

from cardioloop.errors import WrongState
from cardioloop.experiments.check import check_script
from cardioloop.experiments.progress import Progress
from cardioloop.experiments.results import Results
from cardioloop.experiments.runner import Runner
from cardioloop.experiments.script import LARGEST_BYTES, Script, read_script
from cardioloop_api.experiments.bench import LiveBench, abilities_of
from cardioloop_api.routes.lookup import Watch

router = APIRouter()
_SCRIPT: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {"schema": {"type": "object"}},
            "application/toml": {"schema": {"type": "string"}},
        },
    }
}


@router.get("/rigs/{rig}/experiment")
async def get_experiment(watch: Watch) -> Progress:
    """The one that is running, or else the last."""
    return watch.experiment.progress


@router.post("/rigs/{rig}/experiment/check", openapi_extra=_SCRIPT)
async def check_experiment(watch: Watch, request: Request) -> Progress:
    """The steps as they would run, or 422 with the mistakes. It changes nothing."""
    script = await _read(request)
    return Progress.of(script, await asyncio.to_thread(check_script, script, await abilities_of(watch)))


@router.post("/rigs/{rig}/experiment/start", openapi_extra=_SCRIPT)
async def start_experiment(watch: Watch, request: Request) -> Progress:
    """Check a script, and answer as soon as it has begun. It arms the stimulator for each of its protocols."""
    stops = watch.status().stimulator.model_dump().get("stops", 0)
    script, rig = await _read(request), watch.rig
    if not os.access(next(path for path in (rig.recordings, *rig.recordings.parents) if path.exists()), os.W_OK):
        raise WrongState(f"No results could be saved in {rig.recordings}. Make that folder writable.")
    bench = LiveBench(watch, Results(script, rig.recordings, rig.name))
    await watch.experiment.start(await asyncio.to_thread(Runner, script, await abilities_of(watch), bench), stops)
    return watch.experiment.progress


@router.post("/rigs/{rig}/experiment/abort")
async def abort_experiment(watch: Watch) -> Progress:
    """Answers once the rig is disarmed and the results are saved. With nothing running, it changes nothing."""
    await watch.experiment.abort()
    return watch.experiment.progress


async def _read(request: Request) -> Script:
    content = b""
    async for part in request.stream():
        if len(content := content + part) > LARGEST_BYTES:
            break
    return await asyncio.to_thread(read_script, content)
