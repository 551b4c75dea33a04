"""Sensors: listing, settings, deletion, and pausing for maintenance."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from modewatch_service import store
from modewatch_service.api.context import Caller, Context, SensorId, Shared
from modewatch_service.api.models.common import Page, Paging
from modewatch_service.api.models.sensors import (
    Action,
    CommandRequest,
    FleetQuery,
    PauseRequest,
    Sensor,
    SettingsChange,
)
from modewatch_service.api.paging import page_of
from modewatch_service.api.problems import documented
from modewatch_service.monitor import Command, SensorSettings
from modewatch_service.store.access import ApiKey

QUEUED = "Stored. It takes effect after the windows that were accepted before it."
COMMAND_ANSWERS = {202: {"model": Sensor, "description": QUEUED}, **documented(409)}

router = APIRouter(tags=["Sensors"])


def command_of(
    kind: str, caller: ApiKey, order: CommandRequest | None = None, **more: Any
) -> Command:
    """A command given now, in the name of the caller's key unless the order names somebody."""
    given = order.model_dump(exclude_none=True) if order else {}
    return Command.model_validate(
        {"kind": kind, "at": time.time(), "by": caller.name, **given, **more}
    )


async def carry_out(context: Context, sensor_id: str, command: Command, answer: Response) -> Sensor:
    """Give a command and return the sensor. The status is 202 if the command is still waiting."""
    if not await context.store.sensors.command(sensor_id, command):
        answer.status_code = 202
    return await _shown(context, sensor_id)


@router.get("/v1/sensors")
async def list_sensors(query: Annotated[Paging, Query()], context: Shared) -> Page[Sensor]:
    """Sensors in the order of their ids."""
    page = await context.store.sensors.page(query.limit, query.cursor)
    return _shown_page(context, page)


@router.get("/v1/fleet")
async def search_fleet(query: Annotated[FleetQuery, Query()], context: Shared) -> Page[Sensor]:
    """Sensors with the worst first. One whose state changes between two pages may be in both."""
    page = await context.store.sensors.worst_first(query.limit, query.cursor, query.q, query.state)
    return _shown_page(context, page)


@router.get("/v1/sensors/{id}")
async def get_sensor(sensor_id: SensorId, context: Shared) -> Sensor:
    """A sensor's settings, state and counts."""
    return await _shown(context, sensor_id)


@router.put(
    "/v1/sensors/{id}",
    responses={201: {"model": Sensor, "description": "Registered."}, **documented(409)},
)
async def put_sensor(
    sensor_id: SensorId,
    context: Shared,
    caller: Caller,
    answer: Response,
    change: SettingsChange | None = None,
) -> Sensor:
    """Register a sensor, or change some of its settings.

    A new `sample_rate`, `channels`, `band_hz`, `order` or `modes_hz` starts a new baseline.
    """
    sensors, change = context.store.sensors, change or SettingsChange.model_validate({})
    try:
        await sensors.get(sensor_id)
    except store.NotFound:  # Only a new sensor's settings must make sense by themselves.
        if await sensors.register(sensor_id, change.applied_to(SensorSettings())):
            answer.status_code = 201
            return await _shown(context, sensor_id)
    await sensors.command(sensor_id, command_of("configure", caller), edit=change.applied_to)
    return await _shown(context, sensor_id)


@router.delete("/v1/sensors/{id}", status_code=204)
async def delete_sensor(sensor_id: SensorId, context: Shared) -> None:
    """Remove a sensor with its windows, results, references and alarms, from the archive too."""
    await context.store.delete_sensor(sensor_id)
    await context.store.refusals.forget(sensor_id)


@router.get("/v1/sensors/{id}/actions")
async def list_actions(
    sensor_id: SensorId, query: Annotated[Paging, Query()], context: Shared
) -> Page[Action]:
    """Who changed its settings or its reference, or paused it, and why. Newest first, up to 500."""
    actions = await context.store.readings.actions(sensor_id)
    page = page_of(actions[::-1], query, lambda action: (-action.at,))
    return Page(items=[Action(**vars(action)) for action in page.items], next=page.next)


@router.post("/v1/sensors/{id}/pause", responses=COMMAND_ANSWERS)
async def pause_sensor(
    sensor_id: SensorId,
    context: Shared,
    caller: Caller,
    answer: Response,
    order: PauseRequest | None = None,
) -> Sensor:
    """Stop checking, for maintenance. Windows are still accepted, and raise no alarm."""
    return await carry_out(context, sensor_id, command_of("pause", caller, order), answer)


@router.post("/v1/sensors/{id}/resume", responses=COMMAND_ANSWERS)
async def resume_sensor(
    sensor_id: SensorId,
    context: Shared,
    caller: Caller,
    answer: Response,
    order: CommandRequest | None = None,
) -> Sensor:
    """End a pause."""
    return await carry_out(context, sensor_id, command_of("resume", caller, order), answer)


async def _shown(context: Context, sensor_id: str) -> Sensor:
    return Sensor.of(await context.store.sensors.get(sensor_id), context.store.settings.ids_kept)


def _shown_page(context: Context, page: store.Page[store.Sensor]) -> Page[Sensor]:
    ids_kept = context.store.settings.ids_kept
    return Page(items=[Sensor.of(sensor, ids_kept) for sensor in page.items], next=page.next)
