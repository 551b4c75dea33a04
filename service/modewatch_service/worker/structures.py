"""Stepping the structures that are stored in a worker's partitions, whenever a sensor has moved on.

A structure's sensors lie in many partitions, so its step follows theirs by a moment. It reads only
what they have stored, and can be repeated: no finding is lost if a worker dies in between.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from modewatch import FormatError, Reference
from modewatch.pooling.pool import Pool
from modewatch.pooling.sharing import References
from modewatch_service.archive import ArchiveUnavailable
from modewatch_service.monitor import MAX_RECENT_WINDOWS, Alarm, Command, SensorState, Window
from modewatch_service.monitor.checks.modes.alarm import MODAL_CHANGE
from modewatch_service.store import BacklogFull, NotFound, Refused, Sensor, Store, Unavailable
from modewatch_service.store.readings import Readings
from modewatch_service.store.records import encode_cursor
from modewatch_service.store.structures import StoredStructure
from modewatch_service.structures import gathering, locating, pooling
from modewatch_service.structures.rounds import Arrivals
from modewatch_service.structures.state import Change, StructureDraft, owner_of

log = logging.getLogger(__name__)

_PAUSE_S, _IDLE_PAUSE_S = 0.2, 1.0
_PAUSE_A_SENSOR_S = 2e-4
_REST_A_SENSOR_S = 0.02
"""Between two steps of one structure, so that a large one takes little of the worker."""
_AT_ONCE = 8
_RETRY_S = 10.0
_LOCATING_S = 10.0
"""An alarm waits so long for its location. A slower one is added to it later."""
_SHARE_EVERY_S = 60.0


class StructureWatch:
    def __init__(self, store: Store, partitions: Callable[[], Collection[int]]) -> None:
        self._store = store
        self._partitions = partitions
        self._seen: dict[str, dict[str, bytes | None]] = {}
        """For each structure, its version and those of its sensors before the last step."""
        self._steps: dict[str, asyncio.Task[None]] = {}
        self._room = asyncio.Semaphore(_AT_ONCE)
        self._locations: dict[str, asyncio.Task[dict[str, Any]]] = {}

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            while True:
                try:
                    for structure_id in await self._moved():
                        self._steps[structure_id] = tasks.create_task(self._serve(structure_id))
                except Unavailable:
                    await asyncio.sleep(_IDLE_PAUSE_S)
                watched = sum(map(len, self._seen.values()))
                busy = max(_PAUSE_S, watched * _PAUSE_A_SENSOR_S)
                await asyncio.sleep(busy if self._seen else _IDLE_PAUSE_S)

    async def _moved(self) -> list[str]:
        structures = self._store.structures
        ids = await structures.ids(self._partitions())
        self._seen = {each: self._seen.get(each, {}) for each in ids}
        self._steps = {each: task for each, task in self._steps.items() if not task.done()}
        idle = {each: seen for each, seen in self._seen.items() if each not in self._steps}
        now = await structures.versions([owner for seen in idle.values() for owner in seen])
        return [each for each, seen in idle.items() if not seen or seen.items() - now.items()]

    async def _serve(self, structure_id: str) -> None:
        structures, known = self._store.structures, self._seen.get(structure_id, {})
        self._seen[structure_id] = {}
        try:
            async with self._room:
                versions = await structures.versions([owner_of(structure_id), *known])
                structure = await structures.get(structure_id)
                finished = await self.step(structure)
        except (NotFound, Unavailable):
            return
        except Exception:
            log.exception("Structure %s could not be checked. It is tried again.", structure_id)
            await asyncio.sleep(_RETRY_S)
            return
        await asyncio.sleep(len(structure.members) * _REST_A_SENSOR_S)
        if finished:
            owners = (owner_of(structure_id), *structure.settings.sensors)
            self._seen[structure_id] = {owner: versions.get(owner, b"") for owner in owners}

    async def step(self, structure: StoredStructure) -> bool:
        """Bring a structure up to date. Returns False if there is more to do already."""
        await self._store.structures.enrol(structure)
        draft = StructureDraft(structure.state, time.time())
        members = {
            sensor: member.state
            for sensor, member in structure.members.items()
            if member.state.structure == structure.id
        }
        findings, withheld, saved, finished = await self._pool(structure, draft, members)
        windows = {}
        for change, group in gathering.gather(draft, findings, withheld):
            if not change.findings:
                windows[change.alarm.id] = await self._windows(change.alarm)
            change = await self._located(structure, change, group)
            finished &= change.alarm.id not in self._locations
            gathering.conclude(draft, change, group, len(structure.settings.sensors))
        await self._share_conditions(structure, draft)
        if draft.events or saved is not None or draft.state != structure.state:
            return await self._store.structures.save(structure, draft, saved, windows) and finished
        return finished

    async def _pool(
        self, structure: StoredStructure, draft: StructureDraft, members: Mapping[str, SensorState]
    ) -> tuple[list[Alarm], dict[str, str], bytes | None, bool]:
        """All findings, those to withhold, the pool if it has changed, and whether that is all."""
        findings, arrivals, saved = gathering.findings_of(members), {}, None
        stored = await self._store.structures.pool(structure.id)
        # Until all have followed an acceptance, their references seem to be of different modes.
        following = await self._remind(draft, gathering.unaccepted(draft.state, findings))
        try:
            pool = Pool.from_bytes(stored) if stored else None
        except FormatError as error:
            log.error("The pool of structure %s starts afresh: %s", structure.id, error)
            pool, stored = None, b""
            draft.set(versions={})
        try:
            watching = {s: m.reference_version for s, m in members.items() if m.reference_version}
            references = None
            if watching != draft.state.versions:
                references = await self._references(watching if len(watching) > 1 else ())
            for sensor, state in members.items():
                if sensor in watching or state.status == "learning":
                    arrivals[sensor] = await self._arrivals(draft, structure.members[sensor])
            if not following:
                pool = await asyncio.to_thread(pooling.advance, draft, pool, references, arrivals)
            saved = pool.to_bytes() if pool else b""
        except Exception as error:  # As with the archive down. The members' findings still count.
            if not isinstance(error, NotFound | Unavailable):
                log.exception("The sensors of structure %s could not be pooled.", structure.id)
            draft.state, arrivals = structure.state, {}
            pool = Pool.from_bytes(stored) if stored else None
        moved = draft.state.feeds != structure.state.feeds
        findings, withheld = pooling.judge(draft, pool, findings, arrivals)
        more = moved and any(member.more for member in arrivals.values())
        finished = not (draft.state.held or following or more)
        return findings, withheld, None if saved == stored else saved, finished

    async def _remind(self, draft: StructureDraft, findings: Sequence[Alarm]) -> bool:
        """Whether there are any. If the API died before it told their sensors, tell them now."""
        ended = max((alarm.cleared_at or 0.0 for alarm in draft.state.ended), default=0.0)
        for finding in findings if draft.at > ended + _RETRY_S else ():
            command = Command(kind="accept", at=draft.at, alarm_id=finding.id)
            with suppress(NotFound, Refused):
                await self._store.sensors.try_command(finding.sensor_id, command, only_if_idle=True)
        return any(finding.category == "structure" for finding in findings)

    async def _references(self, sensors: Iterable[str]) -> References:
        found = {sensor: await self._store.readings.reference(sensor) for sensor in sensors}
        return {
            sensor: (stored.version, await asyncio.to_thread(Reference.from_json, stored.json))
            for sensor, stored in found.items()
            if stored
        }

    async def _arrivals(self, draft: StructureDraft, sensor: Sensor) -> Arrivals:
        state = sensor.state
        waiting = sensor.windows_accepted > state.windows_processed
        cursor = pooling.feed_of(draft, sensor.id, state.windows_processed).cursor
        if state.reference_version is None or cursor >= state.windows_processed:
            return Arrivals(state, (), waiting)
        after = encode_cursor(b"%d" % cursor) if cursor else None
        try:
            page = await self._store.readings.results(sensor.id, pooling.BATCH, after)
        except ArchiveUnavailable:  # No alarm waits for it, so go on from what Redis has.
            page = await Readings.results(self._store.readings, sensor.id, pooling.BATCH, after)
        # Results that are newer than the state would be pooled ahead of the sensor's findings.
        known = [result for result in page.items if result.sequence <= state.windows_processed]
        more = waiting or page.next is not None or len(known) < len(page.items)
        return Arrivals(state, known, more)

    async def _windows(self, alarm: Alarm) -> list[Window]:
        with suppress(NotFound, Unavailable):
            return await self._store.readings.windows(alarm.sensor_id, alarm.window_sequences)
        return []

    async def _located(
        self, structure: StoredStructure, change: Change, group: Sequence[Alarm]
    ) -> Change:
        """The change with its location, if it has a model and one is due."""
        alarm = change.alarm
        if structure.model_kind is None:
            return change.replace(location=None, located_at=None)
        if alarm.category != "structure" or not any(finding.active for finding in group):
            self._locations.pop(alarm.id, None)
            return change
        counts = [member.state.windows_processed for member in structure.members.values()]
        windows = sum(counts) // max(len(counts), 1)
        if not change.findings:
            change = change.replace(raised_after=windows)
        if alarm.id not in self._locations:
            if not locating.is_due(change, group, windows):
                return change
            self._locations[alarm.id] = asyncio.create_task(self._locate(structure, alarm))
        task = self._locations[alarm.id]
        await asyncio.wait([task], timeout=0 if change.findings else _LOCATING_S)
        if not task.done():
            return change
        location = self._locations.pop(alarm.id).result()
        return change.replace(location=location, located_at=windows)

    async def _locate(self, structure: StoredStructure, alarm: Alarm) -> dict[str, Any]:
        sensors = [s for s in structure.members.values() if s.id not in structure.state.suspects]
        try:
            seen = {sensor.id: await self._sighting(sensor, alarm.onset) for sensor in sensors}
            settings = await self._store.structures.with_model(structure)
            sightings = {sensor: sighting for sensor, sighting in seen.items() if sighting}
            return await asyncio.to_thread(locating.locate, settings, sightings)
        except Exception as error:  # The alarm matters more than its location.
            log.exception("The change of structure %s could not be located.", structure.id)
            return {"summary": f"It could not be located ({type(error).__name__}); see the log."}

    async def _sighting(self, sensor: Sensor, onset: float) -> locating.Sighting | None:
        readings = self._store.readings
        if not (stored := await readings.reference(sensor.id)):
            return None
        page = await readings.results(sensor.id, locating.WINDOWS, newest_first=True)
        if not (results := locating.since(onset, page.items, stored.version)):
            return None
        alarmed = sensor.state.alarm(MODAL_CHANGE) is not None
        newest = [result.sequence for result in results[:MAX_RECENT_WINDOWS]]
        held = {window.id: window for window in await readings.windows(sensor.id, newest)}
        windows = {r.sequence: held.pop(r.window_id) for r in results if r.window_id in held}
        return locating.Sighting(Reference.from_json(stored.json), results, windows, alarmed)

    async def _share_conditions(self, structure: StoredStructure, draft: StructureDraft) -> None:
        """Post the newest conditions of the sensor that has them to the others."""
        source, shared_at = structure.settings.conditions_from, draft.state.conditions_shared_at
        if source is None or source not in structure.members:
            return
        window = await self._store.readings.latest_window(source)
        if not (window and window.conditions):
            return
        middle = window.time + window.duration_s / 2
        if shared_at is not None and abs(middle - shared_at) < _SHARE_EVERY_S:
            return
        conditions = dict(window.conditions)
        command = Command(kind="conditions", at=draft.at, time=middle, conditions=conditions)
        for sensor in structure.members.keys() - {source}:
            with suppress(NotFound, Refused, BacklogFull):  # It then goes by an older reading.
                await self._store.sensors.command(sensor, command, wait_s=0)
        draft.set(conditions_shared_at=middle)
