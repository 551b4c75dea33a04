"""What a tracker is told of its quantity and of the conditions, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from modewatch.arrays import Floats


@dataclass(frozen=True)
class Scale:
    """What is usual for a quantity. Sizes are natural logarithms, so 0.01 is about 1%."""

    wander: tuple[float, float, float, float]
    """The prior standard deviations from window to window, and over minutes, hours and days."""
    months: float
    """The wander over months, as a multiple of that over days."""
    least_change: float
    """Healthy structures move by less for weeks on end, however steady they have been."""
    least_sudden_change: float
    usual_change: float
    rise_an_hour: float
    """The fastest that a passing cause can raise it."""


class Surroundings(NamedTuple):
    """What the conditions say of the time since the last window."""

    unknown_kept: float = 0.0
    unknown_added: Floats | float = 0.0
    """The share that the unknown effect keeps of itself, and the variance that it gains."""
    frost: Floats | None = None
    """The stiffening that is put down to it, while there may be ice."""
    rise_patience: float = 1.0
    """How many times longer than usual a rise may last."""
    unmeasured: Floats | float = 0.0
    """The most that the conditions which are missing can do to each series."""


@dataclass
class Standing:
    """A change that has been found."""

    age: float
    """The seconds since its onset."""
    age_std: float
    windows: int
    gradual: bool
    sudden: bool
    largest: Floats
    """For each series that it names, the largest size so far; 0 for the others."""
    calm_windows: int = 0
    calm_time: float = 0.0
