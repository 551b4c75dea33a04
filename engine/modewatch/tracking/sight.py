"""One window, in the terms that the trackers read."""

from __future__ import annotations

import math
import statistics
from typing import NamedTuple

import numpy as np

from modewatch.arrays import Complexes, Floats
from modewatch.checking import shapes
from modewatch.checking.diagnosis import Context, Sighting, sightings
from modewatch.checking.fit import VISIBLE
from modewatch.checking.measure import Reading, examine
from modewatch.checking.setup import Setup

_CLEAR = 4 * VISIBLE  # the presence from which a peak's width and shape mean something
_ROUGH_SHAPE = 0.01  # the variance of a shape that was read without the mode's own mix


class Sight(NamedTuple):
    """Arrays have an entry for each mode. Damping and shapes not read have infinite variance."""

    reading: Reading
    context: Context
    seen: list[Sighting]
    shifts: Floats
    """The logarithm of the frequency over the model's; NaN if not found."""
    variances: Floats
    damping: Floats
    """The same for the damping."""
    damping_variances: Floats
    shapes: Floats
    shape_variances: Floats
    load: float | None
    """The logarithm of the amplitude over the baseline's."""


def look(setup: Setup, spectrum: Complexes) -> Sight:
    """Read a window's transform."""
    model, plan, context = setup
    measured = examine(model, spectrum, plan)
    reading = measured.reading
    seen = sightings(reading, context)
    found = np.array([s.found and sure for s, sure in zip(seen, context.in_view, strict=True)])
    clear = found & (reading.presences > _CLEAR)
    vectors, variances, _ = measured.shapes
    shape_variances = np.where(clear & (variances > 0) & context.all_channels, variances, np.inf)
    for j, sighting in enumerate(seen):
        if context.all_channels and variances[j] and (sighting.vanished or sighting.astray):
            centre = plan.start[j, 0].imag
            if (shape := shapes.dominant(model, spectrum, plan.seconds, centre, j)).any():
                vectors[j], shape_variances[j] = shape, _ROUGH_SHAPE
                seen[j] = Sighting(False, True, False, 0.0, False)
                found[j] = clear[j] = False
    return Sight(
        reading,
        context,
        seen,
        np.where(found, np.log(np.maximum(reading.stretches, 0.1)), np.nan),
        reading.variances,
        measured.broadenings,
        np.where(clear, measured.broadening_variances, np.inf),
        vectors,
        shape_variances,
        load_of(reading.heights + reading.grounds, measured.broadenings, found.tolist(), context),
    )


def load_of(
    levels: Floats, broadenings: Floats, found: list[bool], context: Context
) -> float | None:
    """From the area under each peak, which scatters far less than its height."""
    loads = [
        (math.log(level) + broadening - usual.log_height) / 2
        for level, broadening, usual, shows in zip(
            levels.tolist(), broadenings.tolist(), context.calibrations, found, strict=True
        )
        if shows
    ]
    return statistics.median(loads) if loads else None
