"""Read every mode from one window, wherever the mode has gone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking import search, shapes
from modewatch.checking.bands import BLUR_BINS, Bands
from modewatch.checking.fit import VISIBLE
from modewatch.checking.model import Model
from modewatch.checking.reidentify import POOR_FIT, Peaks, Plan, reidentify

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
    return examine(model, spectrum, plan).reading


def examine(model: Model, spectrum: Complexes, plan: Plan) -> Measurement:
    """Read the frequencies, damping and shapes from a window's transform."""
    peaks = reidentify(spectrum, model.mixes, plan, np.maximum(model.presences, VISIBLE))
    homes = peaks.homes.copy()
    if _lost(model, peaks, plan).any():
        peaks = _search(model, spectrum, plan, peaks)
    poles = model.poles[: model.modes]
    centres = poles.imag * plan.seconds
    stretches = peaks.centres / centres
    seen = shapes.observe(model, spectrum, plan.seconds, peaks.centres)
    reading = Reading(
        stretches,
        peaks.variances / (centres * centres),
        peaks.heights,
        peaks.grounds,
        peaks.presences,
        homes,
        seen.distances,
    )
    blur = BLUR_BINS / model.seconds
    widths = (peaks.widths - BLUR_BINS) / (plan.seconds * np.maximum(stretches, 0.1)) + blur
    broadenings = np.log(np.maximum(widths / (poles.real + blur), _LEAST_DAMPING))
    return Measurement(reading, broadenings, peaks.width_variances, seen)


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
