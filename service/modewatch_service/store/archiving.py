"""Redis's side of the archive: what waits for it, and letting go of what it has.

With an archive, a commit removes no record. It only lists the sensor as having some that wait.
The archiver reads them as a `Batch`, writes that, and then releases it.
"""

import hashlib
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

import orjson

from modewatch_service.monitor import Alarm, AuditEntry, Handling, Tier, needs_attention
from modewatch_service.monitor.actions import Action
from modewatch_service.store.base import Repository
from modewatch_service.store.errors import NotFound
from modewatch_service.store.inventory import alarm_id_of
from modewatch_service.store.link import Script
from modewatch_service.store.readings import Readings
from modewatch_service.store.records import StoredReference
from modewatch_service.store.scripts import even_if_full
from modewatch_service.structures.state import structure_of

LONGEST_WAIT_S = 3600
"""As in `lua/archive_rules.lua`. Alarms, references and large amounts are due at once."""
TOO_LATE_S = 600
"""An archive whose records are this overdue is not keeping up."""
RESULTS_IN_REDIS = 50
CLOSED_ALARMS_IN_REDIS = 10

_BATCH_ROWS = 1000
_BATCH_SAMPLE_BYTES = 16 << 20
_PROBLEM_LIFE_S = 300
_ENTER = Script("archive_enter")
_GIVE_UP = Script("archive_give_up")
_RELEASE = Script("archive_release")
_FIELDS = ("archive", "archive_revision", "unarchived", "archived_result", "archived_reference")


class Standing(NamedTuple):
    """How the archive keeps up."""

    waiting_sensors: int
    overdue_s: float
    problem: str | None


@dataclass(slots=True)
class Batch:
    """Records of one sensor that the archive does not have yet."""

    sensor_id: str
    folder: str
    revision: int
    """Grows from batch to batch, so that the later form of an alarm is known."""
    results: list[bytes] = field(default_factory=list)
    roll_ups: dict[Tier, list[bytes]] = field(default_factory=dict)
    references: list[StoredReference] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    alarms: list[tuple[Alarm, Handling, list[AuditEntry]]] = field(default_factory=list)
    windows: dict[str, dict[int, bytes]] = field(default_factory=lambda: defaultdict(dict))
    """By the reason for keeping them, and then by sequence number."""
    release: dict[str, Any] = field(default_factory=dict)
    """What `lua/archive_release.lua` reads."""


def folder_of(sensor_id: str, token: str) -> str:
    """A sensor's folder in the archive, or a structure's.

    The token keeps it apart from a sensor that had the id before, and from one whose id differs
    only in ways that a file system ignores.
    """
    structure_id = structure_of(sensor_id)
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", structure_id or sensor_id)
    return f"{'structures' if structure_id else 'sensors'}/{name}_{token}"


class Archiving(Repository):
    """The archiver's calls."""

    async def folder(self, sensor_id: str) -> str | None:
        """None for a sensor of which nothing has been archived."""
        token, revision = await self._link.call(
            "HMGET", self._keys.of(sensor_id, "sensor"), *_FIELDS[:2]
        )
        return revision and folder_of(sensor_id, token.decode())

    async def enter_all(self, partition: int) -> None:
        """List the sensors and structures that are from before there was an archive."""
        keys = self._keys
        for index in (keys.shared(partition, kind) for kind in ("sensors", "structures")):
            start = b"-"
            while names := await self._link.call("ZRANGEBYLEX", index, start, "+", "LIMIT", 0, 200):
                ids = [name.decode() for name in names]
                await self._link.call(*_ENTER.in_partition(keys, partition, *ids, sensors=ids))
                start = b"(" + names[-1]

    async def count(self, partitions: Iterable[int]) -> int:
        """How many sensors have records that wait."""
        keys = [self._keys.shared(partition, "unarchived") for partition in partitions]
        return sum(await self._link.run([("ZCARD", key) for key in keys]))

    async def due(self, partitions: Iterable[int], by: float, limit: int = -1) -> list[str]:
        """Sensors whose records are due by a time, earliest first. `limit` is for a partition."""
        keys = [self._keys.shared(partition, "unarchived") for partition in partitions]
        replies = await self._link.run(
            [("ZRANGEBYSCORE", key, "-inf", by, "LIMIT", 0, limit) for key in keys]
        )
        ranked = sorted(pair for members in replies for pair in enumerate(members))
        return [member.decode() for _, member in ranked]

    async def load(self, sensor_id: str) -> Batch | None:
        """A bounded share of what waits. None if the sensor is gone.

        The amount that waits is read first. What is committed meanwhile adds to it, so the sensor
        stays listed, and the reads need not be of one instant.
        """
        keys, tiers = self._keys, get_args(Tier)
        known, fields, marks, *roll_ups = await self._link.run(
            [
                ("HMGET", keys.of(sensor_id, "sensor"), *_FIELDS),
                ("HKEYS", keys.of(sensor_id, "references")),
                ("HGETALL", keys.of(sensor_id, "kept-windows")),
                *(("ZRANGE", keys.of(sensor_id, f"{t}s"), 0, _BATCH_ROWS - 1) for t in tiers),
            ]
        )
        token, (revision, amount, last_result, last_version) = known[0], _numbers(known[1:])
        if token is None:
            return None
        batch = Batch(
            sensor_id,
            folder_of(sensor_id, token.decode()),
            max(revision + 1, time.time_ns() // 1_000_000),
        )
        entries = await self._link.call(
            "XRANGE", keys.of(sensor_id, "results"), last_result + 1, "+", "COUNT", _BATCH_ROWS
        )
        batch.results = [values[b"result"] for _, values in entries]
        batch.roll_ups = dict(zip(tiers, roll_ups, strict=True))
        versions = sorted(int(name) for name in fields if name.isdigit())
        readings = Readings(self._link, keys, self._settings)
        try:
            found = [await readings.reference(sensor_id, v) for v in versions if v > last_version]
        except NotFound:
            return None
        batch.references = [reference for reference in found if reference]
        batch.release = {
            "token": token.decode(),
            "expected": str(revision),
            "revision": str(batch.revision),
            "amount": amount,
            "more": _BATCH_ROWS in map(len, (entries, *roll_ups)),
            "results_kept": min(RESULTS_IN_REDIS, self._settings.results_kept),
            "references": versions,
            **{f"{tier}s": [m.decode() for m in batch.roll_ups[tier]] for tier in tiers},
        }
        if entries:
            batch.release["result"] = entries[-1][0].decode(), batch.results[-1].decode()
        await self._load_windows(batch, marks)
        await self._load_alarms(batch)
        await self._load_actions(batch)
        return batch

    async def _load_windows(self, batch: Batch, marks: dict[bytes, bytes]) -> None:
        key = self._keys.of(batch.sensor_id, "windows")
        reasons = {int(number): mark.decode().split()[0] for number, mark in marks.items()}
        waiting = sorted(n for n in reasons if reasons[n] not in ("candidate", "archived"))
        chosen, room = [], _BATCH_SAMPLE_BYTES
        sizes = await self._link.run([("HSTRLEN", key, n) for n in waiting[:_BATCH_ROWS]])
        for sequence, size in zip(waiting, sizes, strict=False):
            if room > 0:
                chosen.append(sequence)
                room -= size
        payloads = await self._link.call("HMGET", key, *chosen) if chosen else []
        for sequence, payload in zip(chosen, payloads, strict=True):
            if payload is not None:
                batch.windows[reasons[sequence]][sequence] = payload
        batch.release["windows"] = chosen
        batch.release["more"] |= len(chosen) < len(waiting)

    async def _load_alarms(self, batch: Batch) -> None:
        """Those that have changed since they were archived. The old and closed ones then leave."""
        keys, sensor_id = self._keys, batch.sensor_id
        members, documented = await self._link.run(
            [
                ("ZREVRANGE", keys.of(sensor_id, "alarms"), 0, -1),
                ("LRANGE", keys.of(sensor_id, "documented"), 0, -1),
            ]
        )
        if structure_of(sensor_id):  # Its windows are copies of those that its sensors archive.
            documented = []
        ids = [alarm_id_of(member) for member in members]
        names = ("alarm", "handling", "archived")
        rows = await self._rows("alarm", names, dict.fromkeys(ids, sensor_id))
        trails = await self._link.run([("LRANGE", keys.of_alarm(a, "audit"), 0, -1) for a in ids])
        batch.release["alarms"], closed = [], 0
        for place, (alarm_id, trail) in enumerate(zip(ids, trails, strict=True)):
            text, handled, archived = rows[alarm_id]
            if text is None:
                continue
            alarm, handling = Alarm.model_validate_json(text), Handling.model_validate_json(handled)
            digest = hashlib.sha1(b"%b%b%d" % (text, handled, len(trail)), usedforsecurity=False)
            if changed := archived != digest.hexdigest().encode():
                audit = [AuditEntry.model_validate_json(line) for line in trail]
                batch.alarms.append((alarm, handling, audit))
            is_closed = not needs_attention(alarm, handling)
            closed += is_closed
            too_many = not alarm.active and place >= self._settings.alarms_kept
            leaves = too_many or (is_closed and closed > CLOSED_ALARMS_IN_REDIS)
            leaves &= alarm_id.encode() not in documented
            if changed or leaves:
                batch.release["alarms"].append((alarm_id, digest.hexdigest(), leaves))
        if documented:  # copies that were made while there was no archive
            batch.release |= {"documented": documented[0].decode(), "more": True}
            key = keys.of_alarm(batch.release["documented"], "alarm-windows")
            for number, payload in (await self._link.call("HGETALL", key)).items():
                if not any(int(number) in others for others in batch.windows.values()):
                    batch.windows["alarm"][int(number)] = payload

    async def _load_actions(self, batch: Batch) -> None:
        """Those after the last that was archived. They also stay in Redis, being few and small."""
        last, lines = await self._link.run(
            [
                ("HGET", self._keys.of(batch.sensor_id, "sensor"), "archived_action"),
                ("LRANGE", self._keys.of(batch.sensor_id, "actions"), 0, -1),
            ]
        )
        if new := lines[lines.index(last) + 1 :] if last in lines else lines:
            batch.actions = [Action.model_validate_json(line) for line in new]
            batch.release["action"] = new[-1].decode()

    async def release(self, batch: Batch) -> bool:
        """Let go of a batch that the archive has. False if its sensor has been deleted."""
        plan = batch.release
        alarms = [alarm[0] for alarm in plan["alarms"]] + [plan.get("documented", "")]
        command = _RELEASE.for_sensor(
            self._keys, batch.sensor_id, orjson.dumps(plan), alarms=filter(None, alarms)
        )
        return bool(await self._link.call(*command))

    async def give_up(self, sensor_ids: Sequence[str], what: str) -> int:
        """Delete the routine `windows` or the `results` that wait. Returns how many are lost."""
        commands = [_GIVE_UP.for_sensor(self._keys, s, what, RESULTS_IN_REDIS) for s in sensor_ids]
        return sum(await self._link.run(commands))

    async def deleted(self, partitions: Iterable[int], before: float) -> list[tuple[str, str]]:
        """The ids and tokens of sensors that were deleted before a time."""
        keys = [self._keys.shared(partition, "deleted") for partition in partitions]
        replies = await self._link.run([("ZRANGEBYSCORE", key, "-inf", before) for key in keys])
        pairs = (member.decode().rpartition(" ") for members in replies for member in members)
        return [(sensor_id, token) for sensor_id, _, token in pairs]

    async def purged(self, sensor_id: str, token: str) -> None:
        """Note that a deleted sensor's folder is gone."""
        key = self._keys.shared(self._keys.partition_of(sensor_id), "deleted")
        await self._link.call("ZREM", key, f"{sensor_id} {token}")

    async def is_begun(self) -> bool:
        """Whether an archive has been made. From then on, a missing one is not made anew."""
        return bool(await self._link.call("EXISTS", self._keys.service("archive-begun")))

    async def note_begun(self) -> None:
        await self._link.call(*even_if_full(self._keys.service("archive-begun"), ("SET", 1)))

    async def report(self, problem: str | None) -> None:
        """Say what is wrong with the archive, or that it works again."""
        command = ("SET", problem, "EX", _PROBLEM_LIFE_S) if problem else ("DEL",)
        await self._link.call(*even_if_full(self._keys.service("archive-problem"), command))

    async def standing(self) -> Standing | None:
        """None without an archive. It costs the same for any number of sensors."""
        if not self._settings.has_archive:
            return None
        keys = [self._keys.shared(partition, "unarchived") for partition in self._keys.partitions]
        problem, *replies = await self._link.run(
            [
                ("GET", self._keys.service("archive-problem")),
                *(("ZCARD", key) for key in keys),
                *(("ZRANGE", key, 0, 0, "WITHSCORES") for key in keys),
            ]
        )
        now = time.time()
        earliest = min((float(first[1]) for first in replies[len(keys) :] if first), default=now)
        waiting = sum(replies[: len(keys)])
        return Standing(waiting, max(now - earliest, 0.0), problem and problem.decode())


def _numbers(values: Sequence[bytes | None]) -> list[int]:
    return [int(value or 0) for value in values]
