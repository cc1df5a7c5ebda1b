"""The routes under /api/v1."""

from fastapi import APIRouter

from cardioloop_api.models import Problem
from cardioloop_api.routes import (
    alarms,
    experiments,
    generator,
    login,
    outputs,
    previews,
    recordings,
    rigs,
    settings,
    stop,
    stream,
    trends,
)

_PROBLEMS = {
    401: "The token is missing, wrong or revoked.",
    403: "A viewer's token, or a foreign Host or Origin.",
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
router.include_router(login.router)
router.include_router(rigs.router)
router.include_router(outputs.router)
router.include_router(settings.router)
router.include_router(stop.router)
router.include_router(stream.router)
router.include_router(recordings.router)
router.include_router(trends.router)
router.include_router(alarms.router)
router.include_router(previews.router)
router.include_router(generator.router)
router.include_router(experiments.router)
