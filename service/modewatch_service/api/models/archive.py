"""Learning from a span of the archive, and replaying one."""

from typing import Self

from pydantic import Field, model_validator

from modewatch_service.api.models.common import RequestModel
from modewatch_service.api.models.sensors import CommandRequest, SettingsChange
from modewatch_service.archive.study_process import Replayed
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import AlarmMode, Category, Severity
from modewatch_service.times import GivenTime, Time

_SPAN = {"since": "2026-03-01T00:00:00Z", "until": "2026-04-01T00:00:00Z"}


class _SpanRequest(RequestModel):
    since: GivenTime | None = Field(None, description="The earliest time, inclusive.")
    until: GivenTime | None = Field(None, description="The latest time, inclusive.")

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.since is not None and self.until is not None and self.since > self.until:
            raise ValueError("since is later than until; swap them")
        return self


class LearnRequest(_SpanRequest, CommandRequest):
    """A span in which the structure was sound, and who says so."""

    model_config = example(**_SPAN, by="engineering", comment="The month after the inspection")

    since: GivenTime = Field(description="The earliest time, inclusive.")
    until: GivenTime = Field(description="The latest time, inclusive.")


class ReplayRequest(_SpanRequest):
    """A span, and the settings to try on it."""

    model_config = example(**_SPAN, settings={"band_hz": [1.0, 10.0]})

    settings: SettingsChange | None = Field(
        None, description="Those left out are the sensor's present ones."
    )


class ReplayedAlarm(ResponseModel):
    """An alarm that would have stood in the span. It exists nowhere else."""

    kind: str
    category: Category
    title: str
    severity: Severity
    summary: str
    onset: Time
    raised_at: Time = Field(description="The time of the window that raised it.")
    cleared_at: Time | None
    modes: list[AlarmMode]


class Replay(ResponseModel, Replayed):
    """What the sensor would have found in a span."""

    model_config = example(
        windows_in_span=744,
        windows=744,
        checked=744,
        changed=9,
        start="baseline",
        modes_hz=[2.42, 7.1],
        alarms=[],
        warnings=[],
    )

    alarms: list[ReplayedAlarm] = Field(description="Oldest first.")  # type: ignore[assignment]
