"""Doubts about samples that are taken all the same, for the receipt's `notes`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from modewatch_service.api.models.ingest import SampleFields
from modewatch_service.monitor.windows import TEMPERATURE

IF_INTEGERS = "if the body holds integers, add dtype=int16 or dtype=int32, since float32 is assumed"

# From the coldest air to a hot bearing. A temperature in kelvin lies above it.
_USUAL_DEGREES = (-90.0, 200.0)
_LOOKED_AT = 16
# Small integers, read as floats, are this small or smaller.
_TINY = 1e-25


def of_temperature(fields: SampleFields) -> tuple[str, ...]:
    degrees = fields.conditions.get(TEMPERATURE, fields.temperature)
    if degrees is None or _USUAL_DEGREES[0] <= degrees <= _USUAL_DEGREES[1]:
        return ()
    return (
        f"A temperature of {degrees:,g} °C is unlikely. Send degrees Celsius, not tenths, "
        "hundredths or kelvin, and leave it out when the thermometer fails.",
    )


def of_assumed_floats(samples: NDArray[Any]) -> tuple[str, ...]:
    """For a binary body that came without a `dtype`."""
    if 0 < np.abs(samples[:_LOOKED_AT]).max() < _TINY:
        return (f"The samples are nearly zero: {IF_INTEGERS}.",)
    return ()
