"""Find each mode of one window near a given starting point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking import lines
from modewatch.checking.bands import BLUR_BINS, Bands, average, gather, place
from modewatch.checking.fit import VISIBLE, Fit, deviances, fit, presence, settle, smooth, terms
from modewatch.checking.gusts import Evener
from modewatch.windows import power_of

_WORTH_REFITTING = 2.1  # standard deviations: beyond, one linear step understates the move
_ODD_CELL = 16.0  # deviance
_USUAL_MISFIT = 1.5
_FAINT = 5.0  # the presence at which the error is twice what the linear theory says
_BEYOND_DOUBT = 40.0  # twice a log-likelihood ratio
_NARROWEST = 0.4  # of the half-width from which one step started
_NARROW = 1.3  # bins of half-width
_LEAP = 5.0  # bins: further moves are left to the search
_CLEAR = 8 * VISIBLE  # a fainter mode would leap to noise
_PLAINLY_HIGHER = 3.0
_LUCK = 4.0  # a bin's power over its mean
_LOUDEST = 2.5  # times the usual presence, which is six times the power
POOR_FIT = 2.0


class Plan:
    """Where to look in windows of one length: all that does not depend on their samples."""

    def __init__(
        self, bands: Bands, poles: Complexes, tones: Floats, seconds: float, bins: int
    ) -> None:
        self.bands, self.poles, self.tones = bands, poles, tones
        self.seconds, self.bins = seconds, bins
        self.cells = place(bands.edges, seconds, bins, tones)
        self.start = (poles * seconds + BLUR_BINS)[bands.slots]
        self.terms = terms(self.cells.centres, self.start)
        bell = self.terms[:, 0]
        core = self.cells.counts * bell**3
        self.core = core / (np.vecdot(core, bell)[:, None] + 1e-100)
        self.evener = Evener(self.cells, self.start[:, 0].real)
        # The taper and the ends of the window tie neighbouring bins together, most of all under a
        # narrow peak. Fitted to simulated modes of 0.25 to 7 bins.
        self.leakage = 1.1 + 0.62 / self.start[:, 0].real
        self.open_cells = np.count_nonzero(self.cells.weights, axis=1) + 1.0
        own, usable = self.start[:, :1], self.cells.weights > 0
        apart = np.abs(self.cells.centres[:, None] - self.start.imag[..., None])
        others = np.where(bands.used[:, 1:, None], apart[:, 1:], np.inf).min(axis=1, initial=np.inf)
        self.at_home = usable & (apart[:, 0] <= 1)
        self.within_a_leap = usable & (apart[:, 0] < np.minimum(_LEAP, others))
        self.narrow = (own[:, 0].real < _NARROW) & self.at_home.any(axis=1)
        self.any_narrow = bool(self.narrow.any())

    def repeated(self, windows: int) -> Plan:
        """For the rows of so many windows at once."""
        bands = Bands(*(np.tile(rows, (windows, 1)) for rows in vars(self.bands).values()))
        return Plan(bands, self.poles, self.tones, self.seconds, self.bins)


@dataclass(eq=False)
class Peaks:
    """One entry for each mode. Frequencies are in Fourier bins."""

    centres: Floats
    variances: Floats
    widths: Floats
    """The half-widths, with the blur of a finite window."""
    width_variances: Floats
    """Of their logarithms."""
    heights: Floats
    grounds: Floats
    presences: Floats
    misfits: Floats
    """The mean deviance of a cell, which is near 1 where the model holds."""
    homes: Floats
    """The spectrum's level at the plan's pole, with any tone that lies there."""

    def take(self, rows: Flags, other: Peaks) -> None:
        """Replace some modes' entries with another reading's."""
        for name, values in vars(self).items():
            np.copyto(values, getattr(other, name), where=rows)


def reidentify(
    spectrum: Complexes, mixes: Floats, plan: Plan, usual: Floats | None = None
) -> Peaks:
    """One instrumental step from the plan's poles, repeated for the modes that seem to move.

    Given their `usual` presences, narrow modes may also leap to a peak a few bins away.
    """
    rows = gather(spectrum, mixes, plan.cells)
    raw = average(power_of(rows), plan.cells)
    step = _first_step(rows, raw, plan)
    if step.losses.max() > _ODD_CELL:
        odd = step.losses.max(axis=1) > _ODD_CELL
        found = lines.find(rows[odd], plan.cells.edges[odd, 0], plan.start[odd, 0].real)
        if len(found):
            tones = np.vstack([plan.tones, found / plan.seconds])
            plan = Plan(plan.bands, plan.poles, tones, plan.seconds, plan.bins)
            step = _first_step(rows, raw, plan)
    return _further_steps(step, raw, plan, usual)


def reidentify_many(rows: Complexes, plan: Plan, usual: Floats) -> tuple[Peaks, Flags]:
    """The same for the gathered rows of several windows, with a `repeated` plan.

    Also returns the rows that may hold a new machine's tone, which must be read alone.
    """
    raw = average(power_of(rows), plan.cells)
    step = _first_step(rows, raw, plan)
    return _further_steps(step, raw, plan, usual), step.losses.max(axis=1) > _ODD_CELL


class _Step(NamedTuple):
    power: Floats
    guess: Floats
    inflation: Floats
    fit: Fit
    losses: Floats


def _further_steps(step: _Step, raw: Floats, plan: Plan, usual: Floats | None) -> Peaks:
    power, guess, inflation, first, losses = step
    homes = np.vecdot(plan.core, raw) + 1e-100
    peaks = _summary(plan.start, first, losses, plan, homes)

    inflation = inflation * plan.leakage
    u_squared = np.square(first.moves[:, 0].imag) / first.variance
    doubtful = (u_squared > _WORTH_REFITTING**2 * inflation) | (peaks.misfits > POOR_FIT)
    start, used = plan.start, plan.bands.used
    loudest: Floats | float = np.inf
    if usual is not None and plan.any_narrow and (leaps := _leaps(power, plan, usual)).any():
        # A peak that is far louder than the load explains is a machine's.
        loads = np.sort(peaks.presences.reshape(-1, len(usual)) / usual)
        load = np.maximum(loads[:, [(len(usual) - 1) // 2]] * (len(usual) > 1), 1.0)
        loudest = np.where(leaps != 0, _LOUDEST * (load * usual).ravel(), np.inf)
        doubtful |= leaps != 0
        start = start.copy()
        start[:, 0] += 1j * leaps
        first = fit(power, plan.cells.weights, terms(plan.cells.centres, start), start, used, guess)
    if doubtful.any():
        ends, last = settle(power, plan.cells, start, used, guess, first, doubtful)
        losses = deviances(power, plan.cells.weights, last.spectrum)
        again = _summary(ends, last, losses, plan, homes)
        # Noise can draw the steps to a sharp ripple far away. The move then counts for no more
        # than the likelihood that it gained.
        gained = u_squared + np.maximum(peaks.misfits - again.misfits, 0) * plan.open_cells
        gained *= 1 + np.square(gained / _BEYOND_DOUBT)
        moved = np.square(again.centres - plan.start[:, 0].imag)
        bound = plan.start[:, 0].real / (2 * np.pi)  # Cramér-Rao
        again.variances = np.maximum(again.variances, np.maximum(moved / (gained + 1), bound))
        peaks.take(doubtful & (again.presences > VISIBLE) & (again.presences < loudest), again)
    doubt = 1 / (peaks.presences + 1)
    inflation *= (1 + _FAINT * doubt) * np.maximum(peaks.misfits / _USUAL_MISFIT, 1.0)
    # A band with nothing in it fits perfectly, and tells nothing.
    least = np.square(plan.start[:, 0].real * doubt)
    peaks.variances = np.maximum(peaks.variances * inflation, least)
    peaks.width_variances = peaks.width_variances * inflation
    return peaks


def _leaps(power: Floats, plan: Plan, usual: Floats) -> Floats:
    """How far each narrow mode's own peak plainly lies from its start, in bins; else 0.

    From a few bins away such a peak has no slope to follow, and the steps would stay at home.
    """
    home = (power * plan.at_home).max(axis=1)
    near = power * plan.within_a_leap
    rows, top = np.arange(len(power)), near.argmax(axis=1)
    own, highest = plan.start[:, 0], near[rows, top]
    leaps = plan.cells.centres[rows, top] - own.imag
    # If more is at home than that peak's skirt and the ground explain, the peak is a newcomer.
    skirt = highest / (1 + np.square((np.abs(leaps) - 0.5) / own.real))
    empty = home < _LUCK * (skirt + np.median(power, axis=1))
    clear = np.resize(usual > _CLEAR, len(power))
    return leaps * (plan.narrow & clear & empty & (highest > _PLAINLY_HIGHER * home))


def _first_step(rows: Complexes, power: Floats, plan: Plan) -> _Step:
    cells = plan.cells
    guess = smooth(power, cells)
    evened, inflation = plan.evener.even_out(rows, guess)
    if evened is not rows:
        power = average(power_of(evened), cells)
        guess = smooth(power, cells)
    step = fit(power, cells.weights, plan.terms, plan.start, plan.bands.used, guess)
    return _Step(power, guess, inflation, step, deviances(power, cells.weights, step.spectrum))


def _summary(poles: Complexes, step: Fit, losses: Floats, plan: Plan, homes: Floats) -> Peaks:
    own = poles[:, 0]
    misfits = losses.sum(axis=1) / plan.open_cells
    shown = presence(step.height, step.ground, own.real)
    ends = own + step.moves[:, 0]
    return Peaks(
        centres=ends.imag,
        variances=step.variance,
        widths=np.maximum(ends.real, _NARROWEST * own.real),
        width_variances=step.width_variance / (own.real * own.real),
        heights=step.height,
        grounds=step.ground,
        presences=shown,
        misfits=misfits,
        homes=homes,
    )
