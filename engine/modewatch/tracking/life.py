"""What a monitor keeps: the baseline's windows while it learns, and then its watch."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from modewatch.arrays import Floats
from modewatch.errors import InputError
from modewatch.tracking.watch import Watch
from modewatch.windows import as_number

_LATEST_TIME = 1e11  # the year 5138; a larger number is in milliseconds


@dataclass(eq=False)
class Held:
    """A window that waits for the baseline to be complete."""

    samples: Floats
    time: float | None
    conditions: dict[str, float]


@dataclass(eq=False)
class Life:
    """What is saved of a monitor, besides its reference."""

    sample_rate: float
    baseline_windows: int
    between_false_alarms: float
    overrides: dict[str, Any]
    """The further arguments of `learn`."""
    held: list[Held] = field(default_factory=list)
    obstacle: str | None = None
    watch: Watch | None = None
    accepted: bool = False
    """A change was accepted before the first window, so the baseline's readings are outdated."""


def as_time(time: object) -> float | None:
    if time is None:
        return None
    if abs(seconds := as_number(time, "time")) > _LATEST_TIME:
        raise InputError(f"time must be in seconds since 1970; {seconds:g} is too large for that.")
    return seconds


def in_order(windows: list[Held]) -> list[Held]:
    dated = all(window.time is not None for window in windows)
    return sorted(windows, key=lambda window: window.time or 0.0) if dated else windows
