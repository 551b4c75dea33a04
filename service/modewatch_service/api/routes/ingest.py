"""Measurements on their way in. The gate calls the samples' routes directly, so those parse."""

import re
import secrets
import time
from functools import partial
from typing import Any

import numpy as np
import orjson
from fastapi import APIRouter, Request, Response

from modewatch import MIN_WINDOW_SAMPLES
from modewatch_service.api import channels
from modewatch_service.api.bodies import BodyReader
from modewatch_service.api.context import SensorId, Shared, context_of
from modewatch_service.api.decoding import BINARY, CSV, JSON, MEDIA_TYPES, Decoded, Fields, decode
from modewatch_service.api.models.common import SENSOR_ID, SENSOR_ID_RULE
from modewatch_service.api.models.conditions import ConditionsReceipt, ConditionsRequest
from modewatch_service.api.models.ingest import (
    CsvFields,
    PacketFields,
    PacketReceipt,
    SampleFields,
    WindowFields,
    WindowReceipt,
)
from modewatch_service.api.openapi import query_parameters
from modewatch_service.api.problems import Problem, documented, quoted
from modewatch_service.monitor import Command, Window
from modewatch_service.monitor.clock import MAX_STRETCH
from modewatch_service.monitor.timeline import AHEAD_S
from modewatch_service.monitor.windows import TEMPERATURE
from modewatch_service.monitor.wording import span
from modewatch_service.store import Receipt
from modewatch_service.store.assembly import Chunk, Run

WINDOWS_PATH = "/v1/sensors/{id}/windows"
SAMPLES_PATH = "/v1/sensors/{id}/samples"
CONDITIONS_PATH = "/v1/sensors/{id}/conditions"

# A rate that a sender took from timestamps is never twice the same. A window is checked at its own.
STATED_RATE_TOLERANCE = 5e-4

# Up to these sizes, decoding takes less time than handing it to a thread.
_INLINE_BYTES = {BINARY: 1024 * 1024, JSON: 128 * 1024, CSV: 0}
_SENSOR_ID = re.compile(SENSOR_ID)
_FUTILE = (
    "none of the last {:,} packets followed on from another, so they fill no window; counter must "
    "count the samples of one channel, not packets, bytes or time, and stream must stay the same "
    "until it restarts. This packet has {:,} samples, so the next one's counter should be {}"
)
_ID_REUSED = (
    "Other samples had come under this id, so these are stored as a new window. "
    "To keep ids apart across restarts, put the time or a boot number in them."
)
_AHEAD = (
    "The timestamp lies {} in the future; check the device's clock and time zone. "
    "A window that leaps days ahead is filed after the one before it instead."
)

router = APIRouter(tags=["Ingest"])


def _described(model: type[SampleFields], length: int, **example: Any) -> dict[str, Any]:
    """The OpenAPI entries of a route that takes `model`'s fields with at least so many samples."""
    values = np.random.default_rng(0).normal(0, 0.01, max(length, 8)).round(4).tolist()
    numbers = {"type": "array", "items": {"type": "number"}}
    schema = model.model_json_schema()
    schema["required"] = ["sample_rate", "samples", *schema.get("required", ())]
    schema["properties"]["samples"] = {
        "description": "A number for each sample, or a row of numbers with one for each channel.",
        "anyOf": [numbers, {"type": "array", "items": numbers}],
    }
    table = "".join(f"{row / 100:.2f},{value}\n" for row, value in enumerate(values))
    sensor = {"type": "string", "pattern": f"^{SENSOR_ID}$", "examples": ["bridge-7"]}
    return {
        "parameters": [
            {"name": "id", "in": "path", "required": True, "schema": sensor},
            *query_parameters(model, CsvFields),
        ],
        "requestBody": {
            "required": True,
            "description": "With a binary or CSV body, the other fields go in the query, "
            "and each condition as `conditions.NAME=`. "
            "Any of the three may come with `Content-Encoding: gzip`.",
            "content": {
                JSON: {"schema": schema, "example": {**example, "samples": values}},
                BINARY: {"schema": {"type": "string", "format": "binary"}},
                CSV: {"schema": {"type": "string"}, "example": f"time_s,z\n{table}"},
            },
        },
    }


@router.post(
    WINDOWS_PATH,
    status_code=202,
    response_model=WindowReceipt,
    responses=documented(409),
    openapi_extra=_described(WindowFields, MIN_WINDOW_SAMPLES, sample_rate=100.0, id="w-0412"),
)
async def post_window(request: Request) -> Response:
    """Store one window for checking. A first window registers its sensor."""
    sensor_id, decoded = await _read(request, WindowFields)
    fields = decoded.fields
    window = Window(
        fields.id or secrets.token_hex(12),
        decoded.samples,
        decoded.sample_rate,
        time.time(),
        fields.timestamp,
        fields.temperature,
        fields.conditions,
    )
    measured = decoded.rate_measured or fields.rate_measured
    leeway = MAX_STRETCH if measured else STATED_RATE_TOLERANCE
    context, names = context_of(request), tuple(fields.channel_names or ())
    known = await channels.known_names(context, sensor_id) if names else None
    notes = decoded.notes + (channels.compare(names, known) if known else ())
    receipt = await context.store.ingest(sensor_id, window, rate_tolerance=leeway)
    if names and not known:
        await channels.remember(context, sensor_id, names)
    reused = receipt is Receipt.ID_REUSED
    notes += (_ID_REUSED,) * reused
    if (ahead_s := window.time - window.received_at) > AHEAD_S:
        notes += (_AHEAD.format(span(ahead_s)),)
    return _accepted(
        sensor=sensor_id, id=window.id, duplicate=not receipt, id_reused=reused, notes=notes
    )


@router.post(
    SAMPLES_PATH,
    status_code=202,
    response_model=PacketReceipt,
    responses=documented(409),
    openapi_extra=_described(PacketFields, 1, sample_rate=100.0, counter=0, stream="boot-17"),
)
async def post_samples(request: Request) -> Response:
    """Store a packet of any length, for the server to join into windows by its `counter`.

    Packets may be repeated and come out of order. No window spans a gap or a restart.
    """
    sensor_id, decoded = await _read(request, PacketFields)
    fields, samples = decoded.fields, decoded.samples
    run = Run(fields.stream, decoded.sample_rate, samples.shape[1], fields.window_samples)
    degrees = {} if fields.temperature is None else {TEMPERATURE: fields.temperature}
    packet = Chunk(fields.counter, samples, fields.timestamp, fields.conditions | degrees)
    context = context_of(request)
    placement, windows = await context.packets.add(sensor_id, run, packet)
    if placement.is_futile:
        detail = _FUTILE.format(placement.assembly.unjoined, len(samples), packet.stop)
        raise Problem(409, "bad_counter", detail)
    if placement.discarded:
        cause = "a restart of the counter" if placement.restarted else "missing or late packets"
        detail = f"{placement.discarded:,} samples were left short of a window by {cause}"
        context.refusals.note(sensor_id, 202, "discarded", detail, trusted=True)
    return _accepted(
        sensor=sensor_id,
        duplicate=placement.duplicate,
        restarted=placement.restarted,
        buffered_samples=placement.assembly.buffered,
        discarded_samples=placement.discarded,
        windows=windows,
        notes=decoded.notes,
    )


@router.post(CONDITIONS_PATH, status_code=202, responses=documented(409))
async def post_conditions(
    sensor_id: SensorId, reading: ConditionsRequest, request: Request, context: Shared
) -> ConditionsReceipt:
    """Store conditions that are measured apart from the windows, as by a weather station.

    A later window that lacks one takes the reading nearest to its own time, within three hours.
    """
    request.scope["route_label"] = CONDITIONS_PATH  # It is a measurement, so it is not logged.
    taken = time.time() if reading.timestamp is None else reading.timestamp
    command = Command(kind="conditions", at=time.time(), time=taken, conditions=reading.conditions)
    await context.store.sensors.register(sensor_id)
    await context.store.sensors.command(sensor_id, command, wait_s=0.5)
    return ConditionsReceipt(sensor=sensor_id, timestamp=taken, conditions=reading.conditions)


async def _read(request: Request, model: type[Fields]) -> tuple[str, Decoded[Fields]]:
    context, sensor_id = context_of(request), request.path_params["id"]
    if not _SENSOR_ID.fullmatch(sensor_id):
        raise Problem(422, "invalid", f"id is {quoted(sensor_id)}; expected {SENSOR_ID_RULE}")
    reader: BodyReader = request.scope["body_reader"]
    kind = reader.require(*MEDIA_TYPES)
    body = await reader.read(context.settings.max_body_bytes)
    known = await channels.known_columns(context, sensor_id) if kind == CSV else ()
    job = partial(decode, model, kind, body, request.scope["query_string"], context.settings, known)
    return sensor_id, job() if len(body) <= _INLINE_BYTES[kind] else await context.compute(job)


def _accepted(**receipt: Any) -> Response:
    return Response(orjson.dumps(receipt), 202, media_type=JSON)
