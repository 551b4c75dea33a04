"""Alarms and their events as JSON, the same in the API and at every destination."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from modewatch_service.monitor import ALARM_KINDS, alarms
from modewatch_service.monitor.advice import advice
from modewatch_service.monitor.base import example
from modewatch_service.store import Event, StoredAlarm
from modewatch_service.times import Time

__all__ = ["Alarm", "AlarmEvent", "AuditEntry", "AuditedAlarm", "ResponseModel", "example"]


class ResponseModel(BaseModel):
    """An answer. Every field is always present."""

    model_config = ConfigDict(
        from_attributes=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class AuditEntry(ResponseModel, alarms.AuditEntry):
    """One line of an alarm's audit trail."""

    model_config = example(
        action="acknowledged", at="2026-03-01T12:09:00Z", by="night shift", comment=None
    )

    at: Time


_ALARM: dict[str, Any] = {
    "id": "bridge-7.5f1c09aa3be2",
    "sensor": "bridge-7",
    "sensor_name": "North pier",
    "labels": {"site": "harbour"},
    "subject": {"type": "sensor", "id": "bridge-7"},
    "structure": None,
    "sensors": [],
    "kind": "modal_change",
    "category": "structure",
    "acceptable": True,
    "title": "Change of modes",
    "severity": "major",
    "summary": "The 2.42 Hz mode is 3.0% lower.",
    "active": True,
    "acknowledged": False,
    "acknowledged_at": None,
    "acknowledged_by": None,
    "shelved": False,
    "shelved_until": None,
    "shelved_by": None,
    "onset": "2026-03-01T12:00:21Z",
    "onset_std_s": 10.2,
    "gradual": False,
    "onset_refined": True,
    "raised_at": "2026-03-01T12:03:00Z",
    "cleared_at": None,
    "modes": [
        alarms.AlarmMode(index=1, frequency_hz=2.42, shift=-0.03, shift_std=0.002).model_dump()
    ],
    "channels": [],
    "hints": [],
    "hint_codes": [],
    "advice": ["Rule out the harmless causes.", "If none explains it, have it inspected."],
    "ruled_out": [{"code": "weather", "text": "It came faster than weather acts."}],
    "facts": [],
    "details": {},
    "uniform_shift": False,
    "reference_version": 1,
    "window_ids": ["w-0412", "w-0413", "w-0414"],
}


class Alarm(ResponseModel, alarms.Alarm):
    """One lasting change of a structure, or one fault of its sensor."""

    model_config = example(**_ALARM)

    format: Literal[2] = Field(exclude=True)
    sensor_id: str = Field(exclude=True)
    gathered: bool = Field(exclude=True)
    window_sequences: tuple[int, ...] = Field(exclude=True)
    onset: Time = Field(description="When the change began, as estimated.")
    raised_at: Time
    cleared_at: Time | None
    hints: list[str] = Field(description="Causes to rule out first.")  # type: ignore[assignment]
    hint_codes: list[str] = Field(description="A code for each hint, for programs to go by.")
    advice: tuple[str, ...] = Field(description="What to do, in order.")
    acceptable: bool = Field(description="Whether it can be accepted as the new normal.")
    sensor: str = Field(description="In a structure's alarm, the one whose figures it gives.")
    sensor_name: str | None = Field(description="The name of the `subject`.")
    labels: dict[str, str] = Field(description="Those of the `subject`.")
    acknowledged: bool
    acknowledged_at: Time | None
    acknowledged_by: str | None
    shelved: bool = Field(description="Whether notifications are held back now.")
    shelved_until: Time | None
    shelved_by: str | None

    @classmethod
    def of(cls, stored: StoredAlarm | Event, now: float, **more: Any) -> Self:
        """An alarm's two stored halves as one document."""
        kind = ALARM_KINDS.get(stored.alarm.kind)
        texts: dict[str, Any] = {"hints": [hint.text for hint in stored.alarm.hints]}
        return cls(
            **vars(stored.alarm) | texts,
            hint_codes=[hint.code for hint in stored.alarm.hints],
            **vars(stored.handling),
            advice=advice(stored.alarm),
            acceptable=kind is not None and kind.acceptable,
            sensor=stored.alarm.sensor_id,
            sensor_name=stored.name,
            labels=stored.labels,
            acknowledged=stored.handling.acknowledged,
            shelved=stored.handling.shelved(now),
            **more,
        )


class AuditedAlarm(Alarm):
    """An alarm with its audit trail."""

    model_config = example(
        **_ALARM,
        audit=[
            {"action": "raised", "at": "2026-03-01T12:03:00Z", "by": "modewatch", "comment": None}
        ],
    )

    audit: list[AuditEntry] = Field(description="Oldest first.")


class AlarmEvent(AuditEntry):
    """A line of the audit trail as it is written, with the alarm as it then stood."""

    model_config = example(
        action="raised", at="2026-03-01T12:03:00Z", by="modewatch", comment=None, alarm=_ALARM
    )

    alarm: Alarm

    @classmethod
    def of(cls, event: Event) -> Self:
        """A stored event as it is sent."""
        return cls(**vars(event.entry), alarm=Alarm.of(event, event.recorded_at))
