"""A rig's measures over the whole experiment."""

import asyncio
import math
from typing import Annotated

from fastapi import APIRouter, Query

from cardioloop_api.models import Answer
from cardioloop_api.routes.lookup import Watch

router = APIRouter()


class Series(Answer):
    """One value for each step. It is null where nothing was measured."""

    mean: list[float | None]
    min: list[float | None]
    max: list[float | None]


class TrendTable(Answer):
    timeline: str | None
    start_s: float
    """Point k covers `step_s` of stream time from `start_s + k * step_s`."""
    step_s: float
    names: list[str]
    """Every measure that has had a value on this timeline."""
    series: dict[str, Series]


@router.get("/rigs/{rig}/trends")
async def get_trends(
    watch: Watch,
    span_s: Annotated[float | None, Query(gt=0, allow_inf_nan=False)] = None,
    name: Annotated[list[str] | None, Query()] = None,
) -> TrendTable:
    """The last `span_s`, or the whole timeline, in at most 1,500 points. Repeat `name` to choose the series."""
    trends, stream = watch.trends.kept, watch.trends.stream
    step_s, points = trends.window(span_s or math.inf)
    series = {}
    for found in trends.names:
        if name is None or found in name:
            mean, least, greatest = trends.read(found, step_s, points)
            series[found] = Series(mean=mean, min=least, max=greatest)
            await asyncio.sleep(0)  # A stop command must not wait for a hundred series.
    return TrendTable(
        timeline=stream.timeline if stream else None,
        start_s=points.start * step_s,
        step_s=step_s,
        names=trends.names,
        series=series,
    )
