"""Samples that did not get in, and why."""

import zlib
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from modewatch_service.api.context import Shared
from modewatch_service.api.models.common import SENSOR_ID, Page, Paging
from modewatch_service.api.paging import page_of
from modewatch_service.documents import ResponseModel, example
from modewatch_service.store import refusals
from modewatch_service.times import Time

router = APIRouter(tags=["Ingest"])


class RefusalQuery(Paging):
    """Whose refusals to give."""

    sensor: str | None = Field(None, pattern=f"^{SENSOR_ID}$", description="It need not exist.")


class Refusal(ResponseModel, refusals.Refusal):
    """All of a sensor's requests that met one fate."""

    model_config = example(
        sensor="bridge-7",
        code="too_short",
        status=422,
        detail="the window has 100 samples; at least 256 are needed",
        count=12,
        first_at="2026-03-01T12:00:00Z",
        last_at="2026-03-01T12:11:00Z",
    )

    first_at: Time
    last_at: Time


@router.get("/v1/refusals")
async def list_refusals(query: Annotated[RefusalQuery, Query()], context: Shared) -> Page[Refusal]:
    """Windows and packets that were refused or dropped in the last week, the latest first."""
    found = sorted(await context.store.refusals.recent(query.sensor), key=_place)
    page = page_of(found, query, _place)
    return Page(items=[Refusal(**vars(each)) for each in page.items], next=page.next)


def _place(refusal: refusals.Refusal) -> tuple[float, float]:
    return -refusal.last_at, zlib.crc32(f"{refusal.sensor} {refusal.code}".encode())
