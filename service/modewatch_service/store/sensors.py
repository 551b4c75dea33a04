"""Sensors: reading and listing them, and the commands that operators give."""

import asyncio
import heapq
import random
import time
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import orjson

import modewatch
from modewatch_service import monitor
from modewatch_service.monitor import (
    Command,
    Outcome,
    SensorSettings,
    SensorState,
    Status,
    new_sensor,
)
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.store.base import no_sensor
from modewatch_service.store.changes import Change
from modewatch_service.store.commits import Committer
from modewatch_service.store.errors import BacklogFull, Refused, SensorLimit, Unavailable
from modewatch_service.store.inventory import run_on_whole_sensor
from modewatch_service.store.link import Script
from modewatch_service.store.records import Page, Sensor, decode_cursor, encode_cursor

_DELETE = Script("delete")
_ENQUEUE = Script("enqueue")
_SEARCH = Script("search")
_FIELDS = (
    "state",
    "accepted",
    "sample_rate",
    "channels",
    "last_seen",
    "last_id",
    "last_timestamp",
    "alarms_unacknowledged",
)
_RANKS: dict[Status, tuple[int, int]] = {
    "alarm": (0, 2),
    "silent": (3, 3),
    "fault": (4, 4),
    "learning": (5, 5),
    "paused": (0, 6),  # it keeps the rank of a modal alarm
    "monitoring": (7, 7),
}
_MAX_WAITING_COMMANDS = 20
_ATTEMPTS = 50

Edit = Callable[[SensorSettings], SensorSettings]


class Sensors(Committer):
    """Raises `NotFound` for a sensor that does not exist, unless a method says otherwise."""

    async def get(self, sensor_id: str) -> Sensor:
        """One sensor."""
        row = await self._link.call("HMGET", self._keys.of(sensor_id, "sensor"), *_FIELDS)
        if row[0] is None:
            raise no_sensor(sensor_id)
        return _sensor(sensor_id, row)

    async def some(self, sensor_ids: Sequence[str]) -> dict[str, Sensor]:
        """Those of these sensors that exist."""
        rows = await self._rows("sensor", _FIELDS, {sensor: sensor for sensor in sensor_ids})
        return {sensor: _sensor(sensor, row) for sensor, row in rows.items() if row[0] is not None}

    async def page(self, limit: int, cursor: str | None = None) -> Page[Sensor]:
        """Sensors in the order of their ids."""
        start = b"(" + decode_cursor(cursor) if cursor else b"-"
        members = await self._link.run(
            [
                ("ZRANGEBYLEX", self._keys.shared(p, "sensors"), start, "+", "LIMIT", 0, limit + 1)
                for p in self._keys.partitions
            ]
        )
        return await self._merge(members, limit, id_from=0)

    async def worst_first(
        self,
        limit: int,
        cursor: str | None = None,
        search: str | None = None,
        state: Status | None = None,
    ) -> Page[Sensor]:
        """Sensors by `SensorState.rank`. `search` is looked for in ids, names and labels."""
        first, last = _RANKS[state] if state else (0, 8)
        start, end = b"[%d" % first, b"(%d" % (last + 1)
        if cursor and (position := decode_cursor(cursor)) >= start[1:]:
            start = b"(" + position
        keys, text = self._keys, (search or "").casefold()
        members = await self._link.run(
            [
                _SEARCH.in_partition(keys, p, start, end, limit + 1, text, state or "")
                if text or state
                else ("ZRANGEBYLEX", keys.shared(p, "ranking"), start, end, "LIMIT", 0, limit + 1)
                for p in keys.partitions
            ]
        )
        return await self._merge(members, limit, id_from=1)

    async def _merge(self, members: list[list[bytes]], limit: int, id_from: int) -> Page[Sensor]:
        first = list(islice(heapq.merge(*members), limit + 1))
        ids = [member[id_from:].decode() for member in first[:limit]]
        rows = await self._rows("sensor", _FIELDS, {sensor: sensor for sensor in ids})
        return Page(
            [_sensor(sensor, rows[sensor]) for sensor in ids if rows[sensor][0] is not None],
            encode_cursor(first[limit - 1]) if len(first) > limit else None,
        )

    async def register(self, sensor_id: str, settings: SensorSettings | None = None) -> bool:
        """Create a sensor. Returns False, and changes nothing, if it exists already."""
        exists, member, *counts = await self._link.run(
            [
                ("EXISTS", self._keys.of(sensor_id, "sensor")),
                ("HGET", self._keys.members, sensor_id),
                *(("ZCARD", self._keys.shared(p, "sensors")) for p in self._keys.partitions),
            ]
        )
        if exists:
            return False
        if sum(counts) >= self._settings.max_sensors:
            raise SensorLimit(
                f"There are {sum(counts)} sensors, and the limit is {self._settings.max_sensors}. "
                "Delete one, or raise --max-sensors."
            )
        change = Change(sensor_id, "", None)
        change.add(Outcome(state := new_sensor(sensor_id, settings)))
        if member:
            structure, locates = orjson.loads(member)
            joining = Command(kind="join", at=time.time(), structure=structure, locates=locates)
            change.add(monitor.apply(state, joining))
        return bool((await self.commit([change]))[0])

    async def delete(self, sensor_id: str) -> None:
        """Remove a sensor with its windows, results, references and alarms."""
        if not await run_on_whole_sensor(self._link, self._keys, sensor_id, _DELETE):
            raise no_sensor(sensor_id)

    async def command(
        self, sensor_id: str, command: Command, *, edit: Edit | None = None, wait_s: float = 3.0
    ) -> bool:
        """Carry out a command, after the windows that were accepted before it.

        Returns True once it has taken effect, or False if after `wait_s` it is stored but still
        behind those windows. Raises `Refused` if it makes no sense. A `configure` never stays
        behind: after the wait it overtakes the windows, since ingest must enforce it at once.
        With `edit`, its settings are made from those that it replaces, so it undoes no other's.
        """
        deadline = time.monotonic() + wait_s
        if command.kind == "configure":
            while time.monotonic() < deadline and await self._is_behind(sensor_id):
                await asyncio.sleep(0.02)
            for attempt in range(_ATTEMPTS):
                if await self.try_command(sensor_id, command, edit, only_if_idle=False):
                    return True
                await asyncio.sleep(random.uniform(0, 0.002 * attempt))
            raise Unavailable(f"Sensor {sensor_id!r} is too busy to change. Try again.")
        if await self.try_command(sensor_id, command, only_if_idle=True):
            return True
        number = await self._enqueue(sensor_id, command)
        key = self._keys.of(sensor_id, "sensor")
        while time.monotonic() < deadline:
            await asyncio.sleep(0.02)
            done, refusal = await self._link.call("HMGET", key, "commands_done", "refusal")
            refused_number, _, reason = (refusal or b"0").decode().partition(":")
            if int(refused_number) == number:
                raise Refused(reason)
            if int(done or 0) >= number:
                return True
        return False

    async def _is_behind(self, sensor_id: str) -> bool:
        """Whether windows wait, with a worker there to take them."""
        lease = self._keys.shared(self._keys.partition_of(sensor_id), "lease")
        found = await self._link.call("EXISTS", self._keys.of(sensor_id, "waiting"), lease)
        return bool(found == 2)

    async def try_command(
        self, sensor_id: str, command: Command, edit: Edit | None = None, *, only_if_idle: bool
    ) -> bool:
        """Carry out a command here and now. Returns False if something else came between."""
        keys = self._keys
        (version, *row), waiting = await self._link.run(
            [
                ("HMGET", keys.of(sensor_id, "sensor"), "version", *_FIELDS),
                ("EXISTS", keys.of(sensor_id, "waiting")),
            ]
        )
        if version is None:
            raise no_sensor(sensor_id)
        if waiting and only_if_idle:
            return False
        sensor = _sensor(sensor_id, row)
        state, reference, saved = sensor.state, None, None
        if edit:
            # A first window fixes these two before any worker has seen it.
            known = {"sample_rate": sensor.sample_rate, "channels": sensor.channels}
            command = command.replace(settings=edit(state.settings.replace(**known)))
        if command.kind not in ("tick", "conditions"):
            text, saved = await self.learnt(sensor_id)
            reference = modewatch.Reference.from_json(text) if text else None
        outcome = monitor.apply(state, command, reference, saved)
        if outcome.refused:
            raise Refused(outcome.refused)
        change = Change(sensor_id, version.decode(), state)
        change.only_if_idle = only_if_idle
        change.add(outcome, command)
        return bool((await self.commit([change]))[0])

    async def learnt(self, sensor_id: str) -> tuple[bytes | None, SavedMonitor]:
        """The reference in use as JSON, and the monitor that goes with it."""
        key = self._keys.of(sensor_id, "sensor")
        exists, name, data = await self._link.call("HMGET", key, "version", "reference", "monitor")
        if exists is None:
            raise no_sensor(sensor_id)
        references, version = self._keys.of(sensor_id, "references"), (name or b"").split(b":")[0]
        return await self._link.call("HGET", references, version), SavedMonitor(data or b"")

    async def _enqueue(self, sensor_id: str, command: Command) -> int:
        number: int = await self._link.call(
            *_ENQUEUE.for_sensor(
                self._keys, sensor_id, command.model_dump_json(), _MAX_WAITING_COMMANDS
            )
        )
        if number == 0:
            raise no_sensor(sensor_id)
        if number < 0:
            raise BacklogFull(
                f"{_MAX_WAITING_COMMANDS} commands wait for sensor {sensor_id!r} already. "
                "Check that a worker runs, then try again."
            )
        return number


def _sensor(sensor_id: str, row: list[Any]) -> Sensor:
    state, accepted, rate, channels, seen, last_id, timestamp, unacknowledged = row
    return Sensor(
        id=sensor_id,
        state=SensorState.model_validate_json(state),
        windows_accepted=int(accepted or 0),
        sample_rate=float(rate) if rate else None,
        channels=int(channels) if channels else None,
        last_seen=float(seen) if seen else None,
        last_window_id=None if last_id is None else last_id.decode(),
        last_timestamp=float(timestamp) if timestamp else None,
        alarms_unacknowledged=int(unacknowledged or 0),
    )
