"""The routes under /api/v1."""

import asyncio
import math
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException, Query, Response, WebSocket, WebSocketDisconnect
from fastapi.requests import HTTPConnection

from cardioloop.errors import suggest
from cardioloop.filtering import FilterChange, FilterSettings
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.protocols import Protocol
from cardioloop.virtual.his.settings import HisHeartChange
from cardioloop.virtual.map.settings import MapHeartChange
from cardioloop_api.control import change_heart, command, halt
from cardioloop_api.feed import Viewer
from cardioloop_api.models import (
    Analysis,
    Comment,
    Event,
    Gate,
    HisChoice,
    NewComment,
    Problem,
    Recording,
    RigStatus,
    Stimulator,
)
from cardioloop_api.watch import RigWatch

_DISK_TIMEOUT_S = 10.0
_PROBLEMS = {
    404: "There is no such rig.",
    409: "The rig's present state does not allow this.",
    422: "The request is wrong, or past a limit.",
    503: "A service is down, or did not answer.",
}

router = APIRouter(
    prefix="/api/v1",
    responses={code: {"model": Problem, "description": meaning} for code, meaning in _PROBLEMS.items()},
    generate_unique_id_function=lambda route: route.name,
)


async def _find_rig(rig: str, connection: HTTPConnection) -> RigWatch:
    watches: dict[str, RigWatch] = connection.app.state.watches
    if rig not in watches:
        raise HTTPException(404, f"There is no rig {rig!r}. {suggest(rig, watches)}")
    return watches[rig]


Watch = Annotated[RigWatch, Depends(_find_rig)]


@router.get("/rigs")
async def list_rigs(connection: HTTPConnection) -> list[RigStatus]:
    return [watch.status() for watch in connection.app.state.watches.values()]


@router.get("/rigs/{rig}")
async def get_rig(watch: Watch) -> RigStatus:
    return watch.status()


@router.get("/rigs/{rig}/events", response_model=list[Event])
async def list_events(
    watch: Watch, kind: str | None = None, since_s: Annotated[float | None, Query(allow_inf_nan=False)] = None
) -> Response:
    """The events from stream time `since_s` on, oldest first. At least ten minutes of each kind are kept."""
    entries = watch.events.since(-math.inf if since_s is None else since_s, kind or None)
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


@router.post("/rigs/{rig}/stimulator/arm")
async def arm_stimulator(watch: Watch) -> Stimulator:
    return await command(watch, "stimulate", "arm", Stimulator)


@router.post("/rigs/{rig}/stimulator/disarm")
async def disarm_stimulator(watch: Watch) -> Stimulator:
    return await halt(watch, "disarm")


@router.post("/rigs/{rig}/stimulator/start")
async def start_pacing(watch: Watch, protocol: Annotated[Protocol, Body()]) -> Stimulator:
    """409 while disarmed, and 422 past one of the rig's limits."""
    return await command(watch, "stimulate", "start", Stimulator, protocol.model_dump(mode="json"))


@router.post("/rigs/{rig}/stimulator/stop")
async def stop_pacing(watch: Watch) -> Stimulator:
    """Goes both to the stimulate service and to the device, and succeeds if either confirms."""
    return await halt(watch, "stop")


@router.post("/rigs/{rig}/gate/start")
async def start_gate(watch: Watch, settings: GateSettings | None = None) -> Gate:
    return await command(watch, "gate", "start", Gate, (settings or GateSettings()).model_dump(mode="json"))


@router.post("/rigs/{rig}/gate/stop")
async def stop_gate(watch: Watch) -> Gate:
    return await command(watch, "gate", "stop", Gate)


@router.patch("/rigs/{rig}/filters")
async def change_filters(watch: Watch, change: FilterChange) -> FilterSettings:
    """The filters shape what is analysed and shown. Recordings stay raw."""
    analysis = await command(watch, "analyze", "adjust", Analysis, {"filters": change.model_dump(exclude_unset=True)})
    return FilterSettings.model_validate(analysis.settings["filters"])


@router.patch("/rigs/{rig}/his")
async def overrule_his_sensing(watch: Watch, choice: HisChoice) -> Analysis:
    """Overrule the choice of sensing electrode, pacing electrode or threshold."""
    return await command(watch, "analyze", "adjust", Analysis, choice.model_dump(exclude_unset=True))


class VirtualHeartChange(HisHeartChange, MapHeartChange):
    """What any of the virtual hearts can change. Each refuses the keys that it does not have."""


@router.patch("/rigs/{rig}/virtual-heart")
async def change_virtual_heart(watch: Watch, change: VirtualHeartChange) -> dict[str, Any]:
    """Answers with the heart as it now is. 409 when the rig's source is not the virtual heart."""
    return await change_heart(watch, change.model_dump(mode="json", exclude_none=True))


@router.websocket("/rigs/{rig}/stream")
async def stream(websocket: WebSocket, rig: str) -> None:
    watch: RigWatch | None = websocket.app.state.watches.get(rig)
    await websocket.accept()
    if watch is None:
        await websocket.close(4404, "There is no such rig.")
        return
    viewer = watch.join()
    try:
        async with asyncio.TaskGroup() as group:
            sending = group.create_task(_send_frames(websocket, viewer))
            while (await websocket.receive())["type"] != "websocket.disconnect":
                pass
            sending.cancel()
    finally:
        watch.feed.viewers.discard(viewer)


async def _send_frames(websocket: WebSocket, viewer: Viewer) -> None:
    # uvicorn raises RuntimeError for a send on a connection that it has closed itself, as it does on shutdown.
    with suppress(WebSocketDisconnect, RuntimeError):
        while True:
            frame = await viewer.next()
            await (websocket.send_text(frame) if isinstance(frame, str) else websocket.send_bytes(frame))
