"""Add later healthy windows to a reference's baseline."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from modewatch.arrays import Floats
from modewatch.checking.diagnosis import expect
from modewatch.checking.measure import Reading, measure, plan_for
from modewatch.errors import InputError
from modewatch.learning import selection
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
    model, spares = contents.model, contents.spares
    whole, so_far = selection.joined(model, contents.history, spares)
    readings = [so_far]
    for i, spectrum in enumerate(new.spectra):
        degrees = None if new.temperatures is None else float(new.temperatures[i])
        stretches = np.array(
            [stretch for stretch, _ in expect(contents.calibrations, degrees, seen)]
        )
        bins = spectrum.shape[1]
        reading = measure(model, spectrum, plan_for(model, new.seconds, bins, stretches))
        if spares:
            expected = np.append(stretches, np.full(len(spares.reaches), stretches.mean()))
            others = measure(whole, spectrum, plan_for(whole, new.seconds, bins, expected))
            pairs = zip(vars(reading).values(), vars(others).values(), strict=True)
            reading = Reading(*(np.append(own, rest[model.modes :]) for own, rest in pairs))
        readings.append(reading)
    history = rounded_history(stack(readings))

    count = len(history.stretches)
    kept = np.linspace(0, count - 1, min(count, MOST_KEPT)).round().astype(int)
    history = Reading(*(values[kept] for values in vars(history).values()))
    if spares:
        spares = replace(spares, history=selection.columns(history, slice(model.modes, None)))
    history = selection.columns(history, slice(model.modes))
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
        spares=spares,
        temperatures=joined,
        warnings=warnings,
        spectrum=PackedSpectrum.of(density, segment),
    )
