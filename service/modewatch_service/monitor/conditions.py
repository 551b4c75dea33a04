"""Conditions that are posted apart from the windows, as a weather station does."""

from collections.abc import Mapping

from modewatch import MAX_CONDITIONS, InputError
from modewatch_service.monitor.windows import Window

READINGS_KEPT = 12
VALID_FOR_S = 3 * 3600.0
"""The slowest weather stations report every three hours."""

Posted = dict[str, tuple[tuple[float, float], ...]]
"""For each name, the times and values of the readings that came last."""


def with_reading(posted: Posted, time: float, values: Mapping[str, float]) -> Posted:
    """Add a reading. One that is sent again replaces itself."""
    new = dict(posted)
    for name, value in values.items():
        others = (reading for reading in new.get(name, ()) if reading[0] != time)
        new[name] = (*others, (time, value))[-READINGS_KEPT:]
    if len(new) > MAX_CONDITIONS:
        new = {name: r for name, r in new.items() if abs(r[-1][0] - time) <= VALID_FOR_S}
    if len(new) > MAX_CONDITIONS:
        raise InputError(
            f"a sensor follows at most {MAX_CONDITIONS} conditions; keep to those that were "
            f"posted lately: {', '.join(posted)}"
        )
    return new


def conditions_of(window: Window, posted: Posted) -> Mapping[str, float]:
    """The window's own, and for the others the reading nearest to its middle, if one is near."""
    found = dict(window.conditions)
    middle = window.time + window.duration_s / 2
    for name, readings in posted.items():
        distance, value = min((abs(time - middle), value) for time, value in readings)
        if distance <= VALID_FOR_S:
            found.setdefault(name, value)
    return found
