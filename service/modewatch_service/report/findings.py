"""All that a report is written from. Gathering reads the store, so that writing need not."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from modewatch import ModewatchError, Outlook, Reference
from modewatch_service.monitor import Alarm, AuditEntry, Bucket, Result, SensorState
from modewatch_service.monitor.actions import Action
from modewatch_service.monitor.history import roll_up
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.report.period import DAY_S, Period
from modewatch_service.store import Sensor, Store, StoredAlarm

HOUR_S = 3_600
MOST_ALARMS = 1000

_LONGEST_HOURLY_S = 93 * DAY_S
_FEWEST_HOURS = 48
_MOST_WINDOWS = 1000


@dataclass(frozen=True)
class SensorRecord:
    """One sensor over the period."""

    id: str
    state: SensorState
    sample_rate: float | None
    channels: int | None
    began: float | None
    """The first day on which it ever measured, if that was by the period's end."""
    days: list[Bucket]
    points: list[Bucket]
    """For charts: days, hours or single windows, whichever are finest and few enough."""
    step_s: int
    """What one of `points` spans: 0 for a window."""
    reference_json: str | None
    """The last one that the period's windows were checked against."""
    reference_version: int | None
    latest: Result | None
    """The newest window that has levels."""
    actions: list[Action]
    monitor: SavedMonitor | None = None
    """As it is now, if it still uses that reference."""

    @property
    def name(self) -> str:
        return self.state.settings.name or self.id

    @property
    def is_machine(self) -> bool:
        return self.state.settings.kind == "machine"

    @cached_property
    def reference(self) -> Reference | None:
        return Reference.from_json(self.reference_json) if self.reference_json else None

    @cached_property
    def outlook(self) -> Outlook | None:
        """None also if the monitor is damaged, since the rest of the report still holds."""
        if self.monitor and self.reference:
            with suppress(ModewatchError):
                return self.monitor.restore(self.reference).outlook
        return None

    def checked(self, bucket: Bucket) -> int:
        """How many of a bucket's windows could have shown a change."""
        if self.is_machine and bucket.levels and bucket.levels.rise_db is not None:
            return bucket.levels.windows
        missed = min((mode.missed for mode in bucket.modes), default=0)
        return bucket.windows - missed

    @cached_property
    def checked_by_day(self) -> Counter[float]:
        counts: Counter[float] = Counter()
        for bucket in self.points:
            counts[bucket.start - bucket.start % DAY_S] += self.checked(bucket)
        return +counts


@dataclass(frozen=True)
class Findings:
    """A structure, or a sensor by itself, over a period."""

    type: Literal["structure", "sensor"]
    id: str
    name: str
    labels: dict[str, str]
    period: Period
    made_at: float
    sensors: list[SensorRecord]
    alarms: list[tuple[Alarm, list[AuditEntry]]]
    """Those that held at some time in the period, oldest first, each with its audit trail."""

    @property
    def began(self) -> float | None:
        return min((s.began for s in self.sensors if s.began is not None), default=None)

    @property
    def days(self) -> range:
        """The start of each day of the period, but for those before monitoring began."""
        first = max(self.period.since, self.began or 0)
        return range(int(first), int(self.period.until), DAY_S)

    @property
    def changes(self) -> list[Alarm]:
        return [alarm for alarm, _ in self.alarms if alarm.category == "structure"]

    def stood_at_end(self, alarm: Alarm) -> bool:
        return alarm.cleared_at is None or alarm.cleared_at >= self.period.until

    def title_of(self, sensor: SensorRecord) -> str:
        """A heading for one sensor's part, which a lone sensor does not need."""
        return sensor.name * (len(self.sensors) > 1)


async def of_sensor(store: Store, sensor_id: str, period: Period) -> Findings:
    """Raises `NotFound`."""
    record = await _record(store, await store.sensors.get(sensor_id), period)
    alarms = await _alarms(store, period, [{"sensor_id": sensor_id}])
    labels = record.state.settings.labels
    return Findings("sensor", sensor_id, record.name, labels, period, time.time(), [record], alarms)


async def of_structure(store: Store, structure_id: str, period: Period) -> Findings:
    """Raises `NotFound`."""
    structure = await store.structures.get(structure_id)
    settings, members = structure.settings, structure.members
    return Findings(
        "structure",
        structure_id,
        settings.name or structure_id,
        settings.labels,
        period,
        time.time(),
        [await _record(store, members[s], period) for s in settings.sensors if s in members],
        await _alarms(
            store, period, [{"structure_id": structure_id}, *({"sensor_id": s} for s in members)]
        ),
    )


def measured(bucket: Bucket) -> int:
    """How many of a bucket's windows were usable, checked or not."""
    return max(bucket.windows, bucket.levels.windows if bucket.levels else 0)


async def _record(store: Store, sensor: Sensor, period: Period) -> SensorRecord:
    readings = store.readings
    ever = await readings.history(sensor.id, "day", None, period.until - 1)
    days = [bucket for bucket in ever if bucket.start >= period.since]
    points, step_s = await _finest(store, sensor.id, days)
    last = next((bucket for bucket in reversed(points) if bucket.windows), None)
    stored = last and await readings.reference(sensor.id, last.reference_version)
    newest = await readings.results(
        sensor.id, 1, statuses=("checked", "measured"), newest_first=True
    )
    in_use, monitor = await store.sensors.learnt(sensor.id)
    return SensorRecord(
        id=sensor.id,
        state=sensor.state,
        sample_rate=sensor.sample_rate,
        channels=sensor.channels,
        began=ever[0].start if ever else None,
        days=days,
        points=points,
        step_s=step_s,
        reference_json=stored.json if stored else None,
        reference_version=stored.version if stored else None,
        monitor=monitor if stored and in_use == stored.json.encode() else None,
        latest=next(iter(newest.items), None),
        actions=[
            a for a in await readings.actions(sensor.id) if period.since <= a.at < period.until
        ],
    )


async def _finest(store: Store, sensor_id: str, days: list[Bucket]) -> tuple[list[Bucket], int]:
    """A finer tier is kept for less long, so it serves only if it still holds every window."""
    if not days or days[-1].start - days[0].start > _LONGEST_HOURLY_S:
        return days, DAY_S
    since, until = days[0].start, days[-1].start + DAY_S - 1e-3
    total = sum(map(measured, days))
    hours = await store.readings.history(sensor_id, "hour", since, until)
    if sum(map(measured, hours)) < total:
        return days, DAY_S
    if len(hours) < _FEWEST_HOURS and total <= _MOST_WINDOWS:
        page = await store.readings.results(
            sensor_id,
            total,
            since=since,
            until=until,
            statuses=("checked", "measured"),
            newest_first=True,
        )
        windows = [roll_up(None, None, r)[0].replace(start=r.time) for r in page.items]
        if len(windows) == total:
            return sorted(windows, key=lambda window: window.start), 0
    return hours, HOUR_S


async def _alarms(
    store: Store, period: Period, owners: list[dict[str, Any]]
) -> list[tuple[Alarm, list[AuditEntry]]]:
    def held(stored: StoredAlarm) -> bool:
        alarm = stored.alarm
        ended = alarm.cleared_at is not None and alarm.cleared_at < period.since
        return alarm.onset < period.until and not (ended or alarm.gathered)

    found: dict[str, Alarm] = {}
    for owner in owners:
        cursor, count = None, 0
        while count < MOST_ALARMS:
            page = await store.alarms.page(200, cursor, where=held, **owner)
            found |= {stored.alarm.id: stored.alarm for stored in page.items}
            cursor, count = page.next, count + len(page.items)
            if cursor is None:
                break
    alarms = sorted(found.values(), key=lambda alarm: (alarm.onset, alarm.id))
    trails = await store.alarms.audits([alarm.id for alarm in alarms]) if alarms else []
    return list(zip(alarms, trails, strict=True))
