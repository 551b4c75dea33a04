"""The record of what operators did to a sensor."""

from typing import Self

from pydantic import Field

from modewatch_service.monitor.base import Record
from modewatch_service.monitor.outcome import Command, Outcome
from modewatch_service.monitor.state import SensorState

_NOT_BY_OPERATORS = ("tick", "conditions")


class Action(Record):
    """A command that took effect."""

    at: float
    kind: str = Field(description="Such as `configure`, `relearn`, `import`, `accept` or `pause`.")
    by: str
    comment: str | None = None
    changes: tuple[str, ...] = Field(default=(), description="The settings that it changed.")

    @classmethod
    def of(cls, command: Command, before: SensorState, outcome: Outcome) -> Self | None:
        """None if it was refused, came from no operator, or set what was set already."""
        if outcome.refused or command.kind in _NOT_BY_OPERATORS:
            return None
        old, new = vars(before.settings), vars(outcome.state.settings)
        changes = tuple(sorted(name for name in new if new[name] != old[name]))
        if command.kind == "configure" and not changes:
            return None
        return cls(
            at=command.at,
            kind=command.kind,
            by=command.by,
            comment=command.comment,
            changes=changes,
        )
