"""Limits on levels, each with a warning and an alarm step: the user's own, or a standard's.

The standards' values come from secondary sources, and this is no certified instrument.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from modewatch.levels.measure import MACHINE_BAND_HZ, Levels
from modewatch.levels.velocity import Band

Quantity = Literal[
    "acceleration_rms", "acceleration_peak", "velocity_rms_mm_s", "velocity_peak_mm_s"
]
Step = Literal["within", "warning", "alarm"]
STEPS: tuple[Step, ...] = ("within", "warning", "alarm")

RELEASE_SHARE = 0.9
RELEASE_WINDOWS = 5
"""A step is left once this many windows in a row lie below `RELEASE_SHARE` of it."""

_DIN_BAND_HZ = (1.0, 80.0)
_DIN_HERTZ = (1.0, 10.0, 50.0, 100.0)
_DIN_WARNING_SHARE = 0.8
"""DIN 4150-3 has one guideline value. The warning below it is Modewatch's own."""
_DIN_MM_S = {  # at the foundation for each of _DIN_HERTZ; at the top floor, short and long term
    "commercial": ((20, 20, 40, 50), 40, 10),
    "dwellings": ((5, 5, 15, 20), 15, 5),
    "sensitive": ((3, 3, 8, 10), 8, 2.5),
}
_ISO_MM_S = {  # the borders between zones A, B, C and D
    ("large", "rigid"): (2.3, 4.5, 7.1),
    ("large", "flexible"): (3.5, 7.1, 11.0),
    ("medium", "rigid"): (1.4, 2.8, 4.5),
    ("medium", "flexible"): (2.3, 4.5, 7.1),
}


@dataclass(frozen=True)
class Limit:
    """Two steps on one quantity, for every channel. Either may be left out."""

    quantity: Quantity
    warning: float | None
    alarm: float | None
    source: str = "own limit"
    band_hz: Band | None = None
    """The band that a standard measures in."""
    factors: tuple[float, ...] = ()
    """What both steps are multiplied by at each of `_DIN_HERTZ`, linear between."""
    zones: tuple[float, ...] = ()


@dataclass(frozen=True)
class Assessment:
    """One window against one limit, on the channel that comes nearest to it."""

    quantity: Quantity
    source: str
    channel: int
    value: float
    warning: float | None
    alarm: float | None
    frequency_hz: float | None = None
    """Where the limit depends on the frequency."""
    zone: str | None = None
    """Of ISO 20816-3: A as new, B fit to run, C for a limited time, D damaging."""

    @property
    def step(self) -> Step:
        return self.step_at(1.0)

    def step_at(self, share: float) -> Step:
        """The step reached if both lay at `share` of their values."""
        if self.alarm is not None and self.value > share * self.alarm:
            return "alarm"
        if self.warning is not None and self.value > share * self.warning:
            return "warning"
        return "within"

    @property
    def share(self) -> float:
        """The value over the highest step."""
        return self.value / (self.alarm or self.warning or np.inf)


def _presets() -> dict[str, Limit]:
    def din(value: float, where: str, factors: tuple[float, ...] = ()) -> Limit:
        warning, source = _DIN_WARNING_SHARE * value, f"DIN 4150-3, {where}"
        return Limit("velocity_peak_mm_s", warning, float(value), source, _DIN_BAND_HZ, factors)

    presets = {}
    for building, (foundation, short, long) in _DIN_MM_S.items():
        name, factors = f"din4150-3/{building}", tuple(v / foundation[0] for v in foundation)
        presets[f"{name}/foundation"] = din(foundation[0], f"{building}, foundation", factors)
        presets[f"{name}/top-floor"] = din(short, f"{building}, top floor")
        presets[f"{name}/long-term"] = din(long, f"{building}, top floor, long term")
    for (size, support), zones in _ISO_MM_S.items():
        source = f"ISO 20816-3, {size} machine, {support} support"
        presets[f"iso20816-3/{size}/{support}"] = Limit(
            "velocity_rms_mm_s", zones[1], zones[2], source, MACHINE_BAND_HZ, zones=zones
        )
    return presets


PRESETS = _presets()


def assess(levels: Levels, limit: Limit, exclude: Collection[int] = ()) -> Assessment | None:
    """Hold a window's levels against a limit. None if no channel has the quantity.

    Args:
        levels: Measured in the limit's band, if it has one.
        limit: One of `PRESETS`, or the user's own.
        exclude: Channels whose samples cannot be trusted.
    """
    found = []
    for channel, measured in enumerate(levels.channels):
        value = getattr(measured, limit.quantity)
        if value is None or channel in exclude:
            continue
        hertz = levels.frequency_at_peak(channel) if limit.factors else None
        factor = 1.0 if hertz is None else float(np.interp(hertz, _DIN_HERTZ, limit.factors))
        warning, alarm = (step and step * factor for step in (limit.warning, limit.alarm))
        zone = "ABCD"[sum(value > border for border in limit.zones)] if limit.zones else None
        found.append(
            Assessment(limit.quantity, limit.source, channel, value, warning, alarm, hertz, zone)
        )
    return max(found, key=lambda assessment: assessment.share, default=None)


def follow(step: Step, calm: int, assessment: Assessment) -> tuple[Step, int]:
    """The standing step after one more window. It rises at once, and falls with hysteresis.

    Args:
        step: The step that stands.
        calm: The windows in a row that have been clearly below it.
        assessment: The new window.

    Returns:
        The new `step` and `calm`.
    """
    if STEPS.index(assessment.step) > STEPS.index(step):
        return assessment.step, 0
    held = assessment.step_at(RELEASE_SHARE)
    if STEPS.index(held) >= STEPS.index(step):
        return step, 0
    return (held, 0) if calm + 1 >= RELEASE_WINDOWS else (step, calm + 1)


def shortfall(wanted_hz: Band | None, covered_hz: Band | None) -> str | None:
    """The caveat that belongs beside every figure measured in less than a standard's band."""
    if not wanted_hz or not covered_hz:
        return None
    cures = ["longer windows"] * (covered_hz[0] > 1.01 * wanted_hz[0])
    cures += ["a higher sample rate"] * (covered_hz[1] < 0.99 * wanted_hz[1])
    if not cures:
        return None
    return (
        f"Covers {covered_hz[0]:.3g} to {covered_hz[1]:.4g} Hz of the standard's {wanted_hz[0]:g} "
        f"to {wanted_hz[1]:g} Hz, so it may read low. The whole band needs {' and '.join(cures)}."
    )
