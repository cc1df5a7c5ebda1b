"""Live samples and events."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from cardioloop_api.feed import Viewer
from cardioloop_api.watch import RigWatch

router = APIRouter()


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
