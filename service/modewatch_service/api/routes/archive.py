"""A span of a sensor's record: export, download, learning from it, and replaying it."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from modewatch_service.api.context import Caller, Context, SensorId, Shared
from modewatch_service.api.exports import WindowZip
from modewatch_service.api.models.archive import LearnRequest, Replay, ReplayRequest
from modewatch_service.api.models.common import Span
from modewatch_service.api.models.sensors import Sensor
from modewatch_service.api.problems import Problem, documented
from modewatch_service.api.routes.sensors import COMMAND_ANSWERS, carry_out, command_of
from modewatch_service.api.spreadsheet import answers_with, attachment
from modewatch_service.archive import ArchivedStore, study_process
from modewatch_service.archive.study_process import Study

MOST_WINDOWS = 50_000
PARQUET = "application/vnd.apache.parquet"

SpanQuery = Annotated[Span, Query()]

router = APIRouter(tags=["Archive"])


@router.get("/v1/sensors/{id}/results.csv", **answers_with("text/csv", "A row for each window."))
async def export_results_csv(sensor_id: SensorId, span: SpanQuery, context: Shared) -> Response:
    """Every result of a span, with its levels and conditions. No cell can run as a formula."""
    return await _export(context, sensor_id, span, "csv")


@router.get("/v1/sensors/{id}/results.parquet", **answers_with(PARQUET, "A row for each window."))
async def export_results_parquet(sensor_id: SensorId, span: SpanQuery, context: Shared) -> Response:
    """The same, with the nested columns of the archive's own files."""
    return await _export(context, sensor_id, span, "parquet")


@router.get(
    "/v1/sensors/{id}/windows.zip",
    **answers_with("application/zip", "An NPY file for each window, and `windows.json`.", 409),
)
async def download_samples(sensor_id: SensorId, span: SpanQuery, context: Shared) -> Response:
    """The windows of a span whose samples are kept, exactly as they were stored."""
    readings = _archived(context).readings
    sequences = await readings.kept_windows(sensor_id, span.since, span.until)
    if not sequences:
        detail = "no samples are kept of this span; give a longer one"
        raise Problem(404, "not_found", detail)
    if len(sequences) > MOST_WINDOWS:
        detail = (
            f"the span has {len(sequences):,} windows; ask for at most {MOST_WINDOWS:,} at once"
        )
        raise Problem(422, "invalid", detail)

    async def content() -> AsyncIterator[bytes]:
        archive = WindowZip(len(sequences))
        async for _, window in readings.samples(sensor_id, sequences):
            yield archive.add(window)
        yield archive.finish()

    return await _download(f"{sensor_id}-windows.zip", "application/zip", content())


@router.post("/v1/sensors/{id}/learn", responses=COMMAND_ANSWERS)
async def learn_from_span(
    sensor_id: SensorId, order: LearnRequest, context: Shared, caller: Caller, answer: Response
) -> Sensor:
    """Learn a reference from the kept samples of a span, and put it into use as a new version."""
    learnt = await _study(context, "learn", sensor_id, order)
    signed = order.model_dump(include={"by", "comment"}, exclude_none=True)
    command = command_of("import", caller, **learnt, **signed)
    return await carry_out(context, sensor_id, command, answer)


@router.post("/v1/sensors/{id}/replay", responses=documented(409))
async def replay_span(sensor_id: SensorId, order: ReplayRequest, context: Shared) -> Replay:
    """Check the kept samples of a span again, under other settings. Nothing is stored or sent."""
    return Replay.model_validate(await _study(context, "replay", sensor_id, order))


def _archived(context: Context) -> ArchivedStore:
    if not isinstance(context.store, ArchivedStore):
        detail = "this service has no archive, so it keeps no samples; start it with --archive"
        raise Problem(409, "no_archive", detail)
    return context.store


async def _study(
    context: Context,
    kind: Literal["learn", "replay"],
    sensor_id: str,
    order: LearnRequest | ReplayRequest,
) -> dict[str, Any]:
    store = _archived(context)
    settings = present = (await store.sensors.get(sensor_id)).state.settings
    if isinstance(order, ReplayRequest) and order.settings:
        settings = order.settings.applied_to(present)
    if kind == "learn" and present.kind != "structure":
        detail = "a machine has no reference of modes; relearn it from its next windows instead"
        raise Problem(409, "refused", detail)
    if context.studying.locked():
        detail = "another span is being replayed or learnt from; try again when that is done"
        raise Problem(503, "busy", detail, retry_after_s=5)
    span = {"since": order.since, "until": order.until}
    study = Study(kind=kind, sensor_id=sensor_id, present=present, settings=settings, **span)
    async with context.studying:
        return await study_process.carry_out(store.settings, study)


async def _export(context: Context, sensor_id: str, span: Span, form: str) -> Response:
    # pyarrow is loaded only by a process that needs it.
    from modewatch_service.api.result_files import as_csv, as_parquet
    from modewatch_service.archive.export import result_tables

    last = (await context.store.sensors.get(sensor_id)).state.windows_processed
    tables = partial(result_tables, context.store, sensor_id, span.since, span.until, last)
    write, media_type = (as_csv, "text/csv") if form == "csv" else (as_parquet, PARQUET)
    return await _download(f"{sensor_id}-results.{form}", media_type, write(tables))


async def _download(name: str, media_type: str, pieces: AsyncIterator[bytes]) -> Response:
    """The first piece is made now, while an error can still set the status."""
    first = await anext(pieces)

    async def content() -> AsyncIterator[bytes]:
        yield first
        async for piece in pieces:
            yield piece

    return StreamingResponse(content(), media_type=media_type, headers=attachment(name))
