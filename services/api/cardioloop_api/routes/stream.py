"""Live samples and events."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from cardioloop.errors import UserError
from cardioloop_api.feed import Viewer
from cardioloop_api.selection import Selection
from cardioloop_api.watch import RigWatch

router = APIRouter()
NO_SUCH_RIG, BAD_QUERY = 4404, 4422


@router.websocket("/rigs/{rig}/stream")
async def stream(
    websocket: WebSocket,
    rig: str,
    channels: str | None = None,
    events: str | None = None,
    watching: bool = True,
    source: str | None = None,
) -> None:
    watch: RigWatch | None = websocket.app.state.watches.get(rig)
    await websocket.accept()
    if watch is None:
        await websocket.close(NO_SUCH_RIG, "There is no such rig.")
        return
    try:
        selection = Selection.parse(channels, events)
    except UserError as error:
        await websocket.close(BAD_QUERY, str(error))
        return
    try:
        further = watch.further(source)
    except UserError:
        await websocket.close(BAD_QUERY, "The rig has no such source. Its status lists them under `sources`.")
        return
    # Somebody who cannot press Stop must not quiet the alarm about an unwatched stimulator.
    viewer = watch.join(watching and not websocket.state.viewer, further)
    try:
        async with asyncio.TaskGroup() as group:
            sending = group.create_task(_send_frames(websocket, viewer, selection))
            leaving = group.create_task(_close_once_left(websocket, watch, sending))
            while (await websocket.receive())["type"] != "websocket.disconnect":
                pass
            sending.cancel()
            leaving.cancel()
    finally:
        (further or watch).feed.viewers.discard(viewer)


async def _close_once_left(websocket: WebSocket, watch: RigWatch, sending: asyncio.Task[None]) -> None:
    await watch.left.wait()
    sending.cancel()
    with suppress(WebSocketDisconnect, RuntimeError):
        await websocket.close(NO_SUCH_RIG, "The rig has left this server, or has been started afresh.")


async def _send_frames(websocket: WebSocket, viewer: Viewer, selection: Selection) -> None:
    # uvicorn raises RuntimeError for a send on a connection that it has closed itself, as it does on shutdown.
    with suppress(WebSocketDisconnect, RuntimeError):
        try:
            while True:
                if frame := selection.narrow(await viewer.next()):
                    await (websocket.send_text(frame) if isinstance(frame, str) else websocket.send_bytes(frame))
        except UserError as error:  # Which channels there are is known only from the stream, and can change with it.
            await websocket.close(BAD_QUERY, str(error))
