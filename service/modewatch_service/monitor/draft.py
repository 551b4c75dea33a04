"""An outcome in the making, which the checks fill in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from modewatch import Reference
from modewatch_service.monitor.alarms import (
    SEVERITIES,
    SYSTEM,
    Action,
    Alarm,
    AlarmEvent,
    AlarmKind,
    AuditEntry,
    Subject,
    alarm_id,
)
from modewatch_service.monitor.checks import MEMBERSHIP
from modewatch_service.monitor.history import Bucket
from modewatch_service.monitor.outcome import NewReference, Origin, Outcome
from modewatch_service.monitor.results import Result
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.monitor.state import SensorState
from modewatch_service.monitor.windows import Fault, Window


class WindowsNeeded(Exception):
    """Stops a step that was not given earlier windows. Its argument says what they are for."""


@dataclass(slots=True)
class Draft:
    """`at`, `by` and `comment` go into the audit trail of the alarms that it touches."""

    state: SensorState
    at: float
    by: str = SYSTEM
    comment: str | None = None
    reference: Reference | None = None
    """The one in use."""
    monitor: SavedMonitor | None = None
    """What has been learnt since. A check replaces it, or forgets it by setting None."""
    held: Mapping[int, Window] | None = None
    before: SensorState = field(init=False)
    """The state that the transition started from."""
    late: bool = False
    """The window is out of time order. Report on it, but learn nothing and touch no alarm."""
    faults: tuple[Fault, ...] = ()
    verdict: dict[str, Any] = field(default_factory=dict)
    """Fields of the window's `Result`. With any, its status is `checked`."""
    warnings: list[str] = field(default_factory=list)
    readings: dict[str, Any] = field(default_factory=dict)
    result: Result | None = None
    events: list[AlarmEvent] = field(default_factory=list)
    adopted: NewReference | None = None
    buckets: tuple[Bucket, ...] = ()
    _given_monitor: SavedMonitor | None = field(init=False)

    def __post_init__(self) -> None:
        self.before, self._given_monitor = self.state, self.monitor

    @property
    def usable(self) -> bool:
        """False if a fault spoils the whole window. A dead channel leaves the others sound."""
        return all(fault.kind == "dead_channel" for fault in self.faults)

    @property
    def dead_channels(self) -> tuple[int, ...]:
        return next((fault.channels for fault in self.faults if fault.kind == "dead_channel"), ())

    def set(self, **changes: Any) -> None:
        self.state = self.state.replace(**changes)

    def earlier(
        self, sequences: Sequence[int], purpose: Literal["baseline", "recent"] = "recent"
    ) -> list[Window]:
        """Retained windows, for slow work. The step may start again, in another process."""
        if self.held is None:
            raise WindowsNeeded(purpose)
        windows = {sequence: self.held[sequence] for sequence in sequences if sequence in self.held}
        for sequence, (timestamp, conditions) in self.before.amended.items():
            if own := windows.get(sequence):
                windows[sequence] = replace(own, timestamp=timestamp, conditions=conditions)
        return list(windows.values())

    def raise_alarm(self, kind: AlarmKind, **fields: Any) -> None:
        """Raise an alarm with at least a severity, a summary and an onset.

        It keeps copies of the recent windows.
        """
        state = self.state
        self.set(alarms_raised=state.alarms_raised + 1)
        facts = kind.name, state.alarms_raised, state.last_window_id, state.checksums
        alarm = Alarm(
            id=alarm_id(state.sensor_id, *facts),
            sensor_id=state.sensor_id,
            subject=Subject(type="sensor", id=state.sensor_id),
            structure=state.structure,
            gathered=MEMBERSHIP.gathers(state, kind),
            kind=kind.name,
            category=kind.category,
            title=kind.title,
            raised_at=self.at,
            window_ids=state.recent_ids,
            window_sequences=tuple(state.recent),
            **fields,
        )
        self._record("raised", alarm)

    def revise(self, alarm: Alarm, **changes: Any) -> None:
        """Refresh an active alarm's figures. Only a higher severity is announced."""
        new = alarm.replace(**changes)
        if SEVERITIES.index(new.severity) > SEVERITIES.index(alarm.severity):
            self._record("escalated", new, f"From {alarm.severity} to {new.severity}.")
        else:
            self._record("updated", new)

    def clear(self, kind: AlarmKind | str, reason: str) -> None:
        """Clear the active alarm of one kind, if there is one."""
        if alarm := self.state.alarm(kind):
            reason = f"{reason} {self.comment}" if self.comment else reason
            self._record("cleared", alarm.replace(active=False, cleared_at=self.at), reason)

    def move(self, alarm: Alarm, structure: str | None) -> None:
        """The sensor has joined or left a structure. A finding becomes an alarm of its own."""
        action: Action = "raised" if alarm.gathered else "updated"
        self._record(action, alarm.replace(structure=structure, gathered=False))

    def _record(self, action: Action, alarm: Alarm, comment: str | None = None) -> None:
        others = tuple(other for other in self.state.alarms if other.kind != alarm.kind)
        self.set(alarms=(*others, alarm) if alarm.active else others)
        if not alarm.gathered:
            entry = AuditEntry(action=action, at=self.at, by=self.by, comment=comment)
            self.events.append(AlarmEvent(alarm=alarm, entry=entry))
        elif not alarm.active:
            MEMBERSHIP.keep(self, alarm)

    def adopt(self, reference: Reference, origin: Origin) -> None:
        """Monitor against a new version of the reference."""
        version = self.state.latest_version + 1
        self.reference = reference
        self.adopted = NewReference(version, reference, origin, self.at)
        self.set(reference_version=version, latest_version=version)

    def end_pause(self) -> None:
        """Watch again. The silence during the pause does not count."""
        self.set(pause=None, listening_since=self.at)

    def outcome(self) -> Outcome:
        kept = self.monitor is self._given_monitor
        monitor = None if kept else self.monitor or SavedMonitor(b"")
        records = self.result, tuple(self.events), self.adopted, self.buckets
        return Outcome(self.state, *records, monitor=monitor)
