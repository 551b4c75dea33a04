"""Cursors over the lists that the store hands back whole."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from modewatch_service.api.models.common import Page, Paging
from modewatch_service.api.models.results import HistoryQuery
from modewatch_service.monitor import Bucket
from modewatch_service.store.readings import Readings
from modewatch_service.store.records import bad_cursor, decode_cursor, encode_cursor

T = TypeVar("T")


def page_of(items: Sequence[T], query: Paging, key: Callable[[T], tuple[float, ...]]) -> Page[T]:
    """Part of a list that is sorted by `key`. A cursor holds a key, so the list may change."""
    if query.cursor:
        last = _position(query.cursor)
        items = [item for item in items if key(item) > last]
    shown = list(items[: query.limit])
    if len(items) == len(shown):
        return Page(items=shown, next=None)
    return Page(items=shown, next=encode_cursor(",".join(map(repr, key(shown[-1]))).encode()))


async def history_page(
    readings: Readings,
    sensor_id: str,
    query: HistoryQuery,
    page: Callable[[list[Bucket]], Page[T]],
) -> Page[T]:
    """What `page` makes of a sensor's history, having read little more than that page of it.

    Its cursor must begin with a period's start.
    """
    starts = [query.since, _position(query.cursor)[0] if query.cursor else None]
    since = max((start for start in starts if start is not None), default=None)
    end = await readings.start_after(sensor_id, query.tier, since, query.limit + 2)
    if end is not None and (query.until is None or end < query.until):
        found = page(await readings.history(sensor_id, query.tier, since, end))
        if found.next:
            return found
    return page(await readings.history(sensor_id, query.tier, since, query.until))


def _position(cursor: str) -> tuple[float, ...]:
    try:
        position = tuple(map(float, decode_cursor(cursor).split(b",")))
    except ValueError:
        raise bad_cursor() from None
    if not all(map(math.isfinite, position)):
        raise bad_cursor()
    return position
