"""Alarms: finding them, their audit trails and windows, and what operators do about them."""

import heapq
from collections.abc import Callable, Sequence
from itertools import islice

import orjson

from modewatch_service.monitor import (
    Alarm,
    AuditEntry,
    Handling,
    Window,
    needs_attention,
    sensor_of,
)
from modewatch_service.store.base import Repository
from modewatch_service.store.changes import time_prefix
from modewatch_service.store.errors import NotFound
from modewatch_service.store.inventory import alarm_id_of
from modewatch_service.store.link import Script
from modewatch_service.store.payloads import unpack_window
from modewatch_service.store.records import Page, StoredAlarm, decode_cursor, encode_cursor
from modewatch_service.structures.state import owner_of

_HANDLE = Script("handle")
_MAX_SCANNED = 20_000


class Alarms(Repository):
    """Methods that take an alarm's id raise `NotFound` if there is no such alarm."""

    async def get(self, alarm_id: str) -> StoredAlarm:
        """One alarm."""
        found = await self._load([alarm_id])
        if alarm_id not in found:
            raise _no_alarm(alarm_id)
        return found[alarm_id]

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
        """Alarms raised in a span of time, newest first. Open means active or unacknowledged.

        A sensor's alarms include those of its structure that it has shown.
        A filter that passes few alarms can give a short or empty page that still has a `next`.
        """
        keys = self._keys
        if owners := await self._owners(sensor_id, structure_id):
            indexes = [keys.of(owner, "alarms") for owner in owners]
        else:
            name = "open-alarms" if open_only else "all-alarms"
            indexes = [keys.shared(partition, name) for partition in keys.partitions]
        low = "-" if since is None else f"[{time_prefix(since)}"
        high = b"+" if until is None else f"({time_prefix(until)};".encode()
        if cursor:
            position = b"(" + decode_cursor(cursor)
            high = position if until is None else min(high, position)

        found: list[StoredAlarm] = []
        last = b""
        count, scanned = limit + 1, 0
        while scanned < _MAX_SCANNED:
            lists = await self._link.run(
                [("ZREVRANGEBYLEX", index, high, low, "LIMIT", 0, count) for index in indexes]
            )
            members = list(islice(heapq.merge(*lists, reverse=True), count))
            ids = [alarm_id_of(member) for member in members]
            loaded = await self._load(ids)
            for member, alarm_id in zip(members, ids, strict=True):
                item = loaded.get(alarm_id)
                if item is None or (open_only and not needs_attention(item.alarm, item.handling)):
                    continue
                concerned = sensor_id in (None, item.alarm.sensor_id, *item.alarm.sensors)
                if concerned and (where is None or where(item)):
                    if len(found) == limit:
                        return Page(found, encode_cursor(last))
                    found.append(item)
                    last = member
            if len(members) < count:
                return Page(found, None)
            high, scanned, count = b"(" + members[-1], scanned + count, 500
        return Page(found, encode_cursor(high[1:]))

    async def _owners(self, sensor_id: str | None, structure_id: str | None) -> list[str]:
        """Whose alarms a list is to have. An empty list stands for everybody's."""
        if structure_id is not None:
            return [owner_of(structure_id)]
        if sensor_id is None:
            return []
        entry = await self._link.call("HGET", self._keys.members, sensor_id)
        return [sensor_id, owner_of(orjson.loads(entry)[0])] if entry else [sensor_id]

    async def _load(self, ids: Sequence[str]) -> dict[str, StoredAlarm]:
        owners = {alarm_id: sensor_of(alarm_id) for alarm_id in ids}
        rows = await self._rows("alarm", ("alarm", "handling"), owners)
        abouts = await self._rows("sensor", ("about",), {s: s for s in owners.values()})
        return {
            alarm_id: StoredAlarm(
                Alarm.model_validate_json(alarm),
                Handling.model_validate_json(handling),
                *orjson.loads(about),
            )
            for alarm_id, (alarm, handling) in rows.items()
            if alarm is not None and (about := abouts[owners[alarm_id]][0]) is not None
        }

    async def audits(self, alarm_ids: Sequence[str]) -> list[list[AuditEntry]]:
        """The audit trail of each alarm, oldest line first; empty for one that does not exist."""
        trails = await self._link.run(
            [("LRANGE", self._keys.of_alarm(alarm_id, "audit"), 0, -1) for alarm_id in alarm_ids]
        )
        return [[AuditEntry.model_validate_json(line) for line in trail] for trail in trails]

    async def windows(self, alarm_id: str) -> list[Window]:
        """The windows that raised an alarm, oldest first; empty once they have been given up."""
        exists, payloads = await self._link.run(
            [
                ("EXISTS", self._keys.of_alarm(alarm_id, "alarm")),
                ("HGETALL", self._keys.of_alarm(alarm_id, "alarm-windows")),
            ]
        )
        if not exists:
            raise _no_alarm(alarm_id)
        return [unpack_window(payloads[sequence]) for sequence in sorted(payloads, key=int)]

    async def handle(
        self, alarm_id: str, action: Callable[[Handling], tuple[Handling, AuditEntry]]
    ) -> StoredAlarm:
        """Acknowledge, shelve or unshelve, and audit and announce it in the same write."""
        sensor_id = sensor_of(alarm_id)
        while True:
            before = await self._link.call(
                "HGET", self._keys.of_alarm(alarm_id, "alarm"), "handling"
            )
            if before is None:
                raise _no_alarm(alarm_id)
            handling, entry = action(Handling.model_validate_json(before))
            command = _HANDLE.for_sensor(
                self._keys,
                sensor_id,
                alarm_id,
                before,
                handling.model_dump_json(),
                int(not handling.acknowledged),
                entry.model_dump_json(),
                self._settings.events_kept,
                alarms=[alarm_id],
            )
            if await self._link.call(*command):
                return await self.get(alarm_id)


def _no_alarm(alarm_id: str) -> NotFound:
    return NotFound(f"There is no alarm {alarm_id!r}. Take an id from the list of alarms.")
