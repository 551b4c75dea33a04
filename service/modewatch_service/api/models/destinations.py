"""Destinations of notifications, without their addresses."""

from typing import Literal, Self

from pydantic import Field

from modewatch_service.documents import ResponseModel, example
from modewatch_service.store.destinations import DestinationStatus
from modewatch_service.times import Time

State = Literal["working", "untried", "failing", "disabled", "unserved"]


class Destination(ResponseModel):
    """How one destination is faring."""

    model_config = example(
        name="notify-oncall",
        service="E-Mail",
        rule="Alarms that are at least major.",
        state="working",
        waiting=0,
        dropped=0,
        delivered_at="2026-03-01T12:03:05Z",
        failed_at=None,
        failure=None,
        testing=False,
        tested_at=None,
        test_failure=None,
    )

    name: str
    service: str
    rule: str = Field(description="What it gets, in words. Empty for every alarm event.")
    state: State = Field(
        description="`disabled`: it answered 410. `unserved`: no running worker has it."
    )
    waiting: int = Field(description="Events that it has yet to get.")
    dropped: int = Field(description="Events that were given up.")
    delivered_at: Time | None
    failed_at: Time | None
    failure: str | None = Field(description="Why the latest attempt failed, if it did.")
    testing: bool = Field(description="Whether a test has yet to be sent.")
    tested_at: Time | None
    test_failure: str | None = Field(description="Why the latest test failed, if it did.")

    @classmethod
    def of(
        cls, name: str, status: DestinationStatus, *, waiting: int, served: bool, testing: bool
    ) -> Self:
        """A stored status as it is sent."""
        conditions: dict[State, object] = {
            "unserved": not served,
            "disabled": status.gone,
            "failing": status.failure,
            "working": status.delivered_at,
            "untried": True,
        }
        state = next(state for state, holds in conditions.items() if holds)
        return cls(**vars(status), name=name, state=state, waiting=waiting, testing=testing)
