"""Limits on a rig's readings."""

from fastapi import APIRouter

from cardioloop.alarms import Limit, LimitChange
from cardioloop_api.routes.lookup import Watch

router = APIRouter()


@router.get("/rigs/{rig}/alarms")
async def get_alarm_limits(watch: Watch) -> dict[str, Limit]:
    """The limits that are set. The alarms themselves are `limit_alarms` in the status."""
    return watch.alarm_limits.judge.limits


@router.patch("/rigs/{rig}/alarms")
async def change_alarm_limits(watch: Watch, change: LimitChange) -> dict[str, Limit]:
    await watch.alarm_limits.change(change, watch.values)
    return watch.alarm_limits.judge.limits
