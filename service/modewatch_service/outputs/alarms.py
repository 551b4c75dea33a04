"""The present state of alarms, as outputs need it."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from modewatch_service.monitor import AuditEntry, Handling, unshelve
from modewatch_service.monitor.alarms import SYSTEM
from modewatch_service.store import Event, NotFound, Store, StoredAlarm, Unavailable

_PAGE = 200


async def current(store: Store, alarm_id: str) -> StoredAlarm | None:
    """An alarm as it stands now, or None if its sensor has been deleted."""
    try:
        return await store.alarms.get(alarm_id)
    except NotFound:
        return None


async def open_alarms(
    store: Store, where: Callable[[StoredAlarm], bool]
) -> AsyncIterator[list[StoredAlarm]]:
    """Pages of the alarms that are active or unacknowledged, and pass `where`."""
    cursor = None
    while True:
        page = await store.alarms.page(_PAGE, cursor, open_only=True, where=where)
        yield page.items
        if (cursor := page.next) is None:
            return


async def is_held_back(store: Store, event: Event) -> bool:
    """Whether the alarm was shelved at the time, or has been while the event waited."""
    if event.entry.action == "shelved":
        return False
    if event.handling.shelved(event.recorded_at):
        return True
    if event.entry.action not in ("raised", "escalated", "unshelved"):
        return False
    stored = await current(store, event.alarm.id)
    return stored is not None and stored.handling.shelved(time.time())


async def end_shelvings(store: Store) -> None:
    """Turn each shelving that has run out into an `unshelved` event, for every destination."""
    async for page in open_alarms(store, lambda stored: _has_run_out(stored.handling)):
        for stored in page:
            with suppress(NotFound, Unavailable, _Superseded):
                await store.alarms.handle(stored.alarm.id, _end_shelving)


class _Superseded(Exception):
    """Another worker ended the shelving first, or an operator prolonged it."""


def _has_run_out(handling: Handling) -> bool:
    return handling.shelved_until is not None and not handling.shelved(time.time())


def _end_shelving(handling: Handling) -> tuple[Handling, AuditEntry]:
    if not _has_run_out(handling):
        raise _Superseded
    return unshelve(handling, at=time.time(), by=SYSTEM, comment="The shelving ran out.")
