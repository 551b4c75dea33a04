"""The service as a whole: its figures, its health, and who is calling."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from modewatch_service.api import metrics
from modewatch_service.api.context import Shared
from modewatch_service.api.models.service import (
    AlarmCounts,
    ArchiveStatus,
    Health,
    Session,
    Status,
    WindowCounts,
)

router = APIRouter(tags=["Service"])


@router.get("/v1/status")
async def get_status(context: Shared) -> Status:
    """The fleet and the queue in figures. It costs the same for any number of sensors."""
    fleet = await context.store.fleet.status()
    return Status(
        sensors=fleet.sensors,
        states=fleet.states,  # type: ignore[arg-type]
        alarms=AlarmCounts(active=fleet.alarms_active, unacknowledged=fleet.alarms_unacknowledged),
        windows=WindowCounts(
            **{name: getattr(fleet, f"windows_{name}") for name in WindowCounts.model_fields}
        ),
        backlog=fleet.backlog,
        backlog_oldest_s=fleet.backlog_oldest_seconds,
        workers=fleet.workers,
        partitions=fleet.partitions,
        partitions_unowned=fleet.partitions_unowned,
        archive=ArchiveStatus.of(await context.store.archiving.standing()),
    )


@router.get("/v1/session")
async def get_session(request: Request, context: Shared) -> Session:
    """Whether a key is needed, and what the caller's allows. A wrong key is no error here."""
    key = await context.keys.identify(request.headers.get("authorization"))
    return Session(
        required=await context.keys.required(),
        name=key.name if key else None,
        role=key.role if key else None,
    )


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
async def get_liveness() -> Health:
    """Answers for as long as the process runs."""
    return Health()


@router.get("/readyz")
@router.head("/readyz", include_in_schema=False)
async def get_readiness(context: Shared) -> Health:
    """Answers 200 while every partition takes windows, whether or not a worker runs."""
    await context.store.room.require_ready()
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(context: Shared) -> Response:
    """Prometheus metrics of the whole service. Every API process gives the same values."""
    await context.traffic.flush()
    return Response(await metrics.exposition(context.store), media_type=metrics.MEDIA_TYPE)
