"""The steps of learning, in order: discover the modes, read each window, calibrate, screen."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from modewatch.arrays import Flags, Floats
from modewatch.checking.measure import Reading, measure, plan_for
from modewatch.checking.model import Model
from modewatch.errors import BaselineError, InputError
from modewatch.learning import power, screening
from modewatch.learning.baseline import (
    MIN_BASELINE_WINDOWS,
    Baseline,
    prepare,
    segment_length,
    welch,
)
from modewatch.learning.calibration import calibrate, stack
from modewatch.learning.decomposition import singular_values
from modewatch.learning.discovery import Overrides, discover
from modewatch.learning.selection import MOST_MODES, narrowed, split
from modewatch.records import RejectedPeak
from modewatch.stored import Contents, PackedSpectrum, rounded_history, rounded_model
from modewatch.windows import as_number, as_rate


def learn_contents(
    windows: Iterable[ArrayLike],
    sample_rate: float,
    temperatures: Iterable[float] | None,
    false_alarm_rate: float,
    band_hz: tuple[float, float] | None,
    order: int | None,
    modes_hz: Iterable[float] | None,
) -> Contents:
    """What `modewatch.learn` puts into a reference. It documents the arguments."""
    sample_rate = as_number(sample_rate, "sample_rate", positive=True)
    false_alarm_rate = as_rate(false_alarm_rate)
    overrides = as_overrides(sample_rate, band_hz, order, modes_hz)
    baseline = prepare(windows, sample_rate, temperatures, MIN_BASELINE_WINDOWS)
    found = discover(baseline, overrides)
    whole = rounded_model(found.model)
    reasons = np.array(found.reasons, dtype=object)
    listed = [
        RejectedPeak(f, "", watchable=True) for f in np.abs(whole.poles[: whole.modes]).tolist()
    ]
    centres = np.array([peak.frequency_hz for peak in listed + found.rejected]) * baseline.seconds
    shares = power.shares(found.power, centres).round(4)

    watched = reasons == ""
    readings = _read(baseline, whole, found.stretches, watched)
    model, history, spares = split(whole, readings, watched)
    calibrations, residuals = calibrate(model, history, baseline.temperatures)
    hertz = np.abs(model.poles[: model.modes])
    warnings = screening.steps(history, residuals, hertz, found.levels)

    held = shares[: whole.modes]
    objections = screening.objections(model, history, calibrations, found.levels, held[watched])
    if any(objections) and not overrides.modes_hz:
        if all(objections):
            raise BaselineError(
                f"No mode can be followed from window to window: that at {hertz[0]:.4g} Hz is "
                f"{objections[0]}. {' '.join(warnings) or 'Try longer windows.'}"
            )
        reasons[watched] = objections
        watched = reasons == ""
        model, history, spares = split(whole, readings, watched)
        calibrations, _ = calibrate(model, history, baseline.temperatures)

    listed = [replace(peak, reason=why) for peak, why in zip(listed, reasons, strict=True)]
    rejected = [
        replace(peak, power_share=share)
        for peak, share in zip(listed + found.rejected, shares.tolist(), strict=True)
        if peak.reason
    ]
    length = len(baseline.windows[0])
    highest = min(1.5 * model.poles[: model.modes].imag.max() / (sample_rate / 2), 1.0)
    segment = segment_length(length, highest)
    return Contents(
        sample_rate=sample_rate,
        window_length=length,
        false_alarm_rate=false_alarm_rate,
        baseline_windows=len(baseline.windows),
        model=model,
        calibrations=calibrations,
        history=history,
        temperatures=baseline.temperatures,
        rejected=tuple(rejected),
        warnings=tuple(warnings),
        spectrum=PackedSpectrum.of(welch(baseline, sample_rate, segment), segment),
        spares=spares,
        power_shares=tuple(held[watched].tolist()),
        singular_values=singular_values(baseline, sample_rate),
    )


def _read(baseline: Baseline, whole: Model, expected: Floats, watched: Flags) -> Reading:
    """Every window's reading of every mode. The watched ones are read as `check` will read them."""

    def read(model: Model, stretches: Floats) -> Reading:
        return stack(
            [
                measure(model, spectrum, plan_for(model, baseline.seconds, spectrum.shape[1], row))
                for spectrum, row in zip(baseline.spectra, stretches, strict=True)
            ]
        )

    readings = read(whole, expected)
    if not watched.all():
        alone = narrowed(whole, watched, np.ones(len(whole.poles), dtype=bool))
        for name, values in vars(read(alone, expected[:, watched])).items():
            getattr(readings, name)[:, watched] = values
    return rounded_history(readings)


def as_overrides(
    sample_rate: float,
    band_hz: tuple[float, float] | None,
    order: int | None,
    modes_hz: Iterable[float] | None,
) -> Overrides:
    nyquist = sample_rate / 2
    if band_hz is not None:
        ends = _frequencies(band_hz, "band_hz")
        if len(ends) != 2 or not 0 <= ends[0] < min(ends[1], nyquist):
            raise InputError(
                f"band_hz must be (low, high), rising, and start below half the sample rate "
                f"({nyquist:g} Hz); got {band_hz!r}."
            )
        band_hz = ends[0], min(ends[1], nyquist)
    if order is not None and not (isinstance(order, Integral) and 2 <= order <= 2 * MOST_MODES):
        raise InputError(
            f"order must be a whole number from 2 to {2 * MOST_MODES}, two for each mode; "
            f"got {order!r}."
        )
    named = None if modes_hz is None else _frequencies(modes_hz, "modes_hz")
    low, high = band_hz or (0.0, nyquist)
    if named is not None and not (
        0 < len(named) <= MOST_MODES and all(low < f < high for f in named)
    ):
        raise InputError(
            f"modes_hz must hold 1 to {MOST_MODES} frequencies between {low:g} and {high:g} Hz; "
            f"got {list(named)}."
        )
    if named and order and order < 2 * len(named):
        raise InputError(f"{len(named)} modes need an order of {2 * len(named)}; got {order}.")
    return Overrides(band_hz, order, named)


def _frequencies(values: object, name: str) -> tuple[float, ...]:
    if not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of frequencies in hertz; got {values!r}.")
    return tuple(as_number(value, f"Each of {name}") for value in values)
