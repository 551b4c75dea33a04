"""A lasting rise in a machine's spectrum, and the fault that it points to."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Self

import orjson
from pydantic import ConfigDict, Field, model_validator

from modewatch import InputError
from modewatch.machines import saved
from modewatch.machines.diagnosis import Bearing, Drivetrain
from modewatch.machines.duty import Activity
from modewatch.machines.monitor import MachineMonitor, MachineStatus
from modewatch.machines.rises import Rise
from modewatch_service.monitor.alarms import Alarm, AlarmKind, Fact, Hint
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.clock import MAX_STRETCH
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.windows import MAX_RECENT_WINDOWS, Window

if TYPE_CHECKING:
    from modewatch_service.monitor import Command, Draft, SensorState

MACHINE_CHANGE = AlarmKind("machine_change", "structure", "Change of the machine", acceptable=True)
RPM, LOAD = "rpm", "load"
"""The conditions that say how the machine runs, if the sender knows."""
CRITICAL_DB = 20.0

_NOTABLE_DB = 1.0
_PARTS = {"mesh": "gear mesh"}
_UNFAMILIAR = Hint(
    code="unfamiliar_state",
    text="The machine runs at a speed or a load that it had not met. If that explains it, accept.",
)
_DISTORTED = Hint(
    code="sensor_fault",
    text="The signal is clipped or spiking, which raises the spectrum too. Check the sensor.",
)

Size = Annotated[float, Field(gt=0, le=1e6)]


class BearingSettings(Record):
    """A rolling bearing whose inner race turns. The diameters share any one unit."""

    model_config = ConfigDict(extra="forbid")

    balls: int = Field(ge=3, le=200, description="Rolling elements in one row.")
    ball_diameter: Size
    pitch_diameter: Size
    contact_angle_deg: float = Field(default=0.0, ge=0, le=90)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.ball_diameter >= self.pitch_diameter:
            raise ValueError("the balls' diameter must be less than the pitch diameter")
        return self


class MachineSettings(CommonSettings):
    rpm: Size | None = Field(
        default=None, description="A machine's usual speed. With it, a fault can be named."
    )
    bearings: tuple[BearingSettings, ...] = Field(
        default=(), max_length=8, description="The bearings on the shaft that turns at `rpm`."
    )
    teeth: tuple[Annotated[int, Field(ge=2, le=2000)], ...] = Field(
        default=(), max_length=8, description="The tooth count of each gear on that shaft."
    )

    @property
    def drivetrain(self) -> Drivetrain:
        return Drivetrain(self.rpm, tuple(Bearing(**vars(b)) for b in self.bearings), self.teeth)


class MachineReading(Record):
    """What one window says of a machine."""

    activity: Activity
    """`unfamiliar` is a speed or a load not met before, where only a gross fault shows."""
    state: int | None = None
    """The operating state, counted from 1."""
    rise_db: float | None = None
    """The largest rise of a band, whatever its cause. Null if the window was not judged."""
    evidence: float | None = None
    """1 is the alarm line."""


class MachineState(Record):
    learnt: str | None = None
    """The engine's monitor, as JSON."""
    baseline_needed: int = 0
    baseline_left: int = 0
    evidence_level: float = 0.0

    def monitor(self) -> MachineMonitor | None:
        return saved.from_dict(orjson.loads(self.learnt)) if self.learnt else None


class Machine(Check[MachineSettings, MachineState]):
    name = "machine"
    settings_type = MachineSettings
    state_type = MachineState
    reading_type = MachineReading
    alarm_kinds = (MACHINE_CHANGE,)

    def applies(self, settings: MachineSettings) -> bool:
        return settings.kind == "machine"

    def start(self, settings: MachineSettings) -> MachineState:
        count = settings.baseline_windows
        return MachineState(baseline_needed=count, baseline_left=count)

    def is_learning(self, sensor: SensorState) -> bool:
        return self.state(sensor).baseline_left > 0

    def recent_wanted(self, draft: Draft) -> int:
        brewing = self.state(draft.state).evidence_level and not draft.state.alarm(MACHINE_CHANGE)
        return MAX_RECENT_WINDOWS if brewing else 1

    def on_window(self, draft: Draft, window: Window) -> None:
        state, settings = self.state(draft.state), self.settings(draft.state)
        kinds = {fault.kind for fault in draft.faults} - {"dead_channel"}
        # A bad bearing can clip the signal or look like spikes, so such windows are still judged.
        if draft.late or kinds - {"clipped", "spiking"} or (kinds and state.baseline_left):
            return
        monitor = state.monitor() or MachineMonitor(window.sample_rate, state.baseline_needed)
        status = monitor.update(
            window.samples,
            window.time,
            rpm=window.conditions.get(RPM),
            load=window.conditions.get(LOAD),
            parts=settings.drivetrain,
            exclude_channels=draft.dead_channels,
        )
        reading = MachineReading(activity=status.activity, state=status.state)
        if status.rise_db is not None:
            rise, evidence = round(status.rise_db, 1), round(status.evidence, 2)
            reading = reading.replace(rise_db=rise, evidence=evidence)
        self.report(draft, reading)
        self._keep(draft, monitor, status.evidence)

        alarm = draft.state.alarm(MACHINE_CHANGE)
        if not status.alarm:
            draft.clear(MACHINE_CHANGE, "The spectrum is back at its usual level.")
        elif status.rises and not alarm:
            draft.raise_alarm(MACHINE_CHANGE, onset=status.onset, **_described(status, bool(kinds)))
        elif alarm and status.rises and _is_news(alarm, status):
            draft.revise(alarm, **_described(status, bool(kinds)))

    def _keep(self, draft: Draft, monitor: MachineMonitor, evidence: float = 0.0) -> None:
        left = monitor.duty.baseline_left
        self.set(
            draft,
            learnt=orjson.dumps(saved.to_dict(monitor), option=orjson.OPT_SERIALIZE_NUMPY).decode(),
            baseline_needed=max(left, self.state(draft.state).baseline_needed) if left else 0,
            baseline_left=left,
            evidence_level=round(evidence, 2),
        )

    def restart(self, draft: Draft) -> None:
        draft.clear(MACHINE_CHANGE, "The machine is being learnt again.")
        self.put(draft, self.start(self.settings(draft.state)))

    def accept(self, draft: Draft, alarm: Alarm) -> None:
        self._extend(draft, draft.state.settings.baseline_windows)

    def _extend(self, draft: Draft, windows: int) -> None:
        monitor = self.state(draft.state).monitor()
        if monitor is None or monitor.learning:
            raise InputError("the sensor is still learning; extend its baseline once it has one")
        draft.clear(MACHINE_CHANGE, "The next windows are taken to be healthy.")
        monitor.extend_baseline(windows)
        self._keep(draft, monitor)

    def on_command(self, draft: Draft, command: Command) -> None:
        state, count = self.state(draft.state), draft.state.settings.baseline_windows
        if command.kind == "extend":
            self._extend(draft, command.windows or count)
        elif command.kind == "import":
            self._import(draft, command.reference_json or "")
        elif state.baseline_left and count != draft.before.settings.baseline_windows:
            self.put(draft, self.start(self.settings(draft.state)))
            if monitor := state.monitor():  # The windows gathered so far still count.
                gathered = state.baseline_needed - state.baseline_left
                monitor.duty.baseline_windows = count
                monitor.duty.baseline_left = max(count - gathered, 1)
                self._keep(draft, monitor)

    def _import(self, draft: Draft, text: str) -> None:
        if not saved.is_machine(text):
            raise InputError(
                "this is a structure's reference, and the sensor's `kind` is machine; "
                "import one from `modewatch learn --kind machine`"
            )
        monitor, settings = saved.from_json(text), draft.state.settings
        assert monitor.shape is not None
        rate = settings.sample_rate or monitor.sample_rate
        channels = settings.channels or monitor.shape[1]
        if channels != monitor.shape[1] or abs(rate / monitor.sample_rate - 1) > MAX_STRETCH:
            raise InputError(
                f"the reference is for {monitor.shape[1]} channel(s) at {monitor.sample_rate:g} "
                f"Hz, but the sensor has {channels} at {rate:g} Hz; import one learnt from it"
            )
        draft.clear(MACHINE_CHANGE, "Another reference was imported.")
        draft.set(settings=settings.replace(sample_rate=rate, channels=channels))
        self._keep(draft, monitor)


def rise_in_words(rise: Rise) -> str:
    """Such as "the band at 3150 Hz"."""
    what = "envelope's line" if rise.kind == "envelope" else rise.kind
    digits = 4 if rise.kind == "line" else 3
    return f"the {what} at {float(f'{rise.frequency_hz:.{digits}g}'):g} Hz"


def _is_news(alarm: Alarm, status: MachineStatus) -> bool:
    """Whether the rise has grown, or another fault is named."""
    named = status.diagnosis and status.diagnosis.fault != alarm.details["fault"]
    return bool(named) or status.rises[0].rise_db > alarm.details["rise_db"] + _NOTABLE_DB


def _described(status: MachineStatus, distorted: bool) -> dict[str, Any]:
    first, found = status.rises[0], status.diagnosis
    summary = (
        f"On channel {first.channel + 1}, {rise_in_words(first)} is {first.rise_db:.0f} dB higher."
    )
    facts = [
        Fact(
            label=rise_in_words(rise).replace("the", "The", 1),
            value=f"{rise.rise_db:.1f} dB higher",
            note=f"On channel {rise.channel + 1}."
            + " Impacts repeat at this rate." * (rise.kind == "envelope"),
        )
        for rise in status.rises
    ]
    if found:
        name = _PARTS.get(found.fault, found.fault)
        summary += f" The likely fault: {name}."
        note = f"It shows at {found.frequency_hz:.4g} Hz, {found.order:.3g} times the speed."
        facts.insert(0, Fact(label="Likely fault", value=name.capitalize(), note=note))
    gross = first.kind != "envelope" and first.rise_db >= CRITICAL_DB
    return {
        "severity": "critical" if gross else "major",
        "summary": summary,
        "channels": tuple(sorted({rise.channel for rise in status.rises})),
        "facts": tuple(facts),
        "hints": (_UNFAMILIAR,) * (status.activity == "unfamiliar") + (_DISTORTED,) * distorted,
        "details": {
            "frequency_hz": first.frequency_hz,
            "rise_db": first.rise_db,
            "fault": found and found.fault,
            "state": status.state,
            "rises": [asdict(rise) | {"band_hz": list(rise.band_hz)} for rise in status.rises],
        },
    }


MACHINE = Machine()
