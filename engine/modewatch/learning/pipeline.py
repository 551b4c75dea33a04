"""The steps of learning, in order: discover the modes, read each window, calibrate, screen."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from modewatch.arrays import Floats
from modewatch.checking.measure import Reading, measure, plan_for
from modewatch.errors import BaselineError, InputError
from modewatch.learning import power, screening
from modewatch.learning.baseline import MIN_BASELINE_WINDOWS, prepare, segment_length, welch
from modewatch.learning.calibration import calibrate, stack
from modewatch.learning.discovery import MOST_MODES, Discovery, Overrides, discover, narrowed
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
    model, rejected = rounded_model(found.model), found.rejected

    readings = [
        measure(model, spectrum, plan_for(model, baseline.seconds, spectrum.shape[1], expected))
        for spectrum, expected in zip(baseline.spectra, found.stretches, strict=True)
    ]
    history = rounded_history(stack(readings))
    calibrations, residuals = calibrate(model, history, baseline.temperatures)
    hertz = np.abs(model.poles[: model.modes])
    warnings = screening.steps(history, residuals, hertz, found.levels)

    reasons = screening.objections(found, history, calibrations, _shares(found, rejected, hertz))
    if any(reasons) and not overrides.modes_hz:
        if all(reasons):
            raise BaselineError(
                f"No mode can be followed from window to window: that at {hertz[0]:.4g} Hz is "
                f"{reasons[0]}. {' '.join(warnings) or 'Try longer windows.'}"
            )
        rejected += [
            RejectedPeak(f, why) for f, why in zip(hertz.tolist(), reasons, strict=True) if why
        ]
        watched = np.array([not why for why in reasons])
        model = narrowed(model, watched, np.ones(len(model.poles), dtype=bool))
        history = Reading(*(getattr(history, field.name)[:, watched] for field in fields(Reading)))
        calibrations, _ = calibrate(model, history, baseline.temperatures)

    rejected = _listed(found, rejected, np.abs(model.poles[: model.modes]))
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
        warnings=(*power.unwatched_warning(rejected), *warnings),
        spectrum=PackedSpectrum.of(welch(baseline, sample_rate, segment), segment),
    )


def _shares(found: Discovery, rejected: list[RejectedPeak], hertz: Floats) -> Floats:
    """The share of the power in each mode at `hertz`, and then in each rejected peak."""
    centres = np.concatenate([hertz, [peak.frequency_hz for peak in rejected]])
    return power.shares(found.power, centres * found.model.seconds)


def _listed(found: Discovery, rejected: list[RejectedPeak], hertz: Floats) -> list[RejectedPeak]:
    """In rising frequency, each with its share of the power."""
    shares = _shares(found, rejected, hertz)[len(hertz) :].round(4).tolist()
    listed = [replace(p, power_share=share) for p, share in zip(rejected, shares, strict=True)]
    return sorted(listed, key=lambda peak: peak.frequency_hz)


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
