"""Structures: their settings and their state, and which sensors are theirs.

A structure is stored as a sensor is, under the name that `owner_of` gives and in an index of its
own. So its alarms are handled, announced, backed up and deleted by the same scripts.
"""

import asyncio
import base64
import heapq
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import orjson

from modewatch.errors import InputError
from modewatch_service.monitor import Alarm, Command, Status, Window
from modewatch_service.store.changes import Change
from modewatch_service.store.commits import Committer
from modewatch_service.store.errors import NotFound, Refused, SensorLimit, Unavailable
from modewatch_service.store.inventory import run_on_whole_sensor
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Link, Script
from modewatch_service.store.payloads import pack_window
from modewatch_service.store.records import Page, Sensor, decode_cursor, encode_cursor
from modewatch_service.store.scripts import even_if_full
from modewatch_service.store.sensors import Sensors
from modewatch_service.store.settings import StoreSettings
from modewatch_service.structures import gathering
from modewatch_service.structures.settings import StructureSettings
from modewatch_service.structures.state import StructureDraft, StructureState, owner_of

_DELETE = Script("delete")
_FIELDS = ("version", "settings", "state", "model_kind", "alarms_unacknowledged")
_ATTEMPTS = 50
_BEST_FIRST: tuple[Status, ...] = ("alarm", "monitoring", "learning", "fault", "silent", "paused")


@dataclass(frozen=True, slots=True)
class StoredStructure:
    """A structure as it was read, with its sensors."""

    id: str
    version: str
    settings: StructureSettings
    """Without the model, which can be large: see `Structures.with_model`."""
    model_kind: str | None
    state: StructureState
    members: dict[str, Sensor]
    """Those of its sensors that exist."""
    alarms_unacknowledged: int

    @property
    def alarms(self) -> list[Alarm]:
        """Those that are active. A sensor's from before it joined count, and its faults do not."""
        own = (alarm for member in self.members.values() for alarm in member.state.alarms)
        return [
            *(change.alarm for change in self.state.changes),
            *(alarm for alarm in own if alarm.category != "sensor" and not alarm.gathered),
        ]

    @property
    def status(self) -> Status:
        """`alarm`, or else that of the sensor that watches best."""
        if any(alarm.category != "sensor" for alarm in self.alarms):
            return "alarm"
        suspects = self.state.suspects
        states = {"fault" if s in suspects else m.state.status for s, m in self.members.items()}
        return next((status for status in _BEST_FIRST if status in states), "learning")


class Structures(Committer):
    """Raises `NotFound` for a structure that does not exist."""

    def __init__(self, link: Link, keys: Keys, settings: StoreSettings, sensors: Sensors) -> None:
        super().__init__(link, keys, settings)
        self._sensors = sensors

    async def get(self, structure_id: str) -> StoredStructure:
        """One structure."""
        if found := await self._load([structure_id]):
            return found[0]
        raise _no_structure(structure_id)

    async def page(self, limit: int, cursor: str | None = None) -> Page[StoredStructure]:
        """Structures in the order of their ids."""
        start = b"(" + decode_cursor(cursor) if cursor else b"-"
        owners = await self._owners(self._keys.partitions, start, limit + 1)
        first = list(islice(heapq.merge(*owners), limit + 1))
        found = await self._load([owner[1:].decode() for owner in first[:limit]])
        return Page(found, encode_cursor(first[limit - 1]) if len(first) > limit else None)

    async def ids(self, partitions: Iterable[int]) -> list[str]:
        """Of all structures that are stored in these partitions."""
        return [owner[1:].decode() for each in await self._owners(partitions) for owner in each]

    async def versions(self, owners: Sequence[str]) -> dict[str, bytes | None]:
        """Of sensors and structures, by the names under which they are stored."""
        rows = await self._rows("sensor", ("version",), {owner: owner for owner in owners})
        return {owner: version for owner, (version,) in rows.items()}

    async def with_model(self, structure: StoredStructure) -> StructureSettings:
        """The whole of a structure's settings."""
        text = await self._link.call("HGET", self._key(structure.id), "model")
        return structure.settings.replace(model=orjson.loads(text or "null"))

    async def pool(self, structure_id: str) -> bytes:
        """What `save` was last given as `pool`."""
        return base64.b64decode(
            await self._link.call("HGET", self._key(structure_id), "pool") or ""
        )

    async def put(
        self, structure_id: str, edit: Callable[[StructureSettings], Awaitable[StructureSettings]]
    ) -> bool:
        """Make a structure, or change its settings. Returns whether it is new.

        A sensor leaves before the change and joins after it. So a crash in between leaves a
        sensor that raises its own alarms, and never one whose findings nobody reads.
        """
        for _ in range(_ATTEMPTS):
            old = next(iter(await self._load([structure_id])), None)
            before = await self.with_model(old) if old else StructureSettings()
            settings = await edit(before)
            await self._admit(structure_id, settings.sensors, is_new=old is None)
            leaving = [sensor for sensor in before.sensors if sensor not in settings.sensors]
            await self._release(structure_id, leaving)
            state = old.state if old else StructureState(id=structure_id)
            if settings.model != before.model:
                state = state.replace(
                    changes=tuple(c.replace(located_at=None) for c in state.changes)
                )
            fields = {
                "settings": settings.model_dump_json(exclude={"model"}),
                "model": orjson.dumps(settings.model).decode(),
                "model_kind": (settings.model or {}).get("kind", ""),
                "about": orjson.dumps([settings.name, settings.labels]).decode(),
            }
            draft = StructureDraft(state, time.time())
            if await self._store(old.version if old else "", draft, fields):
                await self._release(structure_id, leaving)  # A worker may have enrolled them again.
                await self.enrol(await self.get(structure_id))
                return old is None
        raise _busy(structure_id)

    async def enrol(self, structure: StoredStructure) -> None:
        """Tell the structure's sensors that do not know it yet, and those that are to come."""
        locates, sensors = structure.model_kind is not None, structure.settings.sensors
        owners = await self._link.call("HMGET", self._keys.members, *sensors) if sensors else []
        entry = orjson.dumps([structure.id, locates])
        for sensor, owner in zip(sensors, owners, strict=True):
            if owner != entry and (owner is None or orjson.loads(owner)[0] == structure.id):
                await self._link.call(*even_if_full(self._keys.members, ("HSET", sensor, entry)))
        for sensor, member in structure.members.items():
            known = member.state.checks.membership
            if known.structure is None or (known.structure, known.locates) == (
                structure.id,
                not locates,
            ):
                await self._join(sensor, structure.id, locates)

    async def delete(self, structure_id: str) -> None:
        """Remove a structure with its alarms. Its sensors stay, and raise their own again."""
        sensors = (await self.get(structure_id)).settings.sensors
        await self._release(structure_id, sensors)
        await run_on_whole_sensor(self._link, self._keys, owner_of(structure_id), _DELETE)
        await self._release(structure_id, sensors)

    async def accept(self, structure_id: str, order: Command) -> bool:
        """Take what an alarm found as normal, for the structure and then for each sensor.

        Returns False if a sensor has yet to follow, behind its windows.
        """
        for _ in range(_ATTEMPTS):
            structure = await self.get(structure_id)
            draft = StructureDraft(structure.state, order.at, order.by, order.comment)
            try:
                change = gathering.accept(draft, order.alarm_id or "")
            except InputError as error:
                raise Refused(str(error)) from error
            if await self.save(structure, draft):
                command = order.replace(kind="settle", alarm=change.alarm, findings=change.findings)
                orders = (self._sensors.command(sensor, command) for sensor in structure.members)
                return all(await asyncio.gather(*orders))
        raise _busy(structure_id)

    async def save(
        self,
        structure: StoredStructure,
        draft: StructureDraft,
        pool: bytes | None = None,
        windows: Mapping[str, Sequence[Window]] | None = None,
    ) -> bool:
        """Store a step, unless the structure has changed since it was read.

        `windows` are kept with the new alarms, under whose ids they are given.
        """
        fields = {} if pool is None else {"pool": base64.b64encode(pool).decode()}
        return await self._store(structure.version, draft, fields, windows)

    async def _store(
        self,
        version: str,
        draft: StructureDraft,
        fields: dict[str, str],
        windows: Mapping[str, Sequence[Window]] | None = None,
    ) -> bool:
        owner, fields = owner_of(draft.state.id), fields | {"state": draft.state.model_dump_json()}
        plan = Change(owner, version, None).plan_for_structure(fields, draft.events)
        for event in plan["events"]:
            event["windows"] = list(range(len((windows or {}).get(event["id"], ()))))
        if any(event.notable for event in draft.events):
            await self._make_room_for_alarms(plan)
        if self._settings.has_archive:  # The archiver then decides which alarms leave.
            plan |= {"sampling": [], "forget": []}
        partition = self._keys.partition_of(owner)
        (reply,) = await self._link.run([self._script(partition, [plan], None)])
        if reply[0]:
            for alarm_id, kept in (windows or {}).items():
                copies = [("HSET", number, pack_window(w)) for number, w in enumerate(kept)]
                if copies and alarm_id not in plan.get("forget", ()):
                    key = self._keys.of_alarm(alarm_id, "alarm-windows")
                    await self._link.call(*even_if_full(key, *copies))
        return bool(reply[0])

    async def _admit(self, structure_id: str, sensors: Sequence[str], *, is_new: bool) -> None:
        keys, most = self._keys, self._settings.max_sensors
        owners = await self._link.call("HMGET", keys.members, *sensors) if sensors else []
        for sensor, owner in zip(sensors, owners, strict=True):
            if owner and (other := orjson.loads(owner)[0]) != structure_id:
                raise Refused(
                    f"Sensor {sensor!r} is in structure {other!r}. Take it out of that one first."
                )
        indexes = (keys.shared(p, "structures") for p in keys.partitions)
        if is_new and sum(await self._link.run([("ZCARD", key) for key in indexes])) >= most:
            raise SensorLimit(
                f"There are {most} structures, as many as there may be sensors. "
                "Delete one, or raise --max-sensors."
            )

    async def _release(self, structure_id: str, sensors: Sequence[str]) -> None:
        if not sensors:
            return
        await self._link.call("HDEL", self._keys.members, *sensors)
        for sensor, member in (await self._sensors.some(sensors)).items():
            if member.state.structure == structure_id:
                await self._join(sensor, None, locates=False)

    async def _join(self, sensor: str, structure_id: str | None, locates: bool) -> None:
        command = Command(kind="join", at=time.time(), structure=structure_id, locates=locates)
        with suppress(NotFound):
            for _ in range(_ATTEMPTS):
                if await self._sensors.try_command(sensor, command, only_if_idle=False):
                    return
            raise Unavailable(f"Sensor {sensor!r} is too busy to change. Try again.")

    async def _owners(
        self, partitions: Iterable[int], start: bytes = b"-", limit: int = -1
    ) -> list[list[bytes]]:
        indexes = (self._keys.shared(partition, "structures") for partition in partitions)
        return await self._link.run(
            [("ZRANGEBYLEX", index, start, "+", "LIMIT", 0, limit) for index in indexes]
        )

    async def _load(self, ids: Sequence[str]) -> list[StoredStructure]:
        rows = await self._rows("sensor", _FIELDS, {owner_of(i): owner_of(i) for i in ids})
        found = {i: row for i in ids if (row := rows[owner_of(i)])[0] is not None}
        settings = {i: StructureSettings.model_validate_json(row[1]) for i, row in found.items()}
        sensors = await self._sensors.some([s for each in settings.values() for s in each.sensors])
        return [
            StoredStructure(
                id=i,
                version=version.decode(),
                settings=settings[i],
                model_kind=kind.decode() or None,
                state=StructureState.model_validate_json(state),
                members={s: sensors[s] for s in settings[i].sensors if s in sensors},
                alarms_unacknowledged=int(unacknowledged or 0),
            )
            for i, (version, _, state, kind, unacknowledged) in found.items()
        ]

    def _key(self, structure_id: str) -> str:
        return self._keys.of(owner_of(structure_id), "sensor")


def _no_structure(structure_id: str) -> NotFound:
    return NotFound(f"There is no structure {structure_id!r}. Check the id, or make it with a PUT.")


def _busy(structure_id: str) -> Unavailable:
    return Unavailable(f"Structure {structure_id!r} is too busy to change. Try again.")
