"""What an output would play. Nothing here reaches a service or a device."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Body, Depends

from cardioloop.devices.serial_output.player import WavePreview, preview_wave
from cardioloop.devices.serial_output.settings import Wave
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.preview import Preview, preview
from cardioloop.pacing.protocols import Protocol
from cardioloop_api.models import Acquisition, GatePreview
from cardioloop_api.problems import allow_quiet_refusal
from cardioloop_api.routes.lookup import Watch

router = APIRouter(dependencies=[Depends(allow_quiet_refusal)])


@router.post("/rigs/{rig}/stimulator/preview")
async def preview_pacing(watch: Watch, protocol: Annotated[Protocol, Body()]) -> Preview:
    """The first 90 s, on a heart that keeps its present rate. It refuses what `start` would, armed or not."""
    rig, readings = watch.rig, watch.status().readings
    route = watch.heartbeats.report("acquire", Acquisition, watch.node.clock.now_s()).route
    return await asyncio.to_thread(preview, protocol, rig.stimulator, rig.species, readings, route)


@router.post("/rigs/{rig}/gate/preview")
async def preview_gate(watch: Watch, settings: GateSettings) -> GatePreview:
    """Where the pulse would fall in a cycle of the present length."""
    rate_bpm = watch.status().readings.get(
        "respiration_rate_bpm" if settings.mode == "respiration" else "heart_rate_bpm"
    )
    cycle_ms, fraction = 60_000 / rate_bpm if rate_bpm else None, settings.fraction_of_rr
    delay_ms = (settings.delay_ms or 0.0) if fraction is None else cycle_ms and fraction * cycle_ms
    return GatePreview(cycle_ms=cycle_ms, delay_ms=delay_ms, width_ms=settings.width_ms, polarity=settings.polarity)


@router.post("/rigs/{rig}/generator/preview")
async def preview_generator(watch: Watch, wave: Wave) -> WavePreview:
    """The first three cycles, or 4 s."""
    return await asyncio.to_thread(preview_wave, wave, watch.rig.recordings)
