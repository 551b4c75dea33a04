"""Alarms: finding and exporting them, handling them, and following them live."""

import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from modewatch_service import monitor
from modewatch_service.api.context import Caller, Shared
from modewatch_service.api.exports import ALARM_COLUMNS, alarm_row, window_archive
from modewatch_service.api.models.alarms import (
    AlarmFilters,
    AlarmQuery,
    HandlingRequest,
    ShelveRequest,
)
from modewatch_service.api.models.common import MAX_PAGE, Page
from modewatch_service.api.problems import Problem, documented
from modewatch_service.api.routes.sensors import QUEUED, command_of
from modewatch_service.api.spreadsheet import Row, answers_with, attachment, csv_download
from modewatch_service.documents import Alarm, AuditedAlarm
from modewatch_service.store import Store

AlarmId = Annotated[
    str,
    Path(alias="id", max_length=200, description="The alarm.", examples=["bridge-7.5f1c09aa3be2"]),
]

router = APIRouter(tags=["Alarms"])


@router.get("/v1/alarms")
async def list_alarms(query: Annotated[AlarmQuery, Query()], context: Shared) -> Page[Alarm]:
    """Alarms, newest first. With a narrow filter, a page can be short and still have a `next`."""
    return await _page(context.store, query, query.limit, query.cursor)


@router.get("/v1/alarm-kinds")
async def list_alarm_kinds() -> Page[monitor.AlarmKind]:
    """Every kind of alarm that this service can raise."""
    return Page(items=list(monitor.ALARM_KINDS.values()), next=None)


@router.get("/v1/alarms.csv", **answers_with("text/csv", "One row for each alarm."))
async def export_alarms(filters: Annotated[AlarmFilters, Query()], context: Shared) -> Response:
    """Every alarm that passes the filters, for a spreadsheet. No cell can run as a formula."""

    async def pages() -> AsyncIterator[list[Row]]:
        cursor = None
        while True:
            page = await _page(context.store, filters, MAX_PAGE, cursor)
            yield [alarm_row(alarm) for alarm in page.items]
            if (cursor := page.next) is None:
                return

    return await csv_download("alarms.csv", ALARM_COLUMNS, pages())


@router.get("/v1/alarms/{id}")
async def get_alarm(alarm_id: AlarmId, context: Shared) -> AuditedAlarm:
    """One alarm with its audit trail."""
    return await _audited(context.store, alarm_id)


@router.get(
    "/v1/alarms/{id}/windows.zip",
    **answers_with("application/zip", "An NPY file for each window, and `windows.json`."),
)
async def download_windows(alarm_id: AlarmId, context: Shared) -> Response:
    """The windows that raised an alarm, exactly as they were stored."""
    windows = await kept_windows(context.store, alarm_id)
    archive = await context.compute(lambda: window_archive(windows))
    return Response(archive, media_type="application/zip", headers=attachment(f"{alarm_id}.zip"))


@router.post("/v1/alarms/{id}/acknowledge")
async def acknowledge_alarm(
    alarm_id: AlarmId, signed: HandlingRequest, context: Shared
) -> AuditedAlarm:
    """Record that somebody has seen the alarm. It stays active while its cause lasts."""
    action = partial(monitor.acknowledge, at=time.time(), **vars(signed))
    await context.store.alarms.handle(alarm_id, action)
    return await _audited(context.store, alarm_id)


@router.post("/v1/alarms/{id}/shelve")
async def shelve_alarm(alarm_id: AlarmId, shelving: ShelveRequest, context: Shared) -> AuditedAlarm:
    """Hold back the alarm's notifications until a set time. This does not acknowledge it."""
    action = partial(monitor.shelve, at=time.time(), **vars(shelving))
    await context.store.alarms.handle(alarm_id, action)
    return await _audited(context.store, alarm_id)


@router.post("/v1/alarms/{id}/unshelve")
async def unshelve_alarm(
    alarm_id: AlarmId, signed: HandlingRequest, context: Shared
) -> AuditedAlarm:
    """End the shelving early."""
    action = partial(monitor.unshelve, at=time.time(), **vars(signed))
    await context.store.alarms.handle(alarm_id, action)
    return await _audited(context.store, alarm_id)


@router.post(
    "/v1/alarms/{id}/accept",
    responses={202: {"model": AuditedAlarm, "description": QUEUED}, **documented(409)},
)
async def accept_alarm(
    alarm_id: AlarmId, signed: HandlingRequest, context: Shared, caller: Caller, answer: Response
) -> AuditedAlarm:
    """Take a change as the new normal: clear and acknowledge its alarm, and watch from there."""
    store = context.store
    stored = await store.alarms.get(alarm_id)
    command = command_of("accept", caller, alarm_id=alarm_id, **vars(signed))
    subject = stored.alarm.subject
    if subject.type == "structure":
        done = await store.structures.accept(subject.id, command)
    else:
        done = await store.sensors.command(subject.id, command)
    if not done:
        answer.status_code = 202
    if not stored.handling.acknowledged:
        action = partial(monitor.acknowledge, at=time.time(), by=signed.by)
        await store.alarms.handle(alarm_id, action)
    return await _audited(store, alarm_id)


@router.get("/v1/events", **answers_with("text/event-stream", "Server-sent events."))
async def stream_events(
    request: Request,
    context: Shared,
    cursor: Annotated[str | None, Query(description="The `id` of the last event seen.")] = None,
    last_event_id: Annotated[str | None, Header(description="The same, and preferred.")] = None,
) -> Response:
    """Alarm events as they happen, from now or from a cursor.

    An `alarm` event holds an `AlarmEvent`. A `reset` event says that the cursor is too old to
    resume from: read `/v1/alarms` again. A comment comes every 15 s while nothing else does.
    """

    async def wanted() -> bool:
        key = await context.keys.identify(request.headers.get("authorization"))
        return key is not None and not await request.is_disconnected()

    text = await context.streams.start(last_event_id or cursor, wanted)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(text, media_type="text/event-stream", headers=headers)


async def kept_windows(store: Store, alarm_id: str) -> list[monitor.Window]:
    if windows := await store.alarms.windows(alarm_id):
        return windows
    detail = (
        "this alarm's windows are no longer kept; --archive-samples-mb sets how many are or, "
        "for a structure and without an archive, --alarm-windows-kept"
    )
    raise Problem(404, "not_found", detail)


async def _page(store: Store, filters: AlarmFilters, limit: int, cursor: str | None) -> Page[Alarm]:
    now = time.time()
    page = await store.alarms.page(
        limit,
        cursor,
        sensor_id=filters.sensor,
        structure_id=filters.structure,
        open_only=filters.open_only,
        since=filters.since,
        until=filters.until,
        where=partial(filters.passes, now=now),
    )
    return Page(items=[Alarm.of(stored, now) for stored in page.items], next=page.next)


async def _audited(store: Store, alarm_id: str) -> AuditedAlarm:
    stored = await store.alarms.get(alarm_id)
    (audit,) = await store.alarms.audits([alarm_id])
    return AuditedAlarm.of(stored, time.time(), audit=audit)
