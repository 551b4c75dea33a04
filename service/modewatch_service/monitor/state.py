"""Everything that the step remembers about a sensor between two windows."""

from typing import Any, Literal

from pydantic import create_model, model_validator

from modewatch_service.monitor import format_1
from modewatch_service.monitor.alarms import SEVERITIES, Alarm, AlarmKind, Severity
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks import CHECKS, MEMBERSHIP, SILENCE, Check
from modewatch_service.monitor.clock import Clock
from modewatch_service.monitor.conditions import Posted
from modewatch_service.monitor.history import Bucket
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.timeline import Timeline

Status = Literal["learning", "monitoring", "alarm", "fault", "silent", "paused"]

_OWN_SETTINGS = [c.settings_type for c in CHECKS[::-1] if c.settings_type is not CommonSettings]
_STATES: dict[str, Any] = {c.name: (c.state_type, c.state_type()) for c in CHECKS}


class SensorSettings(*_OWN_SETTINGS, CommonSettings):  # type: ignore[misc]
    """A sensor's settings. Every one has a default that needs no tuning."""


class CheckStates(create_model("Fields", __base__=Record, **_STATES)):  # type: ignore[misc]
    """Each check's state, under its name."""


class Pause(Record):
    """Who paused the sensor, and why."""

    at: float
    by: str
    comment: str | None = None
    until: float | None = None

    def is_over(self, now: float) -> bool:
        return self.until is not None and now >= self.until


class SensorState(Record):
    """Small enough to be written after every window. The reference is stored apart."""

    format: Literal[2]
    sensor_id: str
    settings: SensorSettings
    checks: CheckStates
    windows_processed: int = 0
    windows_faulty: int = 0
    windows_failed: int = 0
    windows_late: int = 0
    last_window_id: str | None = None
    last_seen: float | None = None
    """When the latest window arrived."""
    listening_since: float = 0.0
    """When the last pause ended."""
    pause: Pause | None = None
    reference_version: int | None = None
    """The reference in use; None while learning."""
    latest_version: int = 0
    alarms: tuple[Alarm, ...] = ()
    """The active alarms, at most one of each kind."""
    alarms_raised: int = 0
    recent_ids: tuple[str, ...] = ()
    """The newest windows, held to date and to document an alarm."""
    checksums: tuple[int, ...] = ()
    """Of the samples of the last two windows."""
    timeline: Timeline = Timeline()
    posted: Posted = {}
    """Conditions that came apart from the windows."""
    amended: dict[int, tuple[float | None, dict[str, float]]] = {}
    """The timestamp and the conditions of each retained window for which they are not its own."""
    clock: Clock = Clock()
    true_sample_rate: float | None = None
    hour: Bucket | None = None
    day: Bucket | None = None

    _upgrade = model_validator(mode="before")(format_1.upgrade_state)

    def alarm(self, kind: AlarmKind | str) -> Alarm | None:
        """The active alarm of one kind."""
        name = kind if isinstance(kind, str) else kind.name
        return next((alarm for alarm in self.alarms if alarm.kind == name), None)

    @property
    def structure(self) -> str | None:
        """The structure that it is part of."""
        return MEMBERSHIP.state(self).structure

    @property
    def running(self) -> list[Check[Any, Any]]:
        """The checks that apply to this sensor."""
        return [check for check in CHECKS if check.applies(self.settings)]

    @property
    def recent(self) -> range:
        """The sequence numbers of the newest windows that are held. The first is number 1."""
        following = self.windows_processed + 1
        return range(following - len(self.recent_ids), following)

    @property
    def retained(self) -> frozenset[int]:
        """The windows that a later step may ask for. All others can be deleted."""
        return frozenset(self.recent).union(*(check.retained(self) for check in self.running))

    @property
    def rank(self) -> int:
        """For a list with the worst first: 0 is a critical change and 7 is all well."""
        ranks = [SEVERITIES[::-1].index(a.severity) for a in self.alarms if a.category != "sensor"]
        if ranks:
            return min(ranks)
        return 3 + ("silent", "fault", "learning", "paused", "monitoring").index(self.status)

    @property
    def status(self) -> Status:
        """One word for the sensor. What it has measured outranks a fault of its own."""
        if self.pause:
            return "paused"
        if any(alarm.category != "sensor" for alarm in self.alarms):
            return "alarm"
        if self.alarms:
            return "silent" if self.alarm("silent") else "fault"
        return "learning" if any(c.is_learning(self) for c in self.running) else "monitoring"

    @property
    def severity(self) -> Severity | None:
        """The worst among the active alarms."""
        return max((alarm.severity for alarm in self.alarms), key=SEVERITIES.index, default=None)

    @property
    def due_at(self) -> float | None:
        """When a `tick` command would change something, unless a window comes first."""
        if self.pause:
            return self.pause.until
        times = (check.due_at(self) for check in self.running)
        return min((time for time in times if time is not None), default=None)

    @property
    def patience_s(self) -> float:
        """How long the sensor may be silent."""
        return SILENCE.patience_s(self)


def new_sensor(sensor_id: str, settings: SensorSettings | None = None) -> SensorState:
    """The state of a sensor that has sent nothing yet."""
    settings = settings or SensorSettings()
    checks = {check.name: check.start(settings) for check in CHECKS if check.applies(settings)}
    return SensorState(
        format=2, sensor_id=sensor_id, settings=settings, checks=CheckStates(**checks)
    )
