"""Cursors over the short lists that the store hands back whole."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from modewatch_service.api.models.common import Page, Paging
from modewatch_service.store.records import bad_cursor, decode_cursor, encode_cursor

T = TypeVar("T")


def page_of(items: Sequence[T], query: Paging, key: Callable[[T], tuple[float, ...]]) -> Page[T]:
    """Part of a list that is sorted by `key`. A cursor holds a key, so the list may change."""
    if query.cursor:
        try:
            last = tuple(map(float, decode_cursor(query.cursor).split(b",")))
        except ValueError:
            raise bad_cursor() from None
        items = [item for item in items if key(item) > last]
    shown = list(items[: query.limit])
    if len(items) == len(shown):
        return Page(items=shown, next=None)
    return Page(items=shown, next=encode_cursor(",".join(map(repr, key(shown[-1]))).encode()))
