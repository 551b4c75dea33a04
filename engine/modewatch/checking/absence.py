"""What it means when a mode does not show: a lull in its load, or a mode that has gone."""

from __future__ import annotations

import math
from collections.abc import Sequence

from scipy import special

from modewatch.checking.calibration import Calibration
from modewatch.checking.fit import VISIBLE
from modewatch.checking.measure import Reading

VANISHED = 3.9

_LEAST_SCATTER = math.log(6.0) / VANISHED  # a level a sixth of the usual one is always plausible
_RISEN = 1.5  # in the logarithm of the ground


def scores(
    reading: Reading, calibrations: Sequence[Calibration], half_widths: Sequence[float]
) -> list[float]:
    """A normal score for how far the spectrum lies below its due level at each mode's place.

    The weaker of the other modes tell the load, but never one above the mode's own, or the usual
    if it is hidden: wind may drive one mode alone, and bury the rest. With none in sight, only a
    risen ground tells it.
    """
    levels = [math.log(level) for level in (reading.heights + reading.grounds).tolist()]
    shown = (reading.presences >= VISIBLE).tolist()
    loads = sorted(
        level - own.log_height
        for level, own, shows in zip(levels, calibrations, shown, strict=True)
        if shows
    )
    result = [0.0] * len(calibrations)
    for j, own in enumerate(calibrations):
        if not loads and math.log(reading.grounds[j]) < own.log_ground + _RISEN:
            continue
        most = levels[j] - own.log_height if shown[j] else 0.0
        load = min(loads[len(loads) // 3], most) if loads else 0.0
        home = math.log(reading.homes[j])
        deficit = own.log_height + load - (home if shown[j] else max(home, levels[j]))
        if deficit > 0:
            # A narrow mode has few swings in a window, and may be all but still by chance.
            swings = 1 + 2.5 * half_widths[j]
            lull = special.gammainc(swings, swings * math.exp(-deficit))
            by_chance = -float(special.ndtri(lull / 2 + 1e-300))
            result[j] = min(deficit / max(own.height_scatter, _LEAST_SCATTER), by_chance)
    return result
