"""Alarms from Redis and from the archive, which alone has the older ones that are closed."""

from collections.abc import Callable, Sequence
from typing import Any

import orjson

from modewatch_service.archive.reader import Reader
from modewatch_service.archive.tables import ALARMS, Row
from modewatch_service.monitor import Alarm, AuditEntry, Handling, Window, sensor_of
from modewatch_service.store import NotFound, Page, Refused, Store, StoredAlarm
from modewatch_service.store.alarms import Alarms
from modewatch_service.store.changes import time_prefix
from modewatch_service.store.readings import span_of
from modewatch_service.store.records import decode_cursor, encode_cursor

_Found = tuple[StoredAlarm, list[AuditEntry]]


class ArchivedAlarms(Alarms):
    """An alarm that Redis has is read from there, since it may have changed."""

    def __init__(self, store: Store, reader: Reader) -> None:
        super().__init__(store.link, store.keys, store.settings)
        self._reader = reader
        self._readings = store.readings

    async def _archived(self, sensor_id: str, **what: Any) -> list[_Found]:
        index = self._keys.shared(self._keys.partition_of(sensor_id), "archived-alarms")
        newest, about = await self._link.run(
            [("ZSCORE", index, sensor_id), ("HGET", self._keys.of(sensor_id, "sensor"), "about")]
        )
        if newest is None or about is None:
            return []

        def make(row: Row) -> _Found:
            halves = Alarm.model_validate(row), Handling.model_validate(row)
            audit = [AuditEntry.model_validate(entry) for entry in row["audit"]]
            return StoredAlarm(*halves, *orjson.loads(about)), audit

        return await self._reader.records(sensor_id, ALARMS, make, **what)

    async def _one(self, alarm_id: str) -> list[_Found]:
        return await self._archived(sensor_of(alarm_id), only=("id", [alarm_id]))

    async def get(self, alarm_id: str) -> StoredAlarm:
        try:
            return await super().get(alarm_id)
        except NotFound:
            if found := await self._one(alarm_id):
                return found[-1][0]
            raise

    async def audits(self, alarm_ids: Sequence[str]) -> list[list[AuditEntry]]:
        trails = await super().audits(alarm_ids)
        for at, alarm_id in enumerate(alarm_ids):
            if not trails[at] and (found := await self._one(alarm_id)):
                trails[at] = found[-1][1]
        return trails

    async def windows(self, alarm_id: str) -> list[Window]:
        alarm = (await self.get(alarm_id)).alarm
        try:
            copies = await super().windows(alarm_id)
        except NotFound:
            copies = []
        if copies or alarm.subject.type == "structure":
            return copies
        return await self._readings.windows(alarm.sensor_id, alarm.window_sequences)

    async def handle(
        self, alarm_id: str, action: Callable[[Handling], tuple[Handling, AuditEntry]]
    ) -> StoredAlarm:
        try:
            return await super().handle(alarm_id, action)
        except NotFound:
            if await self._one(alarm_id):
                raise Refused(
                    "This alarm has ended and is archived, so it cannot change."
                ) from None
            raise

    async def page(
        self,
        limit: int,
        cursor: str | None = None,
        *,
        sensor_id: str | None = None,
        structure_id: str | None = None,
        open_only: bool = False,
        since: float | None = None,
        until: float | None = None,
        where: Callable[[StoredAlarm], bool] | None = None,
    ) -> Page[StoredAlarm]:
        page = await super().page(
            limit,
            cursor,
            sensor_id=sensor_id,
            structure_id=structure_id,
            open_only=open_only,
            since=since,
            until=until,
            where=where,
        )
        if open_only:
            return page
        # The archive's alarms between these two places in the list belong on this page.
        top = decode_cursor(cursor) if cursor else b":"
        bottom = decode_cursor(page.next) if page.next else b""
        low, high = span_of(since, until)
        found = {_place(stored): stored for stored in page.items}
        owners = await self._owners(sensor_id, structure_id)
        for newest, sensor in await self._with_archived(owners, max(low, _time_of(bottom, low))):
            if newest < (earliest := max(low, _time_of(bottom, low))):
                break
            times = (earliest, min(high, _time_of(top, high) + 0.001))
            archived = [stored for stored, _ in await self._archived(sensor, times=times)]
            held = await self._load([stored.alarm.id for stored in archived])
            for stored in archived:
                fits = stored.alarm.id not in held and bottom < _place(stored) < top
                fits &= sensor_id in (None, stored.alarm.sensor_id, *stored.alarm.sensors)
                if fits and (where is None or where(stored)):
                    found.setdefault(_place(stored), stored)
            if len(found) > limit:
                bottom = sorted(found)[-limit]
                found = {place: stored for place, stored in found.items() if place >= bottom}
        items = [found[place] for place in sorted(found, reverse=True)]
        return Page(items, encode_cursor(bottom) if bottom else None)

    async def _with_archived(self, owners: list[str], since: float) -> list[tuple[float, str]]:
        """Those with alarms since then that only the archive has, after the time of the newest."""
        keys = self._keys
        if owners:
            scores = await self._link.run(
                [
                    ("ZSCORE", keys.shared(keys.partition_of(o), "archived-alarms"), o)
                    for o in owners
                ]
            )
            found = zip(scores, owners, strict=True)
            return sorted(((float(ms) + 1) / 1000, owner) for ms, owner in found if ms)[::-1]
        least = since * 1000 - 1
        replies = await self._link.run(
            [
                ("ZRANGEBYSCORE", keys.shared(p, "archived-alarms"), least, "+inf", "WITHSCORES")
                for p in keys.partitions
            ]
        )
        pairs = (pair for flat in replies for pair in zip(flat[1::2], flat[::2], strict=True))
        return sorted(((float(ms) + 1) / 1000, name.decode()) for ms, name in pairs)[::-1]


def _place(stored: StoredAlarm) -> bytes:
    return f"{time_prefix(stored.alarm.raised_at)}:{stored.alarm.id}".encode()


def _time_of(place: bytes, otherwise: float) -> float:
    digits = place.partition(b":")[0][:15]
    return int(digits) / 1000 if len(digits) == 15 and digits.isdigit() else otherwise
