"""How strongly a sensor shakes: window by window, over the years, and around an alarm."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from modewatch.levels.pictures import spectrogram, waveform
from modewatch_service.api.context import SensorId, Shared
from modewatch_service.api.models.common import Page
from modewatch_service.api.models.levels import (
    LevelQuery,
    PeriodLevels,
    Stretch,
    Waveform,
    WaveformQuery,
    WindowLevels,
)
from modewatch_service.api.models.results import HistoryQuery
from modewatch_service.api.paging import history_page, page_of
from modewatch_service.api.problems import Problem
from modewatch_service.api.routes.alarms import AlarmId, kept_windows
from modewatch_service.monitor import Window, level_trend

router = APIRouter(tags=["Levels"])


@router.get("/v1/sensors/{id}/levels")
async def list_levels(
    sensor_id: SensorId, query: Annotated[LevelQuery, Query()], context: Shared
) -> Page[WindowLevels]:
    """One item for each kept window, from the first: baseline and faulty ones too."""
    units = (await context.store.sensors.get(sensor_id)).state.settings.units
    page = await context.store.readings.results(
        sensor_id,
        query.limit,
        query.cursor,
        since=query.since,
        until=query.until,
        statuses=("checked", "measured", "faulty", "failed"),
        newest_first=query.order == "newest",
    )
    items = [WindowLevels.of(result, units) for result in page.items if result.readings.levels]
    return Page(items=items, next=page.next)


@router.get("/v1/sensors/{id}/levels/history")
async def list_level_history(
    sensor_id: SensorId, query: Annotated[HistoryQuery, Query()], context: Shared
) -> Page[PeriodLevels]:
    """The highest levels of each hour or day, oldest first. They outlast the windows' own."""
    page = await history_page(
        context.store.readings,
        sensor_id,
        query,
        lambda buckets: page_of(list(level_trend(buckets).items()), query, lambda item: item[:1]),
    )
    items = [PeriodLevels(start=start, **vars(levels)) for start, levels in page.items]
    return Page(items=items, next=page.next)


@router.get("/v1/alarms/{id}/waveform")
async def get_waveform(
    alarm_id: AlarmId, query: Annotated[WaveformQuery, Query()], context: Shared
) -> Waveform:
    """The waveform and the spectrogram of the windows that an alarm keeps."""
    alarm = (await context.store.alarms.get(alarm_id)).alarm
    units = (await context.store.sensors.get(alarm.sensor_id)).state.settings.units
    kept = await kept_windows(context.store, alarm_id)
    count = kept[-1].samples.shape[1]
    windows = [window for window in kept if window.samples.shape[1] == count]
    if query.channel is not None and query.channel >= count:
        detail = f"channel is {query.channel}; this sensor's channels are 0 to {count - 1}"
        raise Problem(422, "invalid", detail)

    def draw() -> Waveform:
        channel = query.channel
        if channel is None:
            spans = np.max([np.ptp(w.samples.astype(float), axis=0) for w in windows], axis=0)
            channel = max(alarm.channels or range(count), key=lambda c: c < count and spans[c])
        stretches = [_stretch(run, channel, alarm.onset) for run in _runs(windows)]
        return Waveform(channel=channel, channels=count, units=units, stretches=stretches)

    return await context.compute(draw)


def _runs(windows: Sequence[Window]) -> Iterator[list[Window]]:
    """Cut where the next window begins well after, or long before, the last one's end."""
    run = [windows[0]]
    for window in windows[1:]:
        lengths = (window.time - run[-1].time) / run[-1].duration_s
        # A sender that gives no times may post a recording's windows all at once.
        if lengths > 1.25 or (lengths < 0.75 and window.timestamp is not None):
            yield run
            run = []
        run.append(window)
    yield run


def _stretch(run: list[Window], channel: int, onset: float) -> Stretch:
    rate = run[0].sample_rate
    signal = np.concatenate([window.samples[:, channel] for window in run], dtype=float)
    signal -= np.median(signal)
    seconds, values = waveform(signal, rate)
    picture = spectrogram(signal, rate)
    start = _start(run, onset) - onset
    return Stretch(
        seconds=(start + seconds).round(6).tolist(),
        values=[float(f"{value:.5g}") for value in values],
        spectrogram_seconds=(start + picture.seconds).round(6).tolist(),
        frequencies_hz=picture.frequencies_hz.round(4).tolist(),
        decibels=picture.decibels.round().astype(int).tolist(),
    )


def _start(run: list[Window], onset: float) -> float:
    """When a run began, counted back from the window of the onset, whose time is the surest."""
    place = max((i for i, window in enumerate(run) if window.time <= onset), default=0)
    return run[place].time - sum(window.duration_s for window in run[:place])
