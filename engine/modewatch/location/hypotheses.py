"""How well each possible cause explains the measured change.

Under every cause the change is  d = g(size) + common shift + error.  For a part or a point mass,
g is the updated model's own prediction, and what the healthy modes left uncertain in that model
is integrated out. So parts whose predictions differ by less than the model is known come out alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from modewatch.arrays import Floats
from modewatch.location.regression import Regression, regress
from modewatch.location.updating import Updated

WEATHER = 0.01
"""The common shift of all frequencies that may come with any cause."""
# Weather and load also move each frequency and shape a little by itself, which no count of windows
# averages out. The data choose how much.
FREQUENCY_WANDER = (0.0002, 0.001, 0.003)
SHAPE_WANDER = (0.001, 0.005, 0.02)
_WANDER_ODDS = (0.5, 0.35, 0.15)

_PRIORS = {"part": 0.5, "none": 0.2, "uniform": 0.15, "mass": 0.07, "several": 0.05, "other": 0.03}
_LOSS_SIZE = 0.3  # of the logarithm of a part's stiffness
_MASS_SIZE = 0.1  # of the modal mass
_STIFFENING = 0.1  # the chance that a changed part is stiffer, or a changed mass lighter
_UNIFORM_SIZE = 0.03
_SEVERAL_SIZES = (0.03, 0.1)
_OTHER_SIZES = ((0.02, 0.0), (0.0, 0.1), (0.02, 0.1))  # of each frequency, and of each turn
_LARGEST = 3.0  # a loss of 95%
_REFINED = 16
_STEPS = 6


@dataclass(frozen=True, eq=False)
class Weights:
    """Log-probabilities, up to a constant, under one fit of the model."""

    parts: Floats
    sizes: Floats
    """The change of the logarithm of each part's stiffness, if it is the one."""
    size_stds: Floats
    others: dict[str, float]


def measured_change(fit: Updated) -> tuple[Floats, Floats]:
    """The data, and their variances."""
    shapes = [shape for mode in fit.measured for shape in mode.shapes]
    return (
        np.concatenate([[mode.shift for mode in fit.measured], *(s.turn for s in shapes)]),
        np.concatenate([[m.shift_variance for m in fit.measured], *(s.variances for s in shapes)]),
    )


def weigh(fit: Updated) -> Weights:
    """Weigh every cause."""
    test, parts = _Test(fit), fit.mechanics.parts
    slopes, common = fit.healthy[1], fit.is_frequency[:, None].astype(np.float64)
    # Straight lines pick out the causes that are worth following along their curves.
    found = np.array([test.single(p, steps=0) for p in range(slopes.shape[1])])
    for group, count in (range(parts), _REFINED), (range(parts, len(found)), _REFINED // 4):
        for p in sorted(group, key=lambda p: -found[p, 0])[:count]:
            found[p] = test.single(p, _STEPS, found[p, 1])

    several = [
        test.evidence(np.hstack([size * slopes[:, :parts], WEATHER * common]))
        for size in _SEVERAL_SIZES
    ]
    other = [
        test.evidence(WEATHER * common, np.where(fit.is_frequency, *sizes) ** 2)
        for sizes in _OTHER_SIZES
    ]
    evidences = {
        "none": [test.evidence(0.0 * common)],
        "uniform": [test.evidence(size * common) for size in (WEATHER, _UNIFORM_SIZE)],
        "mass": found[parts:, 0].tolist(),
        "several": several,
        "other": other,
    }
    others = {
        cause: float(special.logsumexp(values) + np.log(_PRIORS[cause] / len(values)))
        for cause, values in evidences.items()
        if values
    }
    log_probabilities, sizes, stds = found[:parts].T
    return Weights(log_probabilities + np.log(_PRIORS["part"] / parts), sizes, stds, others)


class _Test:
    def __init__(self, fit: Updated) -> None:
        self._fit = fit
        self._data, variances = measured_change(fit)
        wanders = product(FREQUENCY_WANDER, SHAPE_WANDER)
        self._variances = variances + [np.where(fit.is_frequency, *w) ** 2 for w in wanders]
        self._odds = np.log(np.outer(_WANDER_ODDS, _WANDER_ODDS)).ravel()

    def evidence(self, columns: Floats, extra: Floats | float = 0.0) -> float:
        """Of a cause whose effect is linear in standard normal coefficients."""
        fit = regress(self._data, columns, self._variances + extra)
        return float(special.logsumexp(fit.log_evidence + self._odds))

    def single(self, parameter: int, steps: int, size: float = 0.0) -> tuple[float, float, float]:
        """The evidence that this parameter alone changed; by how much; and that size's error."""
        is_part = parameter < self._fit.mechanics.parts
        usual = -_LOSS_SIZE if is_part else _MASS_SIZE
        low, high = (-_LARGEST, _LARGEST) if is_part else (-_MASS_SIZE, _LARGEST)
        for _ in range(max(steps, 1)):
            fit = self._linearised(parameter, size, usual)
            stds = np.sqrt(fit.covariance[:, 0, 0])
            as_usual = special.ndtr(fit.mean[:, 0] / stds)
            sign = 2 * ((1 - _STIFFENING) * as_usual + _STIFFENING * (1 - as_usual))
            evidences = fit.log_evidence + self._odds + np.log(sign)
            weights = special.softmax(evidences)
            move = np.clip(usual * weights @ fit.mean[:, 0] - size, -0.5, 0.5)
            size = float(np.clip(size + move, low, high))
            std = abs(usual) * float(np.sqrt(weights @ np.square(stds)))
            if abs(move) < 0.3 * std:
                break
        return float(special.logsumexp(evidences)), size, std

    def _linearised(self, parameter: int, size: float, usual: float) -> Regression:
        fit = self._fit
        values, slopes = fit.changed(parameter, size) if size else fit.healthy
        effect, slope = values - fit.healthy[0], slopes[:, parameter]
        columns = [usual * slope, WEATHER * fit.is_frequency]
        if size:
            columns.append((slopes - fit.healthy[1]) @ fit.spread)
        variances = self._variances + form_variances(fit, effect)
        return regress(self._data - effect + slope * size, np.column_stack(columns), variances)


def form_variances(fit: Updated, effect: Floats) -> Floats:
    """How far a predicted effect may be off: each datum by a share of the typical one's size."""
    squares = np.square(effect)
    for kind in (fit.is_frequency, ~fit.is_frequency):
        squares[kind] = 0.5 * (squares[kind] + squares[kind].sum() / max(kind.sum(), 1))
    return fit.mechanics.form_error**2 * squares
