"""A second way to stop, for a browser whose requests are queued behind others."""

from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from cardioloop.bus.commands import Unavailable
from cardioloop_api.control import halt
from cardioloop_api.watch import RigWatch

router = APIRouter()


@router.websocket("/rigs/{rig}/stimulator/stop")
async def stop_by_socket(websocket: WebSocket, rig: str) -> None:
    """Opening it stops the stimulator. Its one message is the stimulator's state, or `failure`."""
    watch: RigWatch | None = websocket.app.state.watches.get(rig)
    await websocket.accept()
    if watch is None:
        await websocket.close(4404, "There is no such rig.")
        return
    try:
        answer = (await halt(watch, "stop")).model_dump(mode="json")
    except Unavailable as error:
        answer = {"failure": str(error)}
    with suppress(WebSocketDisconnect, RuntimeError):  # The browser leaves once its request has been answered.
        await websocket.send_json(answer)
        await websocket.close()
