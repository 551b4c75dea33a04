"""A sensor that has stopped sending."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import Field

from modewatch_service.monitor.alarms import AlarmKind
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.windows import Window
from modewatch_service.monitor.wording import span

if TYPE_CHECKING:
    from modewatch_service.monitor import Command, Draft, SensorState

SILENT = AlarmKind("silent", "sensor", "Silent sensor")
MIN_SILENCE_S = 900.0
SILENT_AFTER_GAPS = 4
GAP_MEMORY = 0.999


class SilenceSettings(CommonSettings):
    silent_after_s: float | None = Field(
        default=None,
        ge=0,
        le=10**9,
        description="Seconds without a window before a `silent` alarm. "
        "0 turns it off; null follows the sensor's own rhythm.",
    )


class SilenceState(Record):
    usual_gap_s: float = 0.0


class Silence(Check[SilenceSettings, SilenceState]):
    name = "silence"
    settings_type = SilenceSettings
    state_type = SilenceState
    alarm_kinds = (SILENT,)

    def patience_s(self, sensor: SensorState) -> float:
        """How long the sensor may be silent."""
        if (chosen := self.settings(sensor).silent_after_s) is not None:
            return chosen
        return max(MIN_SILENCE_S, SILENT_AFTER_GAPS * self.state(sensor).usual_gap_s)

    def due_at(self, sensor: SensorState) -> float | None:
        patience = self.patience_s(sensor)
        if sensor.last_seen is None or patience == 0 or sensor.alarm(SILENT):
            return None
        return max(sensor.last_seen, sensor.listening_since) + patience

    def on_arrival(self, draft: Draft, window: Window) -> None:
        # The longest recent wait sets the patience. A wait that raised an alarm only doubles it:
        # a sensor that uploads daily is soon learnt, and one outage is not taken as usual.
        before = draft.before
        gap = 0.0 if before.last_seen is None or before.pause else draft.at - before.last_seen
        gap = min(gap, self.patience_s(before) / 2) if before.alarm(SILENT) else gap
        usual = max(gap, window.duration_s, GAP_MEMORY * self.state(before).usual_gap_s)
        self.set(draft, usual_gap_s=round(usual, 3))
        draft.clear(SILENT, "The sensor is sending again.")

    def on_command(self, draft: Draft, command: Command) -> None:
        sensor = draft.state
        if self.patience_s(sensor) == 0:
            draft.clear(SILENT, "This check was turned off.")
        due = None if sensor.pause else self.due_at(sensor)
        if command.kind == "tick" and due is not None and command.at >= due:
            assert sensor.last_seen is not None
            gap = span(command.at - sensor.last_seen)
            summary = f"The sensor has sent nothing for over {gap}; check its power and network."
            if command.comment:
                summary = f"No window has been stored for over {gap}. The last that came was "
                summary += f"refused: {command.comment}"
            draft.raise_alarm(SILENT, severity="major", summary=summary, onset=sensor.last_seen)


SILENCE = Silence()
