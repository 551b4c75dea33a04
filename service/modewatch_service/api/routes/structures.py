"""Structures: their settings, their alarms, their shared conditions, and what they could locate."""

import asyncio
import time
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from modewatch import InputError, Reference
from modewatch_service.api.context import Shared
from modewatch_service.api.models.alarms import AlarmQuery
from modewatch_service.api.models.common import SENSOR_ID, SENSOR_ID_RULE, Page, Paging
from modewatch_service.api.models.conditions import ConditionsRequest
from modewatch_service.api.models.structures import (
    PartLimits,
    SharedConditionsReceipt,
    Structure,
    StructureChange,
    StructureSummary,
)
from modewatch_service.api.problems import documented
from modewatch_service.api.routes.alarms import list_alarms
from modewatch_service.documents import Alarm
from modewatch_service.monitor import Command
from modewatch_service.store import Refused
from modewatch_service.structures import locating

StructureId = Annotated[
    str,
    Path(
        alias="id",
        pattern=f"^{SENSOR_ID}$",
        description=f"The structure: {SENSOR_ID_RULE}.",
        examples=["harbour-tower"],
    ),
]

router = APIRouter(tags=["Structures"])


@router.get("/v1/structures")
async def list_structures(
    query: Annotated[Paging, Query()], context: Shared
) -> Page[StructureSummary]:
    """Structures in the order of their ids."""
    page = await context.store.structures.page(query.limit, query.cursor)
    return Page(items=[StructureSummary.of(each) for each in page.items], next=page.next)


@router.get("/v1/structures/{id}")
async def get_structure(structure_id: StructureId, context: Shared) -> Structure:
    """A structure's settings and state."""
    structure = await context.store.structures.get(structure_id)
    settings = await context.store.structures.with_model(structure)
    return Structure.of(structure, model=settings.model)


@router.put(
    "/v1/structures/{id}",
    responses={201: {"model": Structure, "description": "Made."}, **documented(409)},
)
async def put_structure(
    structure_id: StructureId, change: StructureChange, context: Shared, answer: Response
) -> Structure:
    """Group sensors as a structure, or change some of its settings.

    From then on a change that they show is one alarm of the structure. A sensor is in one at most.
    """
    if await context.store.structures.put(
        structure_id, lambda settings: context.compute(lambda: change.applied_to(settings))
    ):
        answer.status_code = 201
    return await get_structure(structure_id, context)


@router.delete("/v1/structures/{id}", status_code=204)
async def delete_structure(structure_id: StructureId, context: Shared) -> None:
    """Remove a structure with its alarms. Its sensors stay, and raise their own again."""
    await context.store.structures.delete(structure_id)


@router.get("/v1/structures/{id}/alarms")
async def list_structure_alarms(
    structure_id: StructureId, query: Annotated[AlarmQuery, Query()], context: Shared
) -> Page[Alarm]:
    """One item for each change, however many sensors show it, and for each that disagrees."""
    await context.store.structures.get(structure_id)
    return await list_alarms(query.model_copy(update={"structure": structure_id}), context)


@router.get("/v1/structures/{id}/parts", responses=documented(409))
async def list_parts(structure_id: StructureId, context: Shared) -> Page[PartLimits]:
    """The smallest loss that would be detected, and located, in each part of the model.

    The answer is 409, with the misfit, if the model does not fit the modes that have been learnt.
    """
    store = context.store
    structure = await store.structures.get(structure_id)
    settings = await store.structures.with_model(structure)
    if settings.model is None:
        raise Refused("The structure has no model. Give one with a PUT.")
    found = {sensor: await store.readings.reference(sensor) for sensor in structure.members}
    texts = {sensor: stored.json for sensor, stored in found.items() if stored}
    if not texts:
        raise Refused("None of the structure's sensors has learnt its modes yet. Ask again later.")

    def resolve() -> list[PartLimits]:
        references = {sensor: Reference.from_json(text) for sensor, text in texts.items()}
        return list(map(PartLimits.model_validate, locating.smallest_losses(settings, references)))

    try:
        return Page(items=await context.compute(resolve), next=None)
    except InputError as error:
        raise Refused(str(error)) from error


@router.post("/v1/structures/{id}/conditions", status_code=202, responses=documented(409, 429))
async def post_structure_conditions(
    structure_id: StructureId, reading: ConditionsRequest, context: Shared
) -> SharedConditionsReceipt:
    """Post a reading, as of a weather station, to each of the structure's sensors.

    That registers those which do not exist yet. A window's own values come first.
    """
    store = context.store
    sensors = (await store.structures.get(structure_id)).settings.sensors
    if not sensors:
        raise Refused("The structure has no sensors to take the reading. Give it some first.")
    taken = time.time() if reading.timestamp is None else reading.timestamp
    command = Command(kind="conditions", at=time.time(), time=taken, conditions=reading.conditions)

    async def post(sensor: str) -> None:
        await store.sensors.register(sensor)
        await store.sensors.command(sensor, command, wait_s=0.5)

    for outcome in await asyncio.gather(*map(post, sensors), return_exceptions=True):
        if isinstance(outcome, BaseException):
            raise outcome
    return SharedConditionsReceipt(
        sensors=list(sensors), timestamp=taken, conditions=reading.conditions
    )
