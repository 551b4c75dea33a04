"""How strongly each window shakes, and whether that passes a limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from modewatch import InputError
from modewatch.levels.limits import (
    PRESETS,
    RELEASE_WINDOWS,
    STEPS,
    Assessment,
    Limit,
    Quantity,
    Step,
    assess,
    follow,
    shortfall,
)
from modewatch.levels.measure import MACHINE_BAND_HZ, STRUCTURE_BAND_HZ, ChannelLevels, measure
from modewatch.levels.units import EXAMPLES, unit_of
from modewatch_service.monitor.alarms import AlarmKind, Fact
from modewatch_service.monitor.base import Members, Record
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.windows import Fault, Window

if TYPE_CHECKING:
    from modewatch_service.monitor import Command, Draft

LEVEL = AlarmKind("level", "vibration", "Vibration over a limit")
NEEDS_UNITS = f"Velocity needs the sensor's `units`, such as {EXAMPLES}."

_NAMES: dict[Quantity, str] = {
    "acceleration_rms": "RMS acceleration",
    "acceleration_peak": "Peak acceleration",
    "velocity_rms_mm_s": "RMS velocity",
    "velocity_peak_mm_s": "Peak velocity",
}
_LATE_ALARM_GAP_S = 3600.0

Positive = Annotated[float, Field(gt=0, le=1e30, strict=True)]


class Steps(Record):
    """The two steps of a limit. Either may be left out."""

    model_config = ConfigDict(extra="forbid")

    warning: Positive | None = None
    alarm: Positive | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not (self.warning or self.alarm):
            raise ValueError("a limit needs a `warning`, an `alarm` or both")
        if self.warning and self.alarm and self.warning >= self.alarm:
            raise ValueError(f"the warning, {self.warning:g}, must be below the alarm")
        return self


class LevelSettings(CommonSettings):
    limit_preset: Literal[*PRESETS] | None = Field(  # type: ignore[valid-type]
        default=None, description="A standard's limits on velocity. It needs `units`."
    )
    limits: dict[Quantity, Steps] = Field(
        default_factory=dict,
        description="Your own limits, for every channel. Accelerations are in the samples' unit.",
    )

    def all_limits(self) -> list[Limit]:
        own = [Limit(name, steps.warning, steps.alarm) for name, steps in self.limits.items()]
        return [PRESETS[self.limit_preset], *own] if self.limit_preset else own

    def require_units(self) -> None:
        """Refuse a limit that could never be passed, since no velocity would be measured."""
        on_velocity = any(limit.quantity.endswith("mm_s") for limit in self.all_limits())
        if on_velocity and not unit_of(self.units):
            raise InputError(f"a limit on velocity needs the sensor's `units`, such as {EXAMPLES}")


_Channel = Annotated[
    tuple[float, float, float | None, float | None, float | None],
    Members(
        "acceleration_rms",
        "acceleration_peak",
        "dominant_frequency_hz",
        "velocity_rms_mm_s",
        "velocity_peak_mm_s",
    ),
]


class LevelReading(Record):
    """One window's levels, kept small."""

    channels: tuple[_Channel, ...]
    band_hz: tuple[float, float] | None = None
    """What the velocities cover."""
    standard_band_hz: tuple[float, float] | None = None
    """What the preset's standard asks them to cover."""
    limits: tuple[Assessment, ...] | None = None

    @property
    def levels(self) -> list[ChannelLevels]:
        return [
            ChannelLevels(rms, peak, rounded(peak / rms) if rms else None, *rest)
            for rms, peak, *rest in self.channels
        ]

    @property
    def caveat(self) -> str | None:
        """What belongs beside the velocities, if they cover less than the standard's band."""
        return shortfall(self.standard_band_hz, self.band_hz)


class Standing(Record):
    """A limit that has been passed, and not yet left."""

    step: Step
    calm: int = 0
    worst: Assessment


class LevelState(Record):
    standing: dict[str, Standing] = Field(default_factory=dict)
    late_alarm_at: float | None = None


class Levels(Check[LevelSettings, LevelState]):
    """It measures faulty windows too, since a clipped one may be the one that matters."""

    name = "levels"
    settings_type = LevelSettings
    state_type = LevelState
    reading_type = LevelReading
    alarm_kinds = (LEVEL,)

    def on_window(self, draft: Draft, window: Window) -> None:
        settings = self.settings(draft.state)
        limits = settings.all_limits()
        standard = limits[0].band_hz if limits else None
        band = standard or (MACHINE_BAND_HZ if settings.kind == "machine" else STRUCTURE_BAND_HZ)
        levels = measure(window.samples, window.sample_rate, settings.units, band)
        excluded = untrusted_channels(draft.faults, len(levels.channels))
        found = [_rounded(a) for limit in limits if (a := assess(levels, limit, excluded))]
        reading = LevelReading(
            channels=tuple(map(_stored, levels.channels)),
            band_hz=levels.band_hz and (rounded(levels.band_hz[0]), rounded(levels.band_hz[1])),
            standard_band_hz=standard,
            limits=tuple(found) or None,
        )
        self.report(draft, reading)
        if found:
            (self._note_late if draft.late else self._follow)(draft, window, reading)

    def _follow(self, draft: Draft, window: Window, reading: LevelReading) -> None:
        before = self.state(draft.state).standing
        standing = dict(before)
        for new in reading.limits or ():
            key = f"{new.source}: {new.quantity}"
            old = standing.pop(key, None) or Standing(step="within", worst=new)
            step, calm = follow(old.step, old.calm, new)
            if step != "within":
                eased = STEPS.index(step) < STEPS.index(old.step)
                worst = new if eased or new.share > old.worst.share else old.worst
                standing[key] = Standing(step=step, calm=calm, worst=worst)
        if standing == before:
            return
        self.set(draft, standing=standing)
        alarm = draft.state.alarm(LEVEL)
        if not standing:
            draft.clear(LEVEL, f"The last {RELEASE_WINDOWS} windows were well within the limits.")
        elif not alarm:
            fields = _described(draft, list(standing.values()), reading)
            draft.raise_alarm(LEVEL, onset=window.time, **fields)
        elif _findings(standing) != _findings(before):
            draft.revise(alarm, **_described(draft, list(standing.values()), reading))

    def _note_late(self, draft: Draft, window: Window, reading: LevelReading) -> None:
        """A limit passed long ago is worth knowing of, but says nothing of the present."""
        passed = [
            Standing(step=a.step, worst=a) for a in reading.limits or () if a.step != "within"
        ]
        if passed and may_tell_late(draft, LEVEL, self.state(draft.state).late_alarm_at):
            draft.raise_alarm(LEVEL, onset=window.time, **_described(draft, passed, reading))
            draft.clear(LEVEL, "The window came late, and newer ones are within the limits.")
            self.set(draft, late_alarm_at=draft.at)

    def on_command(self, draft: Draft, command: Command) -> None:
        old, new = self.settings(draft.before), self.settings(draft.state)
        if (old.all_limits(), unit_of(old.units)) != (new.all_limits(), unit_of(new.units)):
            draft.clear(LEVEL, "The limits or the units were changed.")
            self.set(draft, standing={})


def untrusted_channels(faults: Sequence[Fault], count: int) -> set[int]:
    """The channels whose levels are the instrument's doing. A clipped one's are only too low."""
    spoilt = (fault.channels or range(count) for fault in faults if fault.kind != "clipped")
    return {channel for channels in spoilt for channel in channels}


def clipped_channels(draft: Draft) -> tuple[int, ...]:
    return next((fault.channels for fault in draft.faults if fault.kind == "clipped"), ())


def may_tell_late(draft: Draft, kind: AlarmKind, told_at: float | None) -> bool:
    """Whether a late window may raise an alarm. A long backlog must not raise one for each."""
    rested = told_at is None or draft.at - told_at >= _LATE_ALARM_GAP_S
    return rested and not draft.state.alarm(kind)


def acceleration_units(units: str | None) -> str | None:
    """The unit of the accelerations, given that of the samples."""
    unit = unit_of(units)
    return f"{units} per s" if unit and unit.is_velocity else units


def in_words(value: float, units: str | None) -> str:
    return f"{float(f'{value:.3g}'):g} {units or ''}".rstrip()


def rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _stored(c: ChannelLevels) -> Any:
    optional = c.dominant_frequency_hz, c.velocity_rms_mm_s, c.velocity_peak_mm_s
    return tuple(v and rounded(v) for v in (c.acceleration_rms, c.acceleration_peak, *optional))


def _rounded(assessment: Assessment) -> Assessment:
    numbers = {k: rounded(v) for k, v in vars(assessment).items() if isinstance(v, float)}
    return replace(assessment, **numbers)  # type: ignore[arg-type]


def _findings(standing: dict[str, Standing]) -> list[tuple[Step, Assessment]]:
    return [(limit.step, limit.worst) for limit in standing.values()]


def _described(draft: Draft, passed: list[Standing], reading: LevelReading) -> dict[str, Any]:
    """The alarm's words and figures, led by the limit that is passed furthest."""
    passed = sorted(passed, key=lambda s: (STEPS.index(s.step), s.worst.share), reverse=True)
    facts, sentences = [], []
    for limit in passed:
        worst, on_velocity = limit.worst, limit.worst.quantity.endswith("mm_s")
        units = "mm/s" if on_velocity else acceleration_units(draft.state.settings.units)
        size = "at least " * (worst.channel in clipped_channels(draft))
        size += in_words(worst.value, units)
        size += f" at {worst.frequency_hz:.3g} Hz" if worst.frequency_hz else ""
        size += f" (zone {worst.zone})" if worst.zone else ""
        against = f"the {limit.step} limit of {in_words(getattr(worst, limit.step), units)}"
        caveat = reading.caveat if on_velocity else None
        name = _NAMES[worst.quantity]
        sentences.append(
            f"{name} reached {size} on channel {worst.channel + 1}, against {against} "
            f"({worst.source}). {caveat or ''}".rstrip()
        )
        note = f"Against {against} ({worst.source}). {caveat or ''}".rstrip()
        facts.append(Fact(label=name, value=size, note=note))
    return {
        "severity": "major" if passed[0].step == "alarm" else "minor",
        "summary": sentences[0],
        "channels": tuple(sorted({limit.worst.channel for limit in passed})),
        "facts": tuple(facts),
        "details": {
            "step": passed[0].step,
            "limits": [vars(limit.worst) | {"step": limit.step} for limit in passed],
            "caveat": reading.caveat,
        },
    }


LEVELS = Levels()
