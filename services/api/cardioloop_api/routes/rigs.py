"""A rig's status, events, comments and recording."""

import asyncio
import math
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.requests import HTTPConnection

from cardioloop_api.control import command
from cardioloop_api.models import (
    Comment,
    Event,
    NewComment,
    Recording,
    RigStatus,
)
from cardioloop_api.routes.lookup import Watch

router = APIRouter()
_DISK_TIMEOUT_S = 10.0


@router.get("/rigs")
async def list_rigs(connection: HTTPConnection) -> list[RigStatus]:
    return [watch.status() for watch in connection.app.state.watches.values()]


@router.get("/rigs/{rig}")
async def get_rig(watch: Watch) -> RigStatus:
    return watch.status()


@router.get("/rigs/{rig}/events", response_model=list[Event])
async def list_events(
    watch: Watch,
    kind: str | None = None,
    since_s: Annotated[float | None, Query(allow_inf_nan=False)] = None,
    source: str | None = None,
) -> Response:
    """The events from stream time `since_s` on, oldest first. At least ten minutes of each kind are kept.

    They are the main source's, or with `source` a further one's, on its own time axis.
    """
    events = (watch.further(source or None) or watch).events
    # Unpacking a long list must not keep a stop command waiting.
    entries = await asyncio.to_thread(events.since, -math.inf if since_s is None else since_s, kind or None)
    return Response(b"[" + b",".join(entry.json for entry in entries) + b"]", media_type="application/json")


@router.post("/rigs/{rig}/comments")
async def add_comment(watch: Watch, comment: NewComment) -> Comment:
    """Attach a comment to the newest sample."""
    return watch.comment(comment.text)


@router.post("/rigs/{rig}/recording/start")
async def start_recording(watch: Watch) -> Recording:
    return await command(watch, "record", "start", Recording, timeout_s=_DISK_TIMEOUT_S)


@router.post("/rigs/{rig}/recording/stop")
async def stop_recording(watch: Watch) -> Recording:
    return await command(watch, "record", "stop", Recording, timeout_s=_DISK_TIMEOUT_S)
