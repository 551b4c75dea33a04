"""The protocol of a check."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast

from modewatch_service.monitor.alarms import Alarm, AlarmKind
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.windows import Window

if TYPE_CHECKING:  # A sensor's state and settings are put together from the checks' own.
    from modewatch_service.monitor.draft import Draft
    from modewatch_service.monitor.outcome import Command
    from modewatch_service.monitor.state import SensorState

SettingsT = TypeVar("SettingsT", bound=CommonSettings)
StateT = TypeVar("StateT", bound=Record)


class Check(Generic[SettingsT, StateT]):
    """One question that is asked of a sensor's windows. Override the hooks that it needs.

    A check is pure: it reads no clock and touches no storage. All that it remembers is in its
    state, and all that it has to say goes into the draft.
    """

    name: ClassVar[str]
    """Its key in the stored state and in a result's readings."""
    settings_type: type[SettingsT]
    """Its fields become settings of every sensor, so each needs a default."""
    state_type: type[StateT]
    """Every field needs a default."""
    reading_type: ClassVar[type[Record] | None] = None
    """What it reports on each window, if anything."""
    alarm_kinds: ClassVar[tuple[AlarmKind, ...]] = ()

    def applies(self, settings: SettingsT) -> bool:
        """Whether it runs. When new settings stop it, its state and its alarms end."""
        return True

    def start(self, settings: SettingsT) -> StateT:
        """Its state before the first window."""
        return self.state_type()

    def on_arrival(self, draft: Draft, window: Window) -> None:
        """Any window has come, even one that fails or finds the sensor paused."""

    def on_window(self, draft: Draft, window: Window) -> None:
        """Examine a window. Faulty ones come too: see `draft.faults` and `draft.usable`."""

    def on_command(self, draft: Draft, command: Command) -> None:
        """Follow a command. `draft.before` has the old settings. `InputError` refuses it."""

    def restart(self, draft: Draft) -> None:
        """Forget what is normal: an operator asked, or the rate or the channels have changed."""

    def accept(self, draft: Draft, alarm: Alarm) -> None:
        """Take what one of its `acceptable` alarms found as normal. The alarm is cleared."""

    def is_learning(self, sensor: SensorState) -> bool:
        """Whether it cannot tell yet. The sensor's status is then `learning`."""
        return False

    def recent_wanted(self, draft: Draft) -> int:
        """How many of the newest windows to hold after this one, for an alarm on its way."""
        return 1

    def retained(self, sensor: SensorState) -> Iterable[int]:
        """The sequence numbers of older windows that it will ask for."""
        return ()

    def due_at(self, sensor: SensorState) -> float | None:
        """When it wants a `tick` command, unless a window comes first."""
        return None

    def settings(self, sensor: SensorState) -> SettingsT:
        """The sensor's settings, as this check knows them."""
        return cast(SettingsT, sensor.settings)

    def state(self, sensor: SensorState) -> StateT:
        """This check's part of the sensor's state."""
        return cast(StateT, getattr(sensor.checks, self.name))

    def set(self, draft: Draft, **changes: Any) -> None:
        """Change fields of this check's state."""
        self.put(draft, self.state(draft.state).replace(**changes))

    def put(self, draft: Draft, state: StateT) -> None:
        """Replace this check's state."""
        if state is not self.state(draft.state):
            draft.set(checks=draft.state.checks.replace(**{self.name: state}))

    def report(self, draft: Draft, reading: Record) -> None:
        """Store figures with the window's result, under this check's name in its `readings`."""
        draft.readings[self.name] = reading
