"""Alarms, what operators do about them, and the events that report both."""

from typing import Literal

from pydantic import Field

from modewatch_service.api.models.common import SENSOR_ID, Comment, Paging, RequestModel, Span, Who
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import ALARM_KINDS, Category, needs_attention
from modewatch_service.store import StoredAlarm
from modewatch_service.times import GivenTime, Time

AlarmState = Literal["open", "active", "cleared", "unacknowledged", "acknowledged", "shelved"]


class AlarmFilters(Span):
    """Which alarms to give. Times are those of `raised_at`."""

    sensor: str | None = Field(None, pattern=f"^{SENSOR_ID}$", description="A sensor's id.")
    structure: str | None = Field(None, pattern=f"^{SENSOR_ID}$", description="A structure's id.")
    label: list[str] = Field(
        [], max_length=32, description="`name=value`, or `name` for any value. All must match."
    )
    kind: Literal[*ALARM_KINDS] | None = None  # type: ignore[valid-type]
    category: Category | None = Field(None, description="What is wrong.")
    state: AlarmState | None = Field(
        None, description="`open` is active or unacknowledged. The default is every alarm."
    )
    active: bool | None = Field(None, description="Only those with this value of `active`.")
    acknowledged: bool | None = Field(None, description="The same for `acknowledged`.")

    def passes(self, stored: StoredAlarm, now: float) -> bool:
        """Whether an alarm has the kind, the state and the labels that were asked for."""
        alarm, handling = stored.alarm, stored.handling
        states = {
            None: True,
            "open": needs_attention(alarm, handling),
            "active": alarm.active,
            "cleared": not alarm.active,
            "unacknowledged": not handling.acknowledged,
            "acknowledged": handling.acknowledged,
            "shelved": handling.shelved(now),
        }
        labels = {"", *stored.labels, *(f"{name}={value}" for name, value in stored.labels.items())}
        return (
            self.kind in (None, alarm.kind)
            and self.category in (None, alarm.category)
            and self.active in (None, alarm.active)
            and self.acknowledged in (None, handling.acknowledged)
            and states[self.state]
            and labels >= {*self.label}
        )

    @property
    def open_only(self) -> bool:
        """Whether only open alarms can pass, of which the store has a shorter list."""
        by_state = self.state in ("open", "active", "unacknowledged")
        return by_state or self.active is True or self.acknowledged is False


class AlarmQuery(Paging, AlarmFilters):
    """Which page of which alarms."""


class HandlingRequest(RequestModel):
    """Who acts, and why."""

    model_config = example(by="night shift", comment="Inspection booked for the morning")

    by: Who
    comment: Comment = None


class ShelveRequest(HandlingRequest):
    """Who shelves the alarm, and until when."""

    model_config = example(by="night shift", until="2026-03-02T08:00:00Z")

    until: GivenTime = Field(description="When notifications start again; within 90 days.")


class KeptWindow(ResponseModel):
    """A line of the `windows.json` that comes with an alarm's windows."""

    id: str
    timestamp: Time
    sample_rate: float
    samples: int
    channels: int
    temperature: float | None
    conditions: dict[str, float]
    file: str
