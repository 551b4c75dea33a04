"""What a sensor has shown: results, their long history, and spectra."""

from typing import Annotated

from fastapi import APIRouter, Query

from modewatch_service import monitor
from modewatch_service.api.context import SensorId, Shared
from modewatch_service.api.models.common import Page
from modewatch_service.api.models.results import Bucket, HistoryQuery, Result, ResultQuery
from modewatch_service.api.models.spectra import MAX_CHANNELS_SHOWN, Spectra, SpectrumQuery
from modewatch_service.api.paging import history_page, page_of
from modewatch_service.api.problems import Problem
from modewatch_service.api.spectra import of_reference, of_window

router = APIRouter(tags=["Results"])


@router.get("/v1/sensors/{id}/results")
async def list_results(
    sensor_id: SensorId, query: Annotated[ResultQuery, Query()], context: Shared
) -> Page[Result]:
    """One item for each window that was checked, in the order of acceptance."""
    page = await context.store.readings.results(
        sensor_id,
        query.limit,
        query.cursor,
        since=query.since,
        until=query.until,
        statuses=("checked", "faulty", "failed") if query.status == "all" else (query.status,),
        newest_first=query.order == "newest",
    )
    return Page[Result].model_validate(page)


@router.get("/v1/sensors/{id}/history")
async def list_history(
    sensor_id: SensorId, query: Annotated[HistoryQuery, Query()], context: Shared
) -> Page[Bucket]:
    """Results rolled up by the hour or the day, oldest first. They outlast the results."""

    def checked(buckets: list[monitor.Bucket]) -> Page[monitor.Bucket]:
        items = [bucket for bucket in buckets if bucket.windows]
        return page_of(items, query, lambda bucket: (bucket.start, bucket.reference_version))

    page = await history_page(context.store.readings, sensor_id, query, checked)
    return Page(items=[Bucket.model_validate(bucket) for bucket in page.items], next=page.next)


@router.get("/v1/sensors/{id}/spectrum")
async def get_spectrum(
    sensor_id: SensorId, query: Annotated[SpectrumQuery, Query()], context: Shared
) -> Spectra:
    """The reference's spectrum and the latest window's, each as Welch's estimate and as ARMA."""
    sensor = await context.store.sensors.get(sensor_id)
    count = sensor.channels or 1
    if query.channel is not None and query.channel >= count:
        detail = f"channel is {query.channel}; this sensor's channels are 0 to {count - 1}"
        raise Problem(422, "invalid", detail)
    every = range(min(count, MAX_CHANNELS_SHOWN))
    channels = tuple(every) if query.channel is None else (query.channel,)
    stored = await context.store.readings.reference(sensor_id)
    window = await context.store.readings.latest_window(sensor_id)

    def estimate() -> Spectra:
        reference, band_hz = of_reference(stored, channels) if stored else (None, None)
        # A window from before a change of the channel count says nothing of the present ones.
        fits = window is not None and window.samples.shape[1] == count
        latest = of_window(window, channels, band_hz, sensor.state) if window and fits else None
        return Spectra(units=sensor.state.settings.units, reference=reference, latest=latest)

    return await context.compute(estimate)
