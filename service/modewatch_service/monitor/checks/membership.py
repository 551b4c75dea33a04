"""A sensor as part of a structure, which raises the alarms about itself in the sensor's stead.

Such an alarm is *gathered*: the sensor keeps it in its state as a finding, and announces nothing.
`modewatch_service.structures` reads the findings of all members, and makes one alarm of them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from modewatch_service.monitor.alarms import Alarm, AlarmKind
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.windows import MAX_RECENT_WINDOWS

if TYPE_CHECKING:
    from modewatch_service.monitor import Command, Draft, SensorState

DISAGREEMENT = AlarmKind("disagreement", "sensor", "Sensor disagrees with the others")
_ENDED_KEPT = 4


class MembershipState(Record):
    structure: str | None = None
    locates: bool = False
    """The structure has a model, and so wants windows in which to measure the shapes."""
    ended: tuple[Alarm, ...] = ()
    """The last findings that have cleared, which the structure may not have seen yet."""


class Membership(Check[CommonSettings, MembershipState]):
    name = "membership"
    settings_type = CommonSettings
    state_type = MembershipState
    alarm_kinds = (DISAGREEMENT,)

    def gathers(self, sensor: SensorState, kind: AlarmKind) -> bool:
        """Faults are each sensor's own, and two machines that change are two changes."""
        own = kind.category == "sensor" or sensor.settings.kind == "machine"
        return self.state(sensor).structure is not None and not own

    def keep(self, draft: Draft, finding: Alarm) -> None:
        """Note that a finding has cleared."""
        self.set(draft, ended=(*self.state(draft.state).ended, finding)[-_ENDED_KEPT:])

    def on_command(self, draft: Draft, command: Command) -> None:
        if command.kind != "join":
            return
        self.set(draft, structure=command.structure, locates=command.locates)
        if command.structure != self.state(draft.before).structure:
            self.set(draft, ended=())
            for alarm in draft.state.alarms:
                draft.move(alarm, command.structure)

    def recent_wanted(self, draft: Draft) -> int:
        return MAX_RECENT_WINDOWS if self.state(draft.state).locates else 1

    def retained(self, sensor: SensorState) -> Iterable[int]:
        findings = (*self.state(sensor).ended[-1:], *sensor.alarms)
        return (number for alarm in findings if alarm.gathered for number in alarm.window_sequences)


MEMBERSHIP = Membership()
