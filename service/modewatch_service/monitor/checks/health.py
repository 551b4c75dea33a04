"""From the faults of single windows to alarms about the sensor."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import Field

from modewatch_service.monitor.alarms import AlarmKind
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.checks.faults import examine
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.windows import MAX_RECENT_WINDOWS, Fault, FaultKind, Window
from modewatch_service.monitor.wording import channels_are

if TYPE_CHECKING:
    from modewatch_service.monitor import Command, Draft

MEMORY = 8
RAISE_AT = 3
"""Faulty windows among the last `MEMORY` that raise an alarm."""
CLEAR_AFTER = 5
"""Sound windows in a row that clear it."""
LEVELS_TRUSTED_AFTER = 5

_TITLES_AND_SUMMARIES = {
    "flat": ("Flat or stuck signal", "flat or stuck ({}), so the structure is not watched"),
    "clipped": ("Clipped signal", "clipping ({}); widen the range or lower the gain"),
    "spiking": ("Spikes in the signal", "spiking ({}); check the cable and the power supply"),
    "dead_channel": ("Dead channel", "dead ({}); the other channels are still watched"),
    "repeated": ("Repeated window", "sending the same window over and over; restart its logger"),
}
_KINDS = {name: AlarmKind(name, "sensor", t) for name, (t, _) in _TITLES_AND_SUMMARIES.items()}


class HealthSettings(CommonSettings):
    ignored_faults: tuple[FaultKind, ...] = Field(
        default=(), max_length=5, description="Sensor health checks to leave out."
    )


class Streak(Record):
    """The recent history of one kind of fault."""

    marks: int
    """A bit for each window, the newest lowest; set where the fault showed."""
    since: float


class HealthState(Record):
    streaks: dict[FaultKind, Streak] = Field(default_factory=dict)
    quietest: tuple[float, ...] = ()
    """Each channel's lowest standard deviation in the first sound windows."""
    quietest_windows: int = 0


class Health(Check[HealthSettings, HealthState]):
    """It fills `draft.faults`, which later checks go by."""

    name = "health"
    settings_type = HealthSettings
    state_type = HealthState
    alarm_kinds = tuple(_KINDS.values())

    def on_window(self, draft: Draft, window: Window) -> None:
        state, settings = self.state(draft.state), self.settings(draft.state)
        # A machine that stops leaves only noise, as a sensor that fails does.
        trusted = state.quietest_windows >= LEVELS_TRUSTED_AFTER and settings.kind != "machine"
        known = state.quietest if trusted else ()
        faults, levels = examine(window.samples, known, settings.ignored_faults)
        # Two checksums also catch a logger that goes on swapping two stale buffers.
        repeated = draft.state.checksums[-1] in draft.before.checksums
        flat = any(fault.kind == "flat" for fault in faults)
        if repeated and not flat and "repeated" not in settings.ignored_faults:
            faults = (Fault(kind="repeated", detail="the samples equal those of a recent window"),)
        draft.faults = faults
        if draft.late:
            return

        if state.quietest_windows < settings.baseline_windows and draft.usable:
            lowest = state.quietest or (0.0,) * len(levels)
            quietest = tuple(
                low if index in draft.dead_channels else float(f"{min(low or level, level):.3g}")
                for index, (low, level) in enumerate(zip(lowest, levels, strict=True))
            )
            self.set(draft, quietest=quietest, quietest_windows=state.quietest_windows + 1)
        if faults or state.streaks:
            self._follow(draft, window, state.streaks)

    def _follow(self, draft: Draft, window: Window, before: dict[FaultKind, Streak]) -> None:
        """Raise an alarm for a fault that persists, and clear one for a fault that has gone."""
        present = {fault.kind: fault for fault in draft.faults}
        streaks = {}
        for name in sorted({*present, *before}):
            kind = _KINDS[name]
            streak = before.get(name) or Streak(marks=0, since=window.time)
            marks = (streak.marks << 1 | (name in present)) % 2**MEMORY
            if marks % 2**CLEAR_AFTER == 0:
                draft.clear(kind, f"The last {CLEAR_AFTER} windows were free of this fault.")
                continue
            streaks[name] = streak.replace(marks=marks)
            if name in present and (draft.state.alarm(kind) or marks.bit_count() >= RAISE_AT):
                _raise(draft, present[name], streak.since, window.samples.shape[1])
        self.set(draft, streaks=streaks)

    def on_command(self, draft: Draft, command: Command) -> None:
        if command.kind == "pause":
            self.set(draft, streaks={})
        elif command.kind in ("accept", "import"):
            self.restart(draft)
        for name in self.settings(draft.state).ignored_faults:
            draft.clear(_KINDS[name], "This check was turned off.")

    def restart(self, draft: Draft) -> None:
        self.set(draft, quietest=(), quietest_windows=0)

    def recent_wanted(self, draft: Draft) -> int:
        brewing = any(not draft.state.alarm(name) for name in self.state(draft.state).streaks)
        return MAX_RECENT_WINDOWS if brewing else 1


def _raise(draft: Draft, fault: Fault, since: float, channel_count: int) -> None:
    whole = len(fault.channels) in (0, channel_count)
    subject = "The sensor is" if whole else channels_are(fault.channels)
    summary = f"{subject} {_TITLES_AND_SUMMARIES[fault.kind][1].format(fault.detail)}."
    if active := draft.state.alarm(fault.kind):
        if fault.channels != active.channels:
            draft.revise(active, channels=fault.channels, summary=summary)
        return
    draft.raise_alarm(
        _KINDS[fault.kind],
        severity="minor" if fault.kind == "dead_channel" else "major",
        summary=summary,
        onset=since,
        channels=fault.channels,
    )


HEALTH = Health()
