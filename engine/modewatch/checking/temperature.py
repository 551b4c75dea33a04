"""How a mode's frequency follows the temperature: a line, which may bend once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modewatch.arrays import Floats

_SLOPE_PRIOR = 0.003  # share of the frequency for a degree
_BEND_PRIOR = 0.02
_WORTH_BENDING = 10.0  # in twice the log-likelihood
_FEWEST_ON_A_SIDE = 4
_FEWEST_IN_FROST = 2
_UNSEEN_SLOPE = 0.0003
_FROST_SLOPE = 0.02


@dataclass(frozen=True)
class Curve:
    """stretch = c0 + c1 (t - centre) + c2 min(t - knee, 0). Without temperatures it is flat."""

    centre: float
    knee: float
    coefficients: tuple[float, ...]
    covariance: tuple[float, ...]
    """Of the coefficients, row by row, for residuals of the variance that was fitted."""

    @cached_property
    def doubt(self) -> float:
        """The variance of the expectation at the mean temperature."""
        return self.at(self.centre)[1]

    def at(self, temperature: float) -> tuple[float, float]:
        """The expected stretch, and the variance of that expectation."""
        x, y = temperature - self.centre, min(temperature - self.knee, 0.0)
        c0, c1, c2 = self.coefficients
        v00, v01, v02, _, v11, v12, _, _, v22 = self.covariance
        variance = v00 + x * (2 * v01 + x * v11) + y * (2 * v02 + 2 * x * v12 + y * v22)
        return c0 + c1 * x + c2 * y, variance


def fit_curve(
    stretches: Floats, variances: Floats, temperatures: Floats | None
) -> tuple[Curve, Floats, float]:
    """The curve, its residuals, and the degrees of freedom that it used."""
    degrees = np.zeros(len(stretches)) if temperatures is None else temperatures
    centre = float(degrees.mean())

    def solve(knee: float | None) -> tuple[float, Curve, Floats, float]:
        bend = np.zeros(len(degrees)) if knee is None else np.minimum(degrees - knee, 0)
        columns = np.array([np.ones(len(degrees)), degrees - centre, bend])
        information = (columns / variances) @ columns.T
        covariance = np.linalg.inv(information + np.diag([0, _SLOPE_PRIOR**-2, _BEND_PRIOR**-2]))
        coefficients = covariance @ (columns / variances) @ (stretches - 1)
        residuals = stretches - 1 - coefficients @ columns
        coefficients[0] += 1
        covariance[2, 2] *= knee is not None
        curve = Curve(
            centre, knee or 0.0, tuple(coefficients.tolist()), tuple(covariance.ravel().tolist())
        )
        loss = len(degrees) * np.log(np.sum(residuals**2 / variances) + 1e-30)
        loss += _WORTH_BENDING * (knee is not None)
        return loss, curve, residuals, float(np.sum(covariance * information))

    knees = [
        float(knee)
        for knee in (0.0, *np.quantile(degrees, (0.25, 0.5, 0.75)))
        if min(np.sum(degrees < knee - 0.5), np.sum(degrees > knee + 0.5))
        >= (_FEWEST_ON_A_SIDE if knee else _FEWEST_IN_FROST)
    ]
    return min((solve(knee) for knee in (None, *knees)), key=lambda fitted: fitted[0])[1:]


def unseen_variance(
    curve: Curve, seen: tuple[float, float], temperature: float, stiffer: bool
) -> float:
    """What to allow for a temperature outside the range seen, where the curve may bend.

    Frost can stiffen asphalt, bearings and soil by far more, but it does not soften them.
    """
    beyond = max(seen[0] - temperature, temperature - seen[1], 0.0)
    allowance = beyond * (_UNSEEN_SLOPE + 0.25 * abs(curve.coefficients[1]))
    if stiffer:
        allowance += _FROST_SLOPE / 3 * max(min(seen[0], 1.0) - temperature, 0.0)
    return allowance**2
