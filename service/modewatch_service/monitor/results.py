"""What a window leaves behind."""

from typing import Any, Literal

from pydantic import create_model

from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks import CHECKS
from modewatch_service.monitor.windows import Fault, ModeResult

_READINGS: dict[str, Any] = {
    c.name: (c.reading_type | None, None) for c in CHECKS if c.reading_type
}


class Readings(create_model("Fields", __base__=Record, **_READINGS)):  # type: ignore[misc]
    """What each check reported on a window, under its name."""


class Result(Record):
    """What became of one window. The verdict's fields are filled when `status` is `checked`."""

    window_id: str
    sequence: int
    """The window's place among the sensor's processed windows, from 1."""
    time: float
    status: Literal["checked", "measured", "faulty", "failed"]
    """`measured` is a sound window with readings but no verdict, as while learning."""
    reference_version: int | None = None
    """The reference that it was checked against."""
    changed: bool = False
    """The global test's verdict on this window alone."""
    statistic: float | None = None
    threshold: float | None = None
    """The statistic above which `changed` is true."""
    p_value: float | None = None
    shape_changed: bool = False
    modes: tuple[ModeResult, ...] = ()
    """In the order of the reference's modes."""
    evidence: float | None = None
    """For a lasting change, after this window. It is 1 while an alarm stands."""
    load: float | None = None
    """The level of the vibration against the baseline's, as a natural logarithm."""
    temperature: float | None = None
    true_sample_rate: float | None = None
    """The rate that the timestamps showed, where it was used in place of the nominal one."""
    warnings: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()
    error: str | None = None
    """Why a failed window failed."""
    readings: Readings = Readings()
    conditions: dict[str, float] = {}
    """Those that came with the window or were posted for its time. `temperature` is one."""
    condition_faults: dict[str, str] = {}
    """The conditions that were not used, each `missing`, `stuck`, `absurd` or `surplus`."""
    late: bool = False
    """The window is out of time order, so it had no part in any alarm."""
