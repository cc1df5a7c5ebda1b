"""For those who run the lab: metrics, health, and rig files that are not in force."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.exposition import choose_encoder

from cardioloop.lab.briefing import Notice
from cardioloop_api.metrics import LabCollector
from cardioloop_api.watch import RigWatch

router = APIRouter(generate_unique_id_function=lambda route: route.name)


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The API is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses={503: {"description": "It has rigs, and reaches none of them."}})
async def readiness(request: Request) -> JSONResponse:
    """The API can serve. One rig that is away must not take the others' stop buttons out of reach."""
    watches: dict[str, RigWatch] = request.app.state.watches
    ready = not watches or any(watch.reached for watch in watches.values())
    return JSONResponse({"status": "ready" if ready else "not ready"}, 200 if ready else 503)


@router.get("/metrics", response_class=Response)
async def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    watches: dict[str, RigWatch] = request.app.state.watches
    viewers = {name: len(watch.feed.viewers) for name, watch in watches.items()}
    registry = CollectorRegistry()
    registry.register(
        LabCollector([watch.status() for watch in watches.values()], viewers, len(request.app.state.notices))
    )
    ProcessCollector(registry=registry)
    encode, media_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(registry), media_type=media_type)


@router.get("/api/v1/notices")
async def list_notices(request: Request) -> list[Notice]:
    """Each rig file that is broken, or whose change is waiting for its rig to finish."""
    return list(request.app.state.notices)
