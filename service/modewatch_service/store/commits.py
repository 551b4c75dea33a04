"""Storing changes of sensors, and deciding what must give way to them.

What a change displaces is read first, so that the script knows all its keys. That is safe, since
roll-ups and alarms change only with the sensor's version, which the script checks. With an archive
nothing gives way here: see `archiving.py`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from modewatch_service.monitor import Alarm, trend
from modewatch_service.store import compact, sampling
from modewatch_service.store.base import Repository
from modewatch_service.store.changes import Change
from modewatch_service.store.inventory import alarm_id_of
from modewatch_service.store.link import Command, Script

_COMMIT = Script("commit")

Plan = dict[str, Any]


class Committer(Repository):
    """The base of the repositories that change sensors."""

    async def commit(
        self, changes: Sequence[Change], leases: Mapping[int, str] | None = None
    ) -> list[bool | None]:
        """Store changes, with one script for each partition.

        For each: True if it was stored, False if its sensor had changed since it was read, and
        None if the partition's lease in `leases` is no longer held.
        """
        plans = [change.plan() for change in changes]
        if self._settings.has_archive:
            for change, plan in zip(changes, plans, strict=True):
                plan["sampling"] = sampling.orders(change.steps)
                plan["all_samples"] = self._settings.archive_all_samples
        else:
            await self._join_roll_ups(plans)
            for plan in plans:
                if any("entry" in event for event in plan.get("events", ())):
                    await self._make_room_for_alarms(plan)
        groups = defaultdict(list)
        for index, change in enumerate(changes):
            groups[self._keys.partition_of(change.sensor_id)].append(index)
        replies = await self._link.run(
            [self._script(p, [plans[at] for at in group], leases) for p, group in groups.items()]
        )
        stored: list[bool | None] = [None] * len(changes)
        for indexes, reply in zip(groups.values(), replies, strict=True):
            if reply != -1:
                for index, answer in zip(indexes, reply, strict=True):
                    stored[index] = bool(answer)
        return stored

    def _script(
        self, partition: int, plans: list[Plan], leases: Mapping[int, str] | None
    ) -> Command:
        settings = self._settings
        bounds = {
            "results": settings.results_kept,
            "hour": settings.hours_kept,
            "day": settings.days_kept,
            "references": settings.references_kept,
            "events": settings.events_kept,
        }
        alarms = {event["id"] for plan in plans for event in plan.get("events", ())}
        for plan in plans:
            alarms.update(plan.get("forget", ()), plan.get("undocument", ()))
        # JSON cannot hold bytes, so each plan gets the number of the argument that does.
        monitors = []
        for plan in plans:
            if (data := plan.pop("monitor", None)) is not None:
                monitors.append(data)
                plan["monitor"] = len(monitors)
        return _COMMIT.in_partition(
            self._keys,
            partition,
            "" if leases is None else leases.get(partition, "none"),
            orjson.dumps(bounds),
            orjson.dumps(plans),
            *monitors,
            sensors=[plan["sensor"] for plan in plans],
            alarms=alarms,
        )

    async def _join_roll_ups(self, plans: Sequence[Plan]) -> None:
        """Make each closed bucket include what is stored for its hour or day, which it replaces.

        Windows out of time order close a period many times. The parts must not count as periods.
        """
        parts = defaultdict(list)
        for at, plan in enumerate(plans):
            for tier, start, member in plan.get("buckets", ()):
                parts[at, tier, start].append(member.encode())
            plan["buckets"] = []
        if not parts:
            return
        found = await self._link.run(
            [
                ("ZRANGEBYSCORE", self._keys.of(plans[at]["sensor"], f"{tier}s"), start, start)
                for at, tier, start in parts
            ]
        )
        for ((at, tier, start), new), stored in zip(parts.items(), found, strict=True):
            members = [member.decode() for member in new]
            if len(stored + new) > 1:
                buckets = [compact.unpack_bucket(m.partition(b" ")[2]) for m in stored + new]
                count = members[-1].partition(" ")[0]
                members = [f"{count} {compact.pack(b)}" for b in trend(tier, buckets, None, None)]
            plans[at]["buckets"].append((tier, start, members))

    async def _make_room_for_alarms(self, plan: Plan) -> None:
        """Name the alarms that are to be forgotten, and those that are to lose their windows."""
        sensor, settings = str(plan["sensor"]), self._settings
        members, with_windows = await self._link.run(
            [
                ("ZRANGE", self._keys.of(sensor, "alarms"), 0, -1),
                ("LRANGE", self._keys.of(sensor, "documented"), 0, -1),
            ]
        )
        known = [alarm_id_of(member) for member in members]
        latest = {event["id"]: event for event in plan["events"]}
        new = [alarm_id for alarm_id in latest if alarm_id not in known]
        documented = [*map(bytes.decode, with_windows), *(a for a in new if latest[a]["windows"])]
        for verb, ids, most in (
            ("forget", known + new, settings.alarms_kept),
            ("undocument", documented, settings.alarm_windows_kept),
        ):
            if len(ids) > most:
                rows = await self._rows("alarm", ("alarm",), dict.fromkeys(ids, sensor))
                texts = (latest[a]["alarm"] if a in latest else rows[a][0] for a in ids)
                alarms = [Alarm.model_validate_json(text) for text in texts if text]
                plan[verb] = _least_missed(alarms)[: len(ids) - most]


def _least_missed(alarms: Sequence[Alarm]) -> list[str]:
    """Those that are no longer active, oldest first, and sensor faults before all others."""
    ended = [alarm for alarm in alarms if not alarm.active]
    return [alarm.id for alarm in sorted(ended, key=lambda alarm: alarm.category != "sensor")]
