"""Add later healthy windows to a reference's baseline."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from modewatch.arrays import Floats
from modewatch.checking.diagnosis import expect
from modewatch.checking.measure import Reading, measure, plan_for
from modewatch.errors import InputError
from modewatch.learning.baseline import prepare, welch
from modewatch.learning.calibration import calibrate, stack
from modewatch.stored import Contents, PackedSpectrum, rounded_history

MOST_KEPT = 1000

_UNUSED_TEMPERATURES = (
    "The first baseline had no temperatures, so those of its extension are not used. "
    "Learn a new reference to use temperatures."
)


def extended(
    contents: Contents, windows: list[Floats], temperatures: Iterable[float] | None
) -> Contents:
    """The modes and their bands stay. Their means, scatter and temperature curves are refitted."""
    new = prepare(windows, contents.sample_rate, temperatures, 1)
    old, warnings = contents.temperatures, contents.warnings
    if old is not None and new.temperatures is None:
        raise InputError("The reference has temperatures, so give one for each new window too.")
    if old is None and new.temperatures is not None and _UNUSED_TEMPERATURES not in warnings:
        warnings += (_UNUSED_TEMPERATURES,)

    seen = contents.temperature_range
    readings = [contents.history]
    for i, spectrum in enumerate(new.spectra):
        degrees = None if new.temperatures is None else float(new.temperatures[i])
        stretches = np.array(
            [stretch for stretch, _ in expect(contents.calibrations, degrees, seen)]
        )
        plan = plan_for(contents.model, new.seconds, spectrum.shape[1], stretches)
        readings.append(measure(contents.model, spectrum, plan))
    history = rounded_history(stack(readings))

    count = len(history.stretches)
    kept = np.linspace(0, count - 1, min(count, MOST_KEPT)).round().astype(int)
    history = Reading(*(values[kept] for values in vars(history).values()))
    joined = None
    if old is not None and new.temperatures is not None:
        joined = np.concatenate([old, new.temperatures])[kept]

    total, spectrum_so_far = contents.baseline_windows + len(windows), contents.spectrum
    density, segment = spectrum_so_far.density(), spectrum_so_far.segment
    if len(new.windows[0]) >= segment:
        density += (welch(new, contents.sample_rate, segment) - density) * len(windows) / total
    return replace(
        contents,
        baseline_windows=total,
        calibrations=calibrate(contents.model, history, joined)[0],
        history=history,
        temperatures=joined,
        warnings=warnings,
        spectrum=PackedSpectrum.of(density, segment),
    )
