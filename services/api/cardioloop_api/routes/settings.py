"""What can be changed while a rig runs."""

from typing import Any

from fastapi import APIRouter

from cardioloop import wire
from cardioloop.bus.commands import OPERATOR
from cardioloop.errors import WrongState
from cardioloop.filtering import FilterChange, FilterSettings
from cardioloop.pacing.control import require_control
from cardioloop.virtual.his.settings import HisHeartChange
from cardioloop.virtual.map.settings import MapHeartChange
from cardioloop_api.control import change_heart, command
from cardioloop_api.models import (
    Analysis,
    HisChoice,
)
from cardioloop_api.routes.lookup import Watch

router = APIRouter()


@router.patch("/rigs/{rig}/filters")
async def change_filters(watch: Watch, change: FilterChange) -> FilterSettings:
    """The filters shape what is analysed and shown. Recordings stay raw."""
    analysis = await command(watch, "analyze", "adjust", Analysis, {"filters": change.model_dump(exclude_unset=True)})
    return FilterSettings.model_validate(analysis.settings["filters"])


@router.patch("/rigs/{rig}/his")
async def overrule_his_sensing(watch: Watch, choice: HisChoice) -> Analysis:
    """Overrule the choice of sensing electrode, pacing electrode or threshold."""
    stimulator = watch.status().stimulator
    if stimulator.operator or stimulator.state in ("armed", "pacing"):  # These decide where pulses go, and how fast.
        require_control(stimulator.operator, OPERATOR.get())
    return await command(watch, "analyze", "adjust", Analysis, choice.model_dump(exclude_unset=True))


@router.patch("/rigs/{rig}/sources/{source}/analysis")
async def adjust_analysis(watch: Watch, source: str, changes: dict[str, Any]) -> Analysis:
    """Change any of the `settings` that the analysis of a source shows. The rig's own source is `main`."""
    further = watch.further(source)
    if further and further.settings.analysis is None:
        raise WrongState(f"The source {source} has no analysis. Add [sources.{source}.analysis] to the rig file.")
    if further is None and (operator := watch.status().stimulator.operator):
        require_control(operator, OPERATOR.get())
    return await command(watch, wire.service_of("analyze", source), "adjust", Analysis, changes)


class VirtualHeartChange(HisHeartChange, MapHeartChange):
    """What any of the virtual hearts can change. Each refuses the keys that it does not have."""


@router.patch("/rigs/{rig}/virtual-heart")
async def change_virtual_heart(watch: Watch, change: VirtualHeartChange) -> dict[str, Any]:
    """Answers with the heart as it now is. 409 when the rig's source is not the virtual heart."""
    return await change_heart(watch, change.model_dump(mode="json", exclude_none=True))
