"""Reports, each as one HTML file."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from modewatch_service.api.context import Caller, Context, SensorId, Shared
from modewatch_service.api.problems import Problem
from modewatch_service.api.routes.structures import StructureId
from modewatch_service.api.spreadsheet import attachment
from modewatch_service.report import findings
from modewatch_service.report.page import POLICY
from modewatch_service.report.period import FORMS, Period
from modewatch_service.report.writing import write

router = APIRouter(tags=["Reports"])

PeriodText = Annotated[
    str | None,
    Query(
        max_length=40,
        description=f"In UTC: {FORMS}. The default is the last 30 days.",
        examples=["2026-03"],
    ),
]
_PAGE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"description": "The report.", "content": {"text/html": {}}}},
}


@router.get("/v1/sensors/{id}/report.html", **_PAGE)
async def report_on_sensor(
    sensor_id: SensorId, context: Shared, caller: Caller, period: PeriodText = None
) -> Response:
    """One sensor over a period, for a client to read or print."""
    if caller.role == "sensor":
        detail = "a report holds alarms, which a sensor key may not read; use a viewer's key"
        raise Problem(403, "forbidden", detail)
    days = Period.parse(period, time.time())
    return await _answer(context, await findings.of_sensor(context.store, sensor_id, days))


@router.get("/v1/structures/{id}/report.html", **_PAGE)
async def report_on_structure(
    structure_id: StructureId, context: Shared, period: PeriodText = None
) -> Response:
    """A structure and all its sensors over a period, for a client to read or print."""
    days = Period.parse(period, time.time())
    return await _answer(context, await findings.of_structure(context.store, structure_id, days))


async def _answer(context: Context, found: findings.Findings) -> Response:
    report = await context.compute(lambda: write(found))
    headers = attachment(report.filename) | {"Content-Security-Policy": POLICY}
    return Response(report.html, media_type="text/html", headers=headers)
