"""The instrumental statistic in the frequency domain, and re-identification by repeating it.

Near a few poles p_k, the spectrum of any ARMA process is a sum of partial fractions,

    S(f) = sum_k Re[c_k r_k(f)] + a smooth rest,    r_k(f) = Re p_k / (Re p_k + i (f - Im p_k)),

and whatever the load and the MA part do changes only the residues c_k and the rest. A small move
of a pole adds a term Re[d_k r_k(f)^2]. Least squares weighted by 1 / S(f)^2 finds d_k as a linear
function of the periodogram that is blind to every other term. That function is the U statistic
with optimally filtered instruments (Rougée et al., 1987, Theorems 4 and 5), and the move itself is
-Re p_k * d_k / c_k.

Arrays have one row for each mode's band; frequencies are in Fourier bins.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from modewatch.arrays import Complexes, Flags, Floats, Integers
from modewatch.checking.bands import Cells

REST_TERMS = 3  # the smooth rest is a parabola
_OWN_WIDTH, _OWN_FREQUENCY = 2, 3  # the columns of Re d_0 and Im d_0

# How large each term may be against its pole's peak, or the band's ends. These priors fade as
# windows grow. They keep a fit of a dozen bins defined, and take about 4% off the scatter.
_OWN_PRIOR = (10.0, 0.03, 0.5, 10.0)
_NEIGHBOUR_PRIOR = (10.0, 0.25, 0.5, 1.0)
_REST_PRIOR = (10.0, 0.15, 0.08)
_INTERFERENCE = 0.2

VISIBLE = 10.0  # the least `presence` that noise alone seldom reaches

_LONGEST_STEP = 1.5  # half-widths
_SHORT_STEP = 0.7
_SETTLED = 0.2
_MOST_STEPS = 6
_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class Fit:
    """The spectrum's model for given poles, and how the data would move them."""

    spectrum: Floats
    """The model's value in each cell."""
    moves: Complexes
    """The change of each slot's pole."""
    variance: Floats
    """Of the change of the mode's own frequency."""
    width_variance: Floats
    """Of the change of its half-width."""
    height: Floats
    """Of the mode's own peak."""
    ground: Floats
    """The level that the spectrum would have there without the mode."""
    clearness: Floats
    """For each slot, its residue squared over that residue's variance."""

    def rows(self, rows: Flags | Integers) -> Fit:
        """A copy of some rows."""
        return Fit(*(values[rows] for values in vars(self).values()))


def smooth(power: Floats, cells: Cells) -> Floats:
    """A first guess of the spectrum in each cell, from the window itself."""
    kernel, share = _kernel(power.shape[1]), cells.root_weights
    return ((share * power).dot(kernel) + _TINY) / (share.dot(kernel) + _TINY)


def terms(centres: Floats, poles: Complexes) -> Floats:
    """The model's columns, shaped (modes, terms, cells): four for each pole, then the rest's."""
    rows, slots = poles.shape
    columns = np.empty((rows, 4 * slots + REST_TERMS, centres.shape[1]))
    distance = (centres[:, None] - poles.imag[..., None]) / poles.real[..., None]
    bell = np.reciprocal(1 + distance * distance, out=columns[:, 0 : 4 * slots : 4])
    skew = np.multiply(distance, bell, out=columns[:, 1 : 4 * slots : 4])
    np.multiply(bell, 2 * bell - 1, out=columns[:, 2 : 4 * slots : 4])
    np.multiply(2 * bell, skew, out=columns[:, 3 : 4 * slots : 4])
    across = (centres - poles.imag[:, :1]) / (0.5 * (centres[:, -1:] - centres[:, :1]) + 1)
    columns[:, 4 * slots] = 1.0
    for degree in range(4 * slots + 1, 4 * slots + REST_TERMS):
        np.multiply(columns[:, degree - 1], across, out=columns[:, degree])
    return columns


def fit(
    power: Floats,
    weights: Floats,
    columns: Floats,
    poles: Complexes,
    used: Flags,
    guess: Floats,
    earlier: Floats | None = None,
    near: Flags | bool = True,
) -> Fit:
    """Least squares, weighed by a trial fit's spectrum, or in `near` rows by an `earlier` one."""
    slots = poles.shape[1]
    scale = _term_scales(columns, poles, used, guess)
    scaled = columns * scale[..., None]
    across, data = scaled.transpose(0, 2, 1), power[..., None]
    identity = _identity(scale.shape[1])
    floor = 0.2 * guess
    spectrum = earlier
    if spectrum is None or not np.asarray(near).all():
        weighted = scaled * (weights / (guess * guess))[:, None]
        trial = across @ np.linalg.solve(weighted @ across + identity, weighted @ data)
        spectrum = np.maximum(trial[..., 0], floor)
        if earlier is not None:
            spectrum = np.where(np.reshape(near, (-1, 1)), earlier, spectrum)
    weighted = scaled * (weights / (spectrum * spectrum))[:, None]
    inverse = np.linalg.inv(weighted @ across + identity)
    solution = inverse @ (weighted @ data)
    spectrum = np.maximum((across @ solution)[..., 0], floor)

    coefficients = solution[..., 0] * scale
    variances = inverse.diagonal(0, 1, 2) * (scale * scale)
    pairs = coefficients[:, : 4 * slots].view(np.complex128)
    residues, slopes = pairs[:, 0::2], pairs[:, 1::2]
    size = np.abs(residues)
    height = 0.5 * (residues[:, 0].real + size[:, 0])
    size *= size
    error = variances[:, 0 : 4 * slots : 4] + _TINY
    # A residue lost in its own error must not blow the move up.
    lever = poles.real / np.maximum(size, error)
    moves = -lever * (slopes.conj() * residues)
    leverage = poles.real[:, 0] * lever[:, 0]
    of_width = variances[:, _OWN_WIDTH] * leverage
    of_frequency = variances[:, _OWN_FREQUENCY] * leverage

    rows, top = np.arange(len(power)), columns[:, 0].argmax(axis=1)
    others = np.vecdot(coefficients[:, 4:], columns[rows, 4:, top])
    ground = np.maximum(others, spectrum.min(axis=1))
    return Fit(spectrum, moves, of_frequency, of_width, height, ground, size / error)


def refit(
    power: Floats,
    cells: Cells,
    poles: Complexes,
    used: Flags,
    guess: Floats,
    current: Fit,
    *,
    steps: int,
    widths_within: float,
) -> tuple[Complexes, Fit]:
    """Move the poles step by step from their `current` fit. Returns them and their last fit."""
    widths = poles.real / widths_within, poles.real * widths_within
    for _ in range(steps):
        poles, near = _stepped(poles, current, *widths)
        earlier = current.spectrum if near.all() else None
        columns = terms(cells.centres, poles)
        current = fit(power, cells.weights, columns, poles, used, guess, earlier)
    return poles, current


def settle(
    power: Floats,
    cells: Cells,
    poles: Complexes,
    used: Flags,
    guess: Floats,
    current: Fit,
    rows: Flags,
) -> tuple[Complexes, Fit]:
    """The same for some rows alone, each until its own frequency has settled."""
    active, start = np.flatnonzero(rows), poles.real
    poles, last, current = poles.copy(), current.rows(np.arange(len(rows))), current.rows(rows)
    for _ in range(_MOST_STEPS):
        moved, near = _stepped(poles[active], current, start[active] / 2, start[active] * 2)
        columns, weights = terms(cells.centres[active], moved), cells.weights[active]
        current = fit(
            power[active],
            weights,
            columns,
            moved,
            used[active],
            guess[active],
            current.spectrum,
            near,
        )
        poles[active] = moved
        for name, values in vars(last).items():
            values[active] = getattr(current, name)
        unsettled = np.abs(current.moves[:, 0].imag) >= _SETTLED * moved[:, 0].real
        if not unsettled.any():
            break
        active, current = active[unsettled], current.rows(unsettled)
    return poles, last


def _stepped(
    poles: Complexes, current: Fit, narrowest: Floats, widest: Floats
) -> tuple[Complexes, Flags]:
    """The poles after one bounded step, and the rows whose own pole has not gone far."""
    step = current.moves / poles.real
    step[:, 1:] *= current.clearness[:, 1:] / (current.clearness[:, 1:] + 4)
    width = (poles.real * (1 + step.real.clip(-0.4, 0.6))).clip(narrowest, widest)
    frequency = poles.imag + poles.real * step.imag.clip(-_LONGEST_STEP, _LONGEST_STEP)
    return width + 1j * frequency, np.abs(step[:, 0]) < _SHORT_STEP


def deviances(power: Floats, weights: Floats, spectrum: Floats) -> Floats:
    """Twice the Whittle log-likelihood that each cell loses; about 1 where the model holds."""
    ratio = power / spectrum + _TINY
    return 2 * weights * (ratio - 1 - np.log(ratio))


def presence(height: Floats, ground: Floats, half_width: Floats) -> Floats:
    """Twice the log-likelihood by which a window shows a peak of this height and width in bins."""
    root = np.sqrt(1 + height / ground)
    return 2 * np.pi * half_width * (root - 1) ** 2 / root


def _term_scales(columns: Floats, poles: Complexes, used: Flags, guess: Floats) -> Floats:
    """The prior standard deviation of each column's coefficient."""
    slots = used.shape[1]
    peaks = used / (columns[:, 0 : 4 * slots : 4] / guess[:, None]).max(axis=2)
    rest = guess[:, :1] + guess[:, -1:]
    scales = np.concatenate([peaks, rest], axis=1).dot(_priors(slots))
    # A peak is skewed by its interference with what lies under it, and can be by no more.
    under = rest[:, 0]
    if slots > 1:
        others = poles[:, 1:]
        under = under + np.vecdot(
            peaks[:, 1:], np.abs(others.real / (others - 1j * poles[:, :1].imag)) ** 2
        )
    scales[:, 1] += np.sqrt(_INTERFERENCE * under * peaks[:, 0])
    return scales


@lru_cache
def _priors(slots: int) -> Floats:
    return block_diag(_OWN_PRIOR, *[_NEIGHBOUR_PRIOR] * (slots - 1), _REST_PRIOR)


@lru_cache
def _identity(size: int) -> Floats:
    return np.eye(size)


@lru_cache
def _kernel(cells: int) -> Floats:
    """Gaussian weights, with thin tails that bridge cells which are empty or masked."""
    distance = np.subtract.outer(np.arange(cells), np.arange(cells))
    return np.exp(-0.5 * (distance / 2.0) ** 2) + 1e-6 / (1 + distance**2) ** 2
