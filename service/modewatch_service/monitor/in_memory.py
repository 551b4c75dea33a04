"""The step with its storage in memory, for the offline commands."""

from modewatch import InputError, Reference
from modewatch_service.monitor.alarms import Alarm
from modewatch_service.monitor.commands import apply
from modewatch_service.monitor.outcome import Command, Needs, Outcome
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.monitor.state import SensorSettings, new_sensor
from modewatch_service.monitor.stepping import step
from modewatch_service.monitor.windows import Window


class InMemorySensor:
    """One sensor. Given a reference, it monitors from the first window; otherwise it learns."""

    def __init__(
        self,
        sensor_id: str,
        settings: SensorSettings | None = None,
        reference: Reference | None = None,
    ) -> None:
        self.state = new_sensor(sensor_id, settings)
        self.reference: Reference | None = None
        self.monitor: SavedMonitor | None = None
        self._alarms: dict[str, Alarm] = {}
        self._windows: dict[int, Window] = {}
        if reference is not None:
            command = Command(kind="import", at=0.0, reference_json=reference.to_json())
            if refused := self.apply(command).refused:
                raise InputError(refused)

    @property
    def alarms(self) -> list[Alarm]:
        """Every alarm so far in its latest form, oldest first."""
        return list(self._alarms.values())

    def feed(self, window: Window) -> Outcome:
        outcome = step(self.state, window, self.reference, monitor=self.monitor)
        if isinstance(outcome, Needs):
            held = [self._windows[sequence] for sequence in outcome.sequences]
            outcome = step(self.state, window, self.reference, held, self.monitor)
        assert isinstance(outcome, Outcome)
        self._windows[outcome.state.windows_processed] = window
        return self._commit(outcome)

    def apply(self, command: Command) -> Outcome:
        return self._commit(apply(self.state, command, self.reference, self.monitor))

    def _commit(self, outcome: Outcome) -> Outcome:
        self.state = outcome.state
        if outcome.reference:
            self.reference = outcome.reference.reference
        elif self.state.reference_version is None:
            self.reference = None
        if outcome.monitor is not None:
            self.monitor = outcome.monitor
        self._alarms.update((event.alarm.id, event.alarm) for event in outcome.events)
        self._windows = {sequence: self._windows[sequence] for sequence in self.state.retained}
        return outcome
