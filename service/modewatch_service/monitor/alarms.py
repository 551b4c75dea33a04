"""Alarms and their life cycle.

An alarm has two halves with one writer each, so neither can overwrite the other. The step writes
the `Alarm`: what was measured, and whether it still holds. Operators write the `Handling`: who
acknowledged or shelved it. Both append to the audit trail.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

from pydantic import model_validator, with_config

from modewatch.errors import InputError
from modewatch_service.monitor import format_1
from modewatch_service.monitor.base import Record, example

Category = Literal["structure", "vibration", "sensor"]
"""What is wrong: the thing that is watched, how hard it shakes, or the instrument."""
Severity = Literal["minor", "major", "critical"]
Action = Literal[
    "raised", "updated", "escalated", "cleared", "acknowledged", "shelved", "unshelved"
]

SEVERITIES: tuple[Severity, ...] = ("minor", "major", "critical")
SYSTEM = "modewatch"
MAX_SHELVE_S = 90 * 86_400


@with_config(example(name="silent", category="sensor", title="Silent sensor", acceptable=False))
@dataclass(frozen=True, slots=True)
class AlarmKind:
    """A kind of alarm, as its check declares it."""

    name: str
    category: Category
    title: str
    """A few words for a heading."""
    acceptable: bool = False
    """Whether an operator can take what it found as the new normal."""


class Subject(Record):
    """What an alarm is about."""

    type: Literal["sensor", "structure"]
    id: str


class Hint(Record):
    """A sentence for the operator. Programs go by the code, since the wording may change."""

    code: str
    text: str


class Fact(Record):
    """A finding in words, which pages and messages show as it is."""

    label: str
    value: str
    note: str | None = None


class AlarmMode(Record):
    """A mode that moved."""

    index: int
    """Its place among the reference's modes, from 0."""
    frequency_hz: float
    """Where it was expected."""
    shift: float
    """The change of frequency: -0.01 is 1% lower."""
    shift_std: float
    vanished: bool = False
    damping_shift: float | None = None
    """In a `damping_change`: -0.5 is half the damping that was expected."""
    shape_angle: float | None = None
    """In a `shape_change`: radians from the healthy shape. The MAC is its cosine squared."""


class Alarm(Record):
    """What was measured, and whether it still holds."""

    format: Literal[2] = 2
    id: str
    sensor_id: str
    subject: Subject
    structure: str | None = None
    """The structure that it is about, or that its sensor is part of."""
    sensors: tuple[str, ...] = ()
    """In a structure's alarm, the sensors that have shown it."""
    gathered: bool = False
    """It is a member's finding, which only its structure announces."""
    kind: str
    """One of those that `/v1/alarm-kinds` lists."""
    category: Category
    title: str
    """The kind, in words."""
    severity: Severity
    summary: str
    """One sentence in plain words."""
    active: bool = True
    """Whether the condition still holds."""
    onset: float
    onset_std_s: float | None = None
    """The standard deviation of the onset, where one is known."""
    gradual: bool = False
    """Whether it came as a slide, and not as a step."""
    onset_refined: bool = False
    """Whether the onset was placed inside a window, rather than at a window's start."""
    raised_at: float
    cleared_at: float | None = None
    modes: tuple[AlarmMode, ...] = ()
    """The modes that moved."""
    channels: tuple[int, ...] = ()
    """The channels concerned, counted from 0."""
    hints: tuple[Hint, ...] = ()
    """Causes to rule out before blaming the structure."""
    ruled_out: tuple[Hint, ...] = ()
    """Harmless causes that do not explain it."""
    facts: tuple[Fact, ...] = ()
    details: dict[str, Any] = {}
    """Figures for programs, which differ from kind to kind."""
    uniform_shift: bool = False
    """All modes, or nearly all, moved by one share, as with the clock or the temperature."""
    reference_version: int | None = None
    window_ids: tuple[str, ...] = ()
    """The windows kept for download, oldest first."""
    window_sequences: tuple[int, ...] = ()

    _upgrade = model_validator(mode="before")(format_1.upgrade_alarm)


class Handling(Record):
    """What operators have done about an alarm."""

    acknowledged_at: float | None = None
    acknowledged_by: str | None = None
    shelved_until: float | None = None
    shelved_by: str | None = None

    @property
    def acknowledged(self) -> bool:
        return self.acknowledged_at is not None

    def shelved(self, now: float) -> bool:
        """Whether notifications are held back. Shelving ends by itself."""
        return self.shelved_until is not None and now < self.shelved_until


class AuditEntry(Record):
    """One line of an alarm's audit trail."""

    action: Action
    at: float
    by: str = SYSTEM
    comment: str | None = None


class AlarmEvent(Record):
    """An alarm as it stands after a change, and the line that records the change."""

    alarm: Alarm
    entry: AuditEntry

    @property
    def notable(self) -> bool:
        """Whether to audit and notify. An `updated` event only refreshes the stored figures."""
        return self.entry.action != "updated"


def alarm_id(sensor_id: str, *facts: object) -> str:
    """An id that names its sensor, and is the same whenever the same windows are replayed."""
    return f"{sensor_id}.{hashlib.blake2s(repr(facts).encode(), digest_size=6).hexdigest()}"


def sensor_of(alarm_id: str) -> str:
    """The sensor that an alarm's id names; empty if it names none."""
    return alarm_id.rpartition(".")[0]


def gravest_category(alarms: Iterable[Alarm]) -> Category | None:
    """The thing that is watched comes before its vibration, and that before the instrument."""
    return min((alarm.category for alarm in alarms), key=get_args(Category).index, default=None)


def needs_attention(alarm: Alarm, handling: Handling) -> bool:
    """Whether operators should still see it: a cleared alarm stays until it is acknowledged."""
    return alarm.active or not handling.acknowledged


def acknowledge(
    handling: Handling, *, at: float, by: str, comment: str | None = None
) -> tuple[Handling, AuditEntry]:
    """Record that somebody has seen the alarm. A repeat is audited, and the first one stands."""
    entry = AuditEntry(action="acknowledged", at=at, by=by, comment=comment)
    if handling.acknowledged:
        return handling, entry
    return handling.replace(acknowledged_at=at, acknowledged_by=by), entry


def shelve(
    handling: Handling, *, at: float, until: float, by: str, comment: str | None = None
) -> tuple[Handling, AuditEntry]:
    """Hold back the alarm's notifications until a set time, without acknowledging it."""
    if not until > at:
        raise InputError("the end of the shelving has passed already; give a time in the future")
    if until - at > MAX_SHELVE_S:
        raise InputError(
            f"an alarm can be shelved for at most {MAX_SHELVE_S // 86_400} days; "
            "give an earlier end, or pause the sensor"
        )
    entry = AuditEntry(action="shelved", at=at, by=by, comment=comment)
    return handling.replace(shelved_until=until, shelved_by=by), entry


def unshelve(
    handling: Handling, *, at: float, by: str, comment: str | None = None
) -> tuple[Handling, AuditEntry]:
    """End the shelving early."""
    entry = AuditEntry(action="unshelved", at=at, by=by, comment=comment)
    return handling.replace(shelved_until=None, shelved_by=None), entry
