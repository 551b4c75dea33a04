"""A window of samples on its way in, and what the checks find in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from modewatch_service.monitor.base import Record

FaultKind = Literal["flat", "clipped", "spiking", "dead_channel", "repeated"]

TEMPERATURE = "temperature"

MAX_RECENT_WINDOWS = 8
"""The most of a sensor's newest windows that are held for an alarm on its way."""


@dataclass(frozen=True, slots=True, eq=False)
class Window:
    """Finite samples, shaped (samples, channels), with what the sender said about them."""

    id: str
    samples: NDArray[Any]
    sample_rate: float
    received_at: float
    timestamp: float | None = None
    """The time of the first sample. Only ever the sender's own: the clock correction trusts it."""
    temperature: float | None = None
    conditions: Mapping[str, float] = field(default_factory=dict)
    """What else was measured at the time, by name. The temperature is always among them too."""

    def __post_init__(self) -> None:
        if self.temperature is None:
            object.__setattr__(self, "temperature", self.conditions.get(TEMPERATURE))
        else:
            conditions = {**self.conditions, TEMPERATURE: self.temperature}
            object.__setattr__(self, "conditions", conditions)

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.sample_rate

    @property
    def time(self) -> float:
        """The sender's timestamp or, for want of one, the time of arrival."""
        return self.received_at if self.timestamp is None else self.timestamp


class Fault(Record):
    """Something wrong with the sensor, as seen in one window."""

    kind: FaultKind
    channels: tuple[int, ...] = ()
    """Counted from 0. Empty when the fault concerns the window as a whole."""
    detail: str


class ModeTest(Record):
    """What one window says of a mode's damping or shape."""

    shift: float
    """The relative change of damping, or the shape's angle from the healthy one in radians."""
    sensitivity: float
    """The test that this mode changed, the others taken as unchanged. About 1 when healthy."""
    isolation: float
    """The test that this mode changed, whatever the others did. About 1 when healthy."""


class ModeResult(Record):
    """One mode in one window: the engine's `ModeVerdict`, and the band that a chart draws."""

    frequency_hz: float
    """Where the mode was expected, given the window's time and conditions."""
    measured_hz: float
    band_hz: tuple[float, float]
    """Where `measured_hz` lies in all healthy windows but the false-alarm rate's share."""
    changed: bool
    shift: float
    """The change of frequency: -0.01 is 1% lower."""
    shift_std: float
    """The standard deviation of `shift`."""
    sensitivity: float
    """The sensitivity test: large if this mode moved."""
    decoupling: float
    """The decoupling test: small if only this mode moved."""
    isolation: float
    """The min-max test, which a neighbour's change leaves low."""
    score: float
    """The signed shift, scaled to be N(0, 1) when healthy."""
    vanished: bool
    shape_changed: bool
    found: bool = True
    """False if the window does not show the mode. `measured_hz` and `shift` then mean nothing."""
    damping: ModeTest | None = None
    shape: ModeTest | None = None
