"""Read every mode from one window, wherever the mode has gone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking import search, shapes
from modewatch.checking.bands import BLUR_BINS, Bands, gather
from modewatch.checking.fit import VISIBLE
from modewatch.checking.model import Model
from modewatch.checking.reidentify import POOR_FIT, Peaks, Plan, reidentify, reidentify_many

_FADED = 0.25  # of a mode's usual presence
_PLAIN = 8 * VISIBLE  # a presence that is no ripple, however far the load has fallen
_OUT_OF_STEP = 0.03  # modes whose stretches differ by more need their bands laid out afresh
_LEAST_DAMPING = 0.02  # of the model's
FAR = 2.0  # half-widths: beyond, the mode has left the finest cells of its band


@dataclass(frozen=True, eq=False)
class Reading:
    """One entry for each mode; or, for a baseline, one row of such entries for each window."""

    stretches: Floats
    """The frequency over that of the model's pole."""
    variances: Floats
    """Of the stretches, by the window's own covariance."""
    heights: Floats
    grounds: Floats
    presences: Floats
    homes: Floats
    """The level where the mode was expected, wherever it was found."""
    shape_distances: Floats


@dataclass(frozen=True, eq=False)
class Measurement:
    """A window's reading, with the damping and the shapes that go with it."""

    reading: Reading
    broadenings: Floats
    """The logarithm of each mode's damping over the model's, as a baseline window would blur it."""
    broadening_variances: Floats
    shapes: shapes.Shapes


def plan_for(
    model: Model, seconds: float, bins: int, expected: Floats, damping: Floats | None = None
) -> Plan:
    """Start from the `expected` stretch of each mode, and this multiple of its damping."""
    poles = model.stretched(expected)
    if damping is not None:
        poles.real[: model.modes] *= damping
    if damping is not None or np.ptp(expected) > _OUT_OF_STEP:
        return Plan(model.bands_at(poles), poles, model.tones, seconds, bins)
    bands = Bands(model.bands.edges * expected[:, None], model.bands.slots, model.bands.used)
    return Plan(bands, poles, model.tones, seconds, bins)


def measure(model: Model, spectrum: Complexes, plan: Plan) -> Reading:
    """Read the frequencies from a window's transform."""
    peaks, homes = _find(model, spectrum, plan)
    return _reading(
        model,
        plan,
        peaks,
        homes,
        shapes.observe(model, spectrum, plan.seconds, peaks.centres).distances,
    )


def measure_many(model: Model, spectra: Complexes, plan: Plan, repeated: Plan) -> list[Reading]:
    """The same for many transforms at once. The few that hold surprises are read again alone."""
    rows = gather(spectra, model.mixes, plan.cells)
    peaks, odd = reidentify_many(rows, repeated, model.usual_presences)
    shape = len(spectra), model.modes
    peaks = Peaks(*(values.reshape(shape) for values in vars(peaks).values()))
    alone = np.count_nonzero(odd.reshape(shape) | _lost(model, peaks, plan), axis=1).tolist()
    distances = np.zeros(shape)
    if model.has_shapes:
        for row, spectrum, centres in zip(distances, spectra, peaks.centres, strict=True):
            row[:] = shapes.observe(model, spectrum, plan.seconds, centres).distances
    together = vars(_reading(model, plan, peaks, peaks.homes, distances)).values()
    return [
        measure(model, spectrum, plan) if surprising else Reading(*values)
        for spectrum, surprising, *values in zip(spectra, alone, *together, strict=True)
    ]


def examine(model: Model, spectrum: Complexes, plan: Plan) -> Measurement:
    """Read the frequencies, damping and shapes from a window's transform."""
    peaks, homes = _find(model, spectrum, plan)
    seen = shapes.observe(model, spectrum, plan.seconds, peaks.centres)
    reading = _reading(model, plan, peaks, homes, seen.distances)
    blur = BLUR_BINS / model.seconds
    widths = (peaks.widths - BLUR_BINS) / (plan.seconds * np.maximum(reading.stretches, 0.1)) + blur
    widths /= model.poles[: model.modes].real + blur
    broadenings = np.log(np.maximum(widths, _LEAST_DAMPING))
    return Measurement(reading, broadenings, peaks.width_variances, seen)


def _find(model: Model, spectrum: Complexes, plan: Plan) -> tuple[Peaks, Floats]:
    """The peaks, and the levels where they were expected."""
    peaks = reidentify(spectrum, model.mixes, plan, model.usual_presences)
    if not _lost(model, peaks, plan).any():
        return peaks, peaks.homes
    homes = peaks.homes.copy()
    return _search(model, spectrum, plan, peaks), homes


def _reading(model: Model, plan: Plan, peaks: Peaks, homes: Floats, distances: Floats) -> Reading:
    centres = model.poles[: model.modes].imag * plan.seconds
    return Reading(
        peaks.centres / centres,
        peaks.variances / (centres * centres),
        peaks.heights,
        peaks.grounds,
        peaks.presences,
        homes,
        distances,
    )


def _lost(model: Model, peaks: Peaks, plan: Plan) -> Flags:
    start = plan.start[:, 0]
    far = np.abs(peaks.centres - start.imag) > FAR * start.real
    least = np.minimum(_FADED * plan.seconds / model.seconds * model.presences, _PLAIN)
    return far | (peaks.presences < least) | (peaks.misfits > POOR_FIT)


def _search(model: Model, spectrum: Complexes, plan: Plan, peaks: Peaks) -> Peaks:
    """Try one stretch for all the modes, then a peak of its own for each that is still lost."""
    count, seconds = model.modes, plan.seconds

    def plan_at(start: Complexes) -> Plan:
        return Plan(model.bands_at(start), start, model.tones, seconds, plan.bins)

    stretches, scores = search.scan(spectrum, seconds, model.mixes, plan.poles[:count])
    hertz = plan.poles[:count].imag.copy()
    if common := search.common_stretch(stretches, scores):
        moved = plan_at(plan.poles * common)
        together = reidentify(spectrum, model.mixes, moved)
        # Modes in a regular series can pass for each other, but then the first or last is missing.
        dropped = (_merits(model, peaks) > np.log(3 * VISIBLE)) & (together.presences < VISIBLE)
        gain = (_merits(model, together) - _merits(model, peaks)).sum()
        if gain > -0.2 * count and not (dropped & (model.presences > _PLAIN)).any():
            plan, peaks = moved, together

    lost = _lost(model, peaks, plan)
    if not lost.any():
        return peaks
    places = plan.poles.copy()
    places.imag[:count] = np.where(lost, places.imag[:count], peaks.centres / seconds)
    accounted = np.concatenate([~lost, np.ones(len(places) - count, dtype=bool)])
    taken = places[accounted] + BLUR_BINS / seconds
    own = search.own_stretches(stretches, scores, hertz, lost, taken, model.nulled[:, accounted])
    found = ~np.isnan(own)
    if found.any():
        places.imag[:count][found] = (hertz * own)[found]
        again = reidentify(spectrum, model.mixes, plan_at(places))
        # Modes that stayed are read again too, since their neighbours are now in the right place.
        better = np.where(found, again.presences > 2 * VISIBLE, True)
        if (_merits(model, again) - _merits(model, peaks))[better].sum() > -1:
            peaks.take(better, again)
    return peaks


def _merits(model: Model, peaks: Peaks) -> Floats:
    """How well each mode was found: clearly, and in a band that the model describes."""
    return np.log1p(
        np.minimum(peaks.presences, 2 * model.presences) / np.maximum(peaks.misfits / 1.3, 1.0) ** 4
    )
