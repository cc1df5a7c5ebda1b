"""The stimulator and the gate."""

from typing import Annotated

from fastapi import APIRouter, Body

from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.protocols import Protocol
from cardioloop_api.control import command, halt
from cardioloop_api.models import (
    Gate,
    Stimulator,
)
from cardioloop_api.routes.lookup import Watch

router = APIRouter()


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
