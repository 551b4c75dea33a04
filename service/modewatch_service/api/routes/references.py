"""References: reading, exporting and importing them, and having new ones learnt."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

import modewatch
from modewatch.errors import ModewatchError
from modewatch.machines import saved
from modewatch_service.api.bodies import BodyReader, parse_json
from modewatch_service.api.context import Caller, Context, SensorId, Shared
from modewatch_service.api.decoding import JSON
from modewatch_service.api.models.common import Page, Paging
from modewatch_service.api.models.ingest import MAX_RATE, MIN_RATE
from modewatch_service.api.models.outlook import Outlook, Range
from modewatch_service.api.models.references import (
    Provenance,
    Reference,
    ReferenceVersion,
    VersionQuery,
)
from modewatch_service.api.models.sensors import CommandRequest, ExtendRequest, Sensor
from modewatch_service.api.paging import page_of
from modewatch_service.api.problems import Problem
from modewatch_service.api.routes.sensors import COMMAND_ANSWERS, carry_out, command_of
from modewatch_service.api.spreadsheet import attachment
from modewatch_service.monitor import SensorSettings
from modewatch_service.monitor.channels import stated_names
from modewatch_service.store import StoredReference

_FILE: dict[str, Any] = {
    "description": "The file that `modewatch learn` and `Reference.to_json` write.",
    "content": {JSON: {"schema": {"type": "object"}}},
}

router = APIRouter(tags=["References"])


@router.get("/v1/sensors/{id}/reference")
async def get_reference(
    sensor_id: SensorId, query: Annotated[VersionQuery, Query()], context: Shared
) -> Reference:
    """The modes that are watched, and the peaks that are not. 404 while the sensor learns."""
    stored = await stored_reference(context, sensor_id, query.version)
    learnt = await context.compute(lambda: modewatch.Reference.from_json(stored.json))
    return Reference(
        **{
            name: getattr(stored if name in Provenance.model_fields else learnt, name)
            for name in Reference.model_fields
        }
    )


@router.get("/v1/sensors/{id}/reference.json", responses={200: _FILE})
async def export_reference(
    sensor_id: SensorId, query: Annotated[VersionQuery, Query()], context: Shared
) -> Response:
    """The whole reference, to check files with or to import."""
    state = (await context.store.sensors.get(sensor_id)).state
    machine = state.checks.machine
    if machine.learnt and not machine.baseline_left and query.version is None:
        headers = attachment(f"{sensor_id}-reference.json")
        return Response(machine.learnt, media_type=JSON, headers=headers)
    stored = await stored_reference(context, sensor_id, query.version)
    name = f"{sensor_id}-reference-{stored.version}.json"
    text = stored.json
    if names := state.settings.channel_names:
        text = f'{text.removesuffix("}")},"channel_names":{json.dumps(names)}}}'
    return Response(text, media_type=JSON, headers=attachment(name))


@router.put(
    "/v1/sensors/{id}/reference",
    responses=COMMAND_ANSWERS,
    openapi_extra={"requestBody": {"required": True, **_FILE}},
)
async def import_reference(
    sensor_id: SensorId, request: Request, context: Shared, caller: Caller, answer: Response
) -> Sensor:
    """Put a reference into use as a new version. It registers the sensor if that is new."""
    reader: BodyReader = request.scope["body_reader"]
    reader.require(JSON)
    body = await reader.read(context.settings.max_body_bytes)
    text, names = await context.compute(lambda: _checked(body, context))
    kind = "machine" if saved.is_machine(text) else "structure"
    await context.store.sensors.register(sensor_id, SensorSettings.model_validate({"kind": kind}))
    if (await context.store.sensors.get(sensor_id)).state.settings.kind != kind:
        detail = f"this is a {kind}'s reference; set the sensor's `kind` to {kind} first"
        raise Problem(422, "bad_reference", detail)
    command = command_of("import", caller, reference_json=text, channel_names=names)
    return await carry_out(context, sensor_id, command, answer)


@router.get("/v1/sensors/{id}/references")
async def list_references(
    sensor_id: SensorId, query: Annotated[Paging, Query()], context: Shared
) -> Page[ReferenceVersion]:
    """The versions that are kept, oldest first."""
    in_use = (await context.store.sensors.get(sensor_id)).state.reference_version
    versions = [
        ReferenceVersion(
            version=v.version, origin=v.origin, created_at=v.created_at, in_use=v.version == in_use
        )
        for v in await context.store.readings.reference_versions(sensor_id)
    ]
    return page_of(versions, query, lambda item: (item.version,))


@router.get("/v1/sensors/{id}/outlook")
async def get_outlook(sensor_id: SensorId, context: Shared) -> Outlook:
    """The smallest step and slide that the sensor would see today, and the conditions it has met.

    404 until it has checked a window.
    """
    text, saved = await context.store.sensors.learnt(sensor_id)

    def outlook() -> modewatch.Outlook | None:
        return (
            saved.restore(modewatch.Reference.from_json(text)).outlook if text and saved else None
        )

    if (found := await context.compute(outlook)) is None:
        raise Problem(
            404,
            "learning",
            f"sensor {sensor_id!r} watches no modes: it is learning, or is a machine",
        )
    ranges = {name: Range(low=low, high=high) for name, (low, high) in found.conditions.items()}
    return Outlook.model_validate(vars(found) | {"conditions": ranges})


@router.post("/v1/sensors/{id}/relearn", responses=COMMAND_ANSWERS)
async def relearn_reference(
    sensor_id: SensorId,
    context: Shared,
    caller: Caller,
    answer: Response,
    order: CommandRequest | None = None,
) -> Sensor:
    """Forget all that was learnt, and start anew. Nothing is checked during the baseline."""
    return await carry_out(context, sensor_id, command_of("relearn", caller, order), answer)


@router.post("/v1/sensors/{id}/extend", responses=COMMAND_ANSWERS)
async def extend_reference(
    sensor_id: SensorId,
    context: Shared,
    caller: Caller,
    answer: Response,
    order: ExtendRequest | None = None,
) -> Sensor:
    """Add the next windows to the baseline. Checking goes on. The seasons need none of this."""
    return await carry_out(context, sensor_id, command_of("extend", caller, order), answer)


async def stored_reference(
    context: Context, sensor_id: str, version: int | None
) -> StoredReference:
    """The one in use by default. A 404 says what stands in the way of one."""
    stored = await context.store.readings.reference(sensor_id, version)
    if stored is not None:
        return stored
    if version is not None:
        detail = f"version {version} is not kept; /v1/sensors/{sensor_id}/references lists the rest"
        raise Problem(404, "not_found", detail)
    detail = f"sensor {sensor_id!r} is still learning"
    state = (await context.store.sensors.get(sensor_id)).state
    if state.settings.kind == "machine" and not state.checks.machine.baseline_left:
        detail = f"a machine has no modes; /v1/sensors/{sensor_id}/machine gives its states"
        raise Problem(404, "not_found", detail)
    if gathered := state.checks.modes.collection:
        detail += f", with {gathered.collected} of {gathered.needed} windows; "
        detail += gathered.problem or "send more, or import a reference"
    raise Problem(404, "learning", detail)


def _checked(body: bytes, context: Context) -> tuple[str, tuple[str, ...] | None]:
    """A reference file as the engine writes it, if it can be read, and its channel names."""
    document = parse_json(body, max_values=context.settings.max_window_values)
    if isinstance(document, dict) and document.keys() == Reference.model_fields.keys():
        detail = "this is a reference's summary; import the file from .../reference.json instead"
        raise Problem(422, "bad_reference", detail)
    try:
        if isinstance(document, dict) and document.get("kind") == saved.KIND:
            return json.dumps(saved.to_dict(saved.from_json(json.dumps(document)))), None
        reference = modewatch.Reference.from_dict(document)
    except ModewatchError as error:
        raise Problem(422, "bad_reference", str(error)) from None
    if reference.channels > (most := context.settings.max_channels):
        detail = f"the reference has {reference.channels} channels; at most {most} are taken"
        raise Problem(422, "too_many_channels", f"{detail} (--max-channels)")
    if not MIN_RATE <= reference.sample_rate <= MAX_RATE:
        detail = f"the reference's sample_rate is {reference.sample_rate:g}"
        raise Problem(422, "bad_reference", f"{detail}; expected {MIN_RATE:g} to {MAX_RATE:g} Hz")
    names = document.get("channel_names")
    fits = isinstance(names, list) and len(names) == reference.channels
    return reference.to_json(), stated_names(names) if fits else None
