"""The levels of an hour or a day."""

from typing import Self

from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks.levels import untrusted_channels
from modewatch_service.monitor.results import Result


class LevelBucket(Record):
    """Each window counts with its strongest channel. Velocities are in mm/s."""

    windows: int
    acceleration_rms_mean: float
    acceleration_rms: float
    """The highest, like the figures that follow."""
    acceleration_peak: float
    velocity_rms_mm_s: float | None = None
    velocity_peak_mm_s: float | None = None
    limit_share: float | None = None
    """The level over its limit's highest step: 1 is on it."""
    windows_over_warning: int = 0
    """Those over the alarm step count too."""
    windows_over_alarm: int = 0
    rise_db: float | None = None
    """Of any part of a machine's spectrum."""

    @classmethod
    def of(cls, result: Result) -> Self | None:
        """One window's part. None if it has no channel that can be trusted."""
        if not (reading := result.readings.levels):
            return None
        left_out = untrusted_channels(result.faults, len(reading.channels))
        if not (rows := [row for i, row in enumerate(reading.channels) if i not in left_out]):
            return None
        rms, peak, _, velocity_rms, velocity_peak = zip(*rows, strict=True)
        limits = reading.limits or ()
        return cls(
            windows=1,
            acceleration_rms_mean=max(rms),
            acceleration_rms=max(rms),
            acceleration_peak=max(peak),
            velocity_rms_mm_s=_highest(*velocity_rms),
            velocity_peak_mm_s=_highest(*velocity_peak),
            limit_share=_highest(*(round(limit.share, 3) for limit in limits)),
            windows_over_warning=any(limit.step != "within" for limit in limits),
            windows_over_alarm=any(limit.step == "alarm" for limit in limits),
            rise_db=result.readings.machine and result.readings.machine.rise_db,
        )


def merge_levels(a: LevelBucket | None, b: LevelBucket | None) -> LevelBucket | None:
    if not (a and b):
        return a or b
    windows = a.windows + b.windows
    total = a.windows * a.acceleration_rms_mean + b.windows * b.acceleration_rms_mean
    return LevelBucket(
        windows=windows,
        acceleration_rms_mean=float(f"{total / windows:.6g}"),
        acceleration_rms=max(a.acceleration_rms, b.acceleration_rms),
        acceleration_peak=max(a.acceleration_peak, b.acceleration_peak),
        velocity_rms_mm_s=_highest(a.velocity_rms_mm_s, b.velocity_rms_mm_s),
        velocity_peak_mm_s=_highest(a.velocity_peak_mm_s, b.velocity_peak_mm_s),
        limit_share=_highest(a.limit_share, b.limit_share),
        windows_over_warning=a.windows_over_warning + b.windows_over_warning,
        windows_over_alarm=a.windows_over_alarm + b.windows_over_alarm,
        rise_db=_highest(a.rise_db, b.rise_db),
    )


def _highest(*values: float | None) -> float | None:
    return max((value for value in values if value is not None), default=None)
