"""Noting refused samples, without a write for each refusal."""

import asyncio
import re
import time
from contextlib import suppress

from modewatch.errors import ModewatchError
from modewatch_service.api.models.common import SENSOR_ID
from modewatch_service.store import NotFound, Store
from modewatch_service.store.refusals import Refusal
from modewatch_service.wording import printable

_FLUSH_S = 1.0
_MOST_WAITING = 1000
_MOST_UNTRUSTED = 100
_LONGEST_DETAIL = 500
_SENSOR_ID = re.compile(SENSOR_ID)


class RefusalLog:
    """One process's refusals, which it stores every second. They keep while the store is down."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: dict[tuple[str, str], Refusal] = {}
        self._untrusted: set[tuple[str, str]] = set()

    def note(self, sensor: str, status: int, code: str, detail: str, *, trusted: bool) -> None:
        """A caller who was not let in is noted only for a sensor that exists, as an old key is."""
        key, now = (sensor, code), time.time()
        if earlier := self._waiting.get(key):
            self._waiting[key] = earlier.replace(count=earlier.count + 1, last_at=now)
            return
        room = _MOST_WAITING if trusted else _MOST_UNTRUSTED
        if len(self._waiting) >= room or not _SENSOR_ID.fullmatch(sensor):
            return
        if not trusted:
            self._untrusted.add(key)
        self._waiting[key] = Refusal(
            sensor=sensor,
            code=code,
            status=status,
            detail=printable(detail[:_LONGEST_DETAIL]),
            count=1,
            first_at=now,
            last_at=now,
        )

    async def keep_flushing(self, stop: asyncio.Event) -> None:
        """Flush until told to stop, and once more then."""
        while not stop.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _FLUSH_S)
            with suppress(ModewatchError):
                await self._flush()

    async def _flush(self) -> None:
        for key in list(self._untrusted):
            try:
                await self._store.sensors.get(key[0])
            except NotFound:
                del self._waiting[key]
            self._untrusted.remove(key)
        batch = {key: r for key, r in self._waiting.items() if key not in self._untrusted}
        if batch:
            await self._store.refusals.add(batch.values())
        for key, stored in batch.items():
            latest = self._waiting.pop(key)
            if latest.count > stored.count:
                self._waiting[key] = latest.replace(count=latest.count - stored.count)
