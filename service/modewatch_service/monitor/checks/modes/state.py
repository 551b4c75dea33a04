"""What the check of the modes is set to, and what it remembers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from modewatch_service.monitor.base import Record
from modewatch_service.monitor.settings import CommonSettings, Hertz

RELEARN_ON = ("band_hz", "order", "modes_hz")
"""The settings that say which modes to learn."""


class ModeSettings(CommonSettings):
    false_alarm_rate: float = Field(
        default=0.01,
        ge=1e-6,
        le=0.2,
        description="Share of healthy windows marked `changed`. Alarms do not depend on it.",
    )
    windows_between_false_alarms: int = Field(
        default=100_000,
        ge=100,
        le=10**9,
        description="Mean number of healthy windows between two false modal alarms.",
    )
    band_hz: tuple[Annotated[float, Field(ge=0)], Hertz] | None = Field(
        default=None, description="Look for modes only between these two frequencies."
    )
    order: int | None = Field(
        default=None,
        ge=2,
        le=200,
        description="Order of the reference AR model: twice the mode count.",
    )
    modes_hz: tuple[Hertz, ...] | None = Field(
        default=None, min_length=1, max_length=100, description="Watch only the modes near these."
    )

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if self.band_hz and self.band_hz[0] >= self.band_hz[1]:
            raise ValueError(f"band_hz is {list(self.band_hz)}; give the lower frequency first")
        return self


class Collection(Record):
    """Healthy windows being gathered, to learn a reference or to extend one."""

    purpose: Literal["learn", "extend"] = "learn"
    needed: int
    """The count of `collected` at which the engine is next tried."""
    batch: int
    """How many windows each try takes."""
    collected: int = 0
    values: int = 0
    """Samples times channels, of the windows that the next try may use."""
    problem: str | None = None
    """Why the last try failed, and what is needed."""
    passed_over: int = 0
    """Windows in a row left out for a dead channel."""


class Calm(Record):
    """A run of windows in which no mode shows."""

    since: float
    windows: int = 0
    sighted: int = 0
    """Windows in a row, since the last of those, in which a mode did show."""


class ModeState(Record):
    """What the monitor has learnt is stored apart: see `SavedMonitor`."""

    collection: Collection | None = None
    baseline: tuple[int, ...] = ()
    """The sequence numbers of the windows held for learning."""
    unwatched_channels: tuple[int, ...] = ()
    """Channels that were dead while the reference was learnt."""
    evidence_level: float = 0.0
    condition_faults: dict[str, str] = {}
    calm: Calm | None = None
    usual_calm_s: float = 0.0
    inherited_calm: int | None = None
    """While an alarm stands that the monitor has not raised: the windows in a row against it."""
