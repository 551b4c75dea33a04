"""The service as a whole, and the caller's place in it."""

from typing import Literal, Self

from pydantic import Field

from modewatch_service import monitor
from modewatch_service.documents import ResponseModel, example
from modewatch_service.store.access import Role
from modewatch_service.store.archiving import TOO_LATE_S, Standing


class Health(ResponseModel):
    """All is well."""

    model_config = example(status="ok")

    status: Literal["ok"] = "ok"


class Session(ResponseModel):
    """Who the server takes the caller for."""

    model_config = example(required=True, name="control room", role="operator")

    required: bool = Field(description="Whether the server asks for API keys.")
    name: str | None = Field(description="The key's name. Null if no valid key came.")
    role: Role | None


class AlarmCounts(ResponseModel):
    """Alarms that need somebody. One alarm can be in both counts."""

    active: int
    unacknowledged: int


class WindowCounts(ResponseModel):
    """Windows since the service first started."""

    accepted: int
    duplicate: int = Field(description="Sent again, and not stored again.")
    processed: int
    faulty: int
    failed: int


class ArchiveStatus(ResponseModel):
    """Whether records are being kept for good."""

    state: Literal["ok", "behind", "failing", "off"]
    detail: str | None = Field(description="What to do, unless all is well.")
    waiting_sensors: int = Field(description="Those with records that only Redis has so far.")
    overdue_s: float = Field(description="How long ago the most overdue should have been written.")

    @classmethod
    def of(cls, standing: Standing | None) -> Self:
        """`standing` is None without an archive."""
        if standing is None:
            detail = "No archive is set, so old results and samples are deleted. Give --archive."
            return cls(state="off", detail=detail, waiting_sensors=0, overdue_s=0)
        waiting, overdue_s, problem = standing
        if problem:
            return cls(
                state="failing", detail=problem, waiting_sensors=waiting, overdue_s=overdue_s
            )
        if overdue_s > TOO_LATE_S:
            detail = "The archive is behind. See that workers run, and that its disk keeps up."
            return cls(state="behind", detail=detail, waiting_sensors=waiting, overdue_s=overdue_s)
        return cls(state="ok", detail=None, waiting_sensors=waiting, overdue_s=overdue_s)


class Status(ResponseModel):
    """The fleet and the queue in figures."""

    model_config = example(
        sensors=12,
        states={"learning": 1, "monitoring": 10, "alarm": 1, "fault": 0, "silent": 0, "paused": 0},
        alarms={"active": 1, "unacknowledged": 1},
        windows={"accepted": 4810, "duplicate": 3, "processed": 4808, "faulty": 2, "failed": 0},
        backlog=2,
        backlog_oldest_s=0.01,
        workers=2,
        partitions=16,
        partitions_unowned=0,
        archive={"state": "ok", "detail": None, "waiting_sensors": 9, "overdue_s": 0},
    )

    sensors: int
    states: dict[monitor.Status, int] = Field(description="How many sensors are in each state.")
    alarms: AlarmCounts
    windows: WindowCounts
    backlog: int = Field(description="Windows and commands that wait for a worker.")
    backlog_oldest_s: float
    workers: int
    partitions: int
    partitions_unowned: int = Field(description="Those that no worker is reading.")
    archive: ArchiveStatus
