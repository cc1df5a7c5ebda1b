"""The waveform generator. Its port comes from the rig file alone."""

import asyncio

from fastapi import APIRouter

from cardioloop.devices.serial_output.player import levels_of
from cardioloop.devices.serial_output.settings import Wave
from cardioloop_api.control import command_generator, require_generator
from cardioloop_api.models import Generator
from cardioloop_api.routes.lookup import Watch

router = APIRouter()


@router.post("/rigs/{rig}/generator/start")
async def start_generator(watch: Watch, wave: Wave) -> Generator:
    """Answers at once. The status then shows `playing`, or a `fault` if no board answers."""
    require_generator(watch)
    await asyncio.to_thread(levels_of, wave, watch.rig.recordings)  # A refusal leaves the present wave playing.
    return await command_generator(watch, "start", wave.model_dump())


@router.post("/rigs/{rig}/generator/stop")
async def stop_generator(watch: Watch) -> Generator:
    require_generator(watch)
    return await command_generator(watch, "stop")
