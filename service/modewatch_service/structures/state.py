"""What a structure remembers between two steps, and a change of that in the making."""

from dataclasses import dataclass, field
from typing import Any, Literal

from modewatch_service.monitor import SEVERITIES, Alarm, AlarmEvent, AuditEntry, Subject
from modewatch_service.monitor.alarms import SYSTEM, Action, alarm_id
from modewatch_service.monitor.base import Record

_MARK = "@"


def owner_of(structure_id: str) -> str:
    """The name under which a structure and its alarms are stored. No sensor can have it."""
    return _MARK + structure_id


def structure_of(owner: str) -> str | None:
    """The structure that `owner_of` names so; None for a sensor."""
    return owner.removeprefix(_MARK) if owner.startswith(_MARK) else None


class Change(Record):
    """One of the structure's alarms, with the findings that it is made of."""

    alarm: Alarm
    findings: tuple[str, ...]
    """Their ids."""
    lead: str
    """The finding whose figures it shows."""
    location: dict[str, Any] | None = None
    """As `Location.to_dict` gives it, or a `summary` alone that says why there is none."""
    raised_after: int = 0
    """How many windows each sensor had sent, on average, when it was raised."""
    located_at: int | None = None
    """The same when it was last located."""


class Feed(Record):
    """How far a sensor's results have been pooled."""

    cursor: int = 0
    """The sequence number of the last one."""
    last: float | None = None
    """Its time."""
    gap_s: float = 0.0
    """The usual time between two."""
    ahead_s: float | None = None
    """How far its stamps lie ahead of their arrival, once it is known to send live."""
    mark: tuple[float, float] | None = None
    """A stamp and its arrival, from which to tell that."""


class StructureState(Record):
    format: Literal[2] = 2
    id: str
    changes: tuple[Change, ...] = ()
    """Those whose alarms are active."""
    ended: tuple[Alarm, ...] = ()
    """The last few that have cleared, which a slower sensor may yet show."""
    settled: tuple[str, ...] = ()
    """Findings that members still hold, but which have been announced and ended, or accepted."""
    alarms_raised: int = 0
    feeds: dict[str, Feed] = {}
    versions: dict[str, int] = {}
    """Of the references that the pool was arranged for. The pool itself is stored apart."""
    condition_sources: dict[str, tuple[str, int]] = {}
    """For each condition, the sensor that gives it to the pool, and how many rounds ago it did."""
    accepted: bool = False
    """A change has been accepted, and the pool has yet to follow."""
    blamed: tuple[str, ...] = ()
    """Findings that the other sensors contradict."""
    held: dict[str, float] = {}
    """Findings that wait for the other sensors' windows, and since when."""
    pooled: Alarm | None = None
    """What the pooled evidence finds, in the form of a member's finding."""
    evidence: float | None = None
    """Of the pooled modes. 1 is the alarm line."""
    shared_modes: tuple[tuple[float, tuple[str, ...]], ...] = ()
    """Each one's frequency, and the sensors that see it."""
    conditions_shared_at: float | None = None

    @property
    def suspects(self) -> set[str]:
        """The sensors that disagree with the others."""
        return {c.alarm.sensor_id for c in self.changes if c.alarm.category == "sensor"}


@dataclass(slots=True)
class StructureDraft:
    """`at`, `by` and `comment` go into the audit trail of the alarms that it touches."""

    state: StructureState
    at: float
    by: str = SYSTEM
    comment: str | None = None
    events: list[AlarmEvent] = field(default_factory=list)

    def set(self, **changes: Any) -> None:
        self.state = self.state.replace(**changes)

    def adopt(self, finding: Alarm) -> Alarm:
        """A member's finding as a new alarm of the structure. It is raised when first `put`."""
        state = self.state
        self.set(alarms_raised=state.alarms_raised + 1)
        return finding.replace(
            id=alarm_id(owner_of(state.id), finding.id, state.alarms_raised),
            subject=Subject(type="structure", id=state.id),
            structure=state.id,
            gathered=False,
            raised_at=self.at,
            active=True,
            cleared_at=None,
        )

    def put(self, change: Change) -> None:
        """Raise an alarm or refresh its figures. Of the latter, only an escalation is announced."""
        new = change.alarm
        old = next((c.alarm for c in self.state.changes if c.alarm.id == new.id), None)
        self.set(changes=(*self._without(new), change))
        if old is None:
            self._record("raised", new)
        elif SEVERITIES.index(new.severity) > SEVERITIES.index(old.severity):
            self._record("escalated", new, f"From {old.severity} to {new.severity}.")
        elif new != old:
            self._record("updated", new)

    def clear(self, change: Change, reason: str) -> None:
        alarm = change.alarm.replace(active=False, cleared_at=self.at)
        self.set(changes=self._without(alarm), ended=(*self.state.ended[-3:], alarm))
        self._record("cleared", alarm, f"{reason} {self.comment}" if self.comment else reason)

    def _without(self, alarm: Alarm) -> tuple[Change, ...]:
        return tuple(change for change in self.state.changes if change.alarm.id != alarm.id)

    def _record(self, action: Action, alarm: Alarm, comment: str | None = None) -> None:
        entry = AuditEntry(action=action, at=self.at, by=self.by, comment=comment)
        self.events.append(AlarmEvent(alarm=alarm, entry=entry))
