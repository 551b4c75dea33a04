"""How healthy windows really scatter, which is often more than their own covariance says.

For each mode, the scatter is the window's own variance times a factor. The factor's prior has a
narrow part at 1, where the theory holds, and a wide part for all else. So a well-behaved mode gets
tight limits from thirty windows, and any other gets limits from its own record. The factor's
remaining doubt becomes the degrees of freedom of a Student distribution.
"""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from modewatch.arrays import Floats
from modewatch.checking.calibration import Calibration
from modewatch.checking.fit import VISIBLE
from modewatch.checking.measure import FAR, Reading
from modewatch.checking.model import Model
from modewatch.checking.temperature import Curve, fit_curve

_LOG_FACTORS = np.arange(-2.0, 14.0, 0.04)
_NARROW = np.exp(-0.5 * (_LOG_FACTORS / np.where(_LOG_FACTORS > 0, 0.17, 0.27)) ** 2)
_WIDE = np.exp(-np.abs(_LOG_FACTORS - 0.3) / np.where(_LOG_FACTORS > 0.3, 1.5, 0.4))
_PRIOR = 0.8 * _NARROW / _NARROW.sum() + 0.2 * _WIDE / _WIDE.sum()
_MOST_FREEDOM = 45.0
_PLAIN_CAUSE = 1.25  # times the largest eigenvalue that chance gives
_WILD = 4.0  # robust standard deviations
_PLAUSIBLE_FACTOR = 1.8
_CLEAR_CORRELATION = 2.0  # standard errors


def stack(readings: list[Reading]) -> Reading:
    """One reading with a row for each window. Those given may have rows already."""
    return Reading(*(np.vstack([getattr(r, f.name) for r in readings]) for f in fields(Reading)))


def calibrate(
    model: Model, history: Reading, temperatures: Floats | None
) -> tuple[tuple[Calibration, ...], Floats]:
    """Each mode's calibration, and the windows' residual stretches, shaped (windows, modes)."""
    modes = history.stretches.shape[1]
    fits = [
        _scatter(history.stretches[:, j], history.variances[:, j], temperatures)
        for j in range(modes)
    ]
    curves, residuals, usual, factors, freedoms = map(
        np.array, zip(*(f[:5] for f in fits), strict=True)
    )
    scores = np.array([f[5] for f in fits])
    loadings = _common_cause(scores, factors) * np.sqrt(factors * usual)

    heights = np.log(history.heights + history.grounds)
    relative = heights - np.median(heights, axis=0)
    shown = history.presences > VISIBLE
    widths = model.poles[:modes].real / model.poles[:modes].imag
    astray = (np.abs(residuals.T) > FAR * widths) & (np.abs(scores.T) > 3.5)
    absence_rate = ((~shown | astray) & shown.any(axis=1, keepdims=True)).mean(axis=0)
    # Tails are heavier for a mode that rings for much of a window, and for one that often rests.
    bins = model.poles[:modes].real * model.seconds
    freedoms = 1 / (1 / freedoms + 1 / (5 + 40 * bins**2) + np.minimum(absence_rate, 0.15))
    calibrations = []
    for j in range(modes):
        others = np.delete(relative, j, axis=1).mean(axis=1) if modes > 1 else 0.0
        expected = history.stretches[:, j] - residuals[j]
        distances = history.shape_distances[shown[:, j], j]
        calibrations.append(
            Calibration(
                curves[j],
                mean=float(expected.mean()),
                thermal_variance=float(expected.var()),
                slack_variance=float(model.slacks[j] ** 2),
                usual_variance=float(usual[j]),
                lasting_variance=_lasting(scores[j], factors[j]) * float(usual[j]),
                factor=float(factors[j]),
                freedom=float(freedoms[j]),
                loading=float(loadings[j]),
                log_height=float(np.median(heights[:, j])),
                log_ground=float(np.median(np.log(history.grounds[:, j]))),
                height_scatter=float(np.std(relative[:, j] - others)),
                absence_rate=float(absence_rate[j]),
                **_shape_calibration(distances),
            )
        )
    return tuple(calibrations), residuals.T


def _scatter(
    stretches: Floats, variances: Floats, temperatures: Floats | None
) -> tuple[Curve, Floats, float, float, float, Floats]:
    """The curve, residuals, usual variance, factor, its freedom, and the standardised residuals."""
    usual, factor, values = float(np.median(variances)), 1.0, stretches
    for _ in range(4):
        total = factor * variances + max(factor - 1, 0.0) * np.maximum(usual - variances, 0.0)
        curve, residuals, used = fit_curve(values, total, temperatures)
        residuals = residuals + stretches - values
        scores = residuals / np.sqrt(total)
        # One wild window must neither drag the curve nor widen the limits without bound.
        limit = _WILD * max(np.quantile(np.abs(scores), 0.85) / 1.44, 1 / np.sqrt(max(factor, 1)))
        scores = np.clip(scores, -limit, limit)
        values = stretches - residuals + scores * np.sqrt(total)
        factor, freedom = _factor(factor * float(scores @ scores), len(scores) - used)
    return curve, residuals, usual, factor, freedom, scores


def _factor(squares: float, freedom: float) -> tuple[float, float]:
    """The posterior of the variance factor, as a scale and degrees of freedom."""
    logs = -0.5 * (freedom * _LOG_FACTORS + squares * np.exp(-_LOG_FACTORS))
    weights = _PRIOR * np.exp(logs - logs.max())
    weights /= weights.sum()
    mean = weights @ _LOG_FACTORS
    doubt = weights @ (_LOG_FACTORS - mean) ** 2
    return float(np.exp(mean)), min(max(2 / (doubt + 1e-9), 0.8 * freedom), _MOST_FREEDOM)


def _lasting(scores: Floats, factor: float) -> float:
    """In own variances: the excess that chance cannot explain, or that neighbours in time share."""
    shared = float(scores[1:] @ scores[:-1]) / (float(scores @ scores) + 1e-30)
    clear = shared > _CLEAR_CORRELATION / np.sqrt(len(scores))
    return float(max(factor - _PLAUSIBLE_FACTOR, min(shared * factor, factor - 1) * clear, 0.0))


def _common_cause(scores: Floats, factors: Floats) -> Floats:
    """Each mode's correlation with one cause that moves them together; zeros if none is clear."""
    modes, count = scores.shape
    correlation = scores @ scores.T / count
    scale = np.sqrt(correlation.diagonal() + 1e-12)
    correlation /= np.outer(scale, scale)
    strength = np.linalg.eigvalsh(correlation)[-1] / (1 + np.sqrt(modes / count)) ** 2
    if modes < 2 or strength < 1:
        return np.zeros(modes)
    # No cause can explain a window's own error, but a plain one shows that error to be overstated.
    most = np.maximum(1 - 1.1 / factors, 0.7 * (strength > _PLAIN_CAUSE))
    shares = most
    for _ in range(20):
        np.fill_diagonal(correlation, shares)
        values, vectors = np.linalg.eigh(correlation)
        shares = np.minimum(max(values[-1], 0.0) * vectors[:, -1] ** 2, most)
    shares = np.maximum(1 - (1 - shares) * count / (count - 4), 0.0)
    return np.sign(vectors[:, -1]) * np.sqrt(shares)


def _shape_calibration(distances: Floats) -> dict[str, float]:
    """A scaled chi-square with the distances' mean and variance."""
    if len(distances) < 2 or not distances.any():
        return {"shape_distance": 0.0, "shape_freedom": 1.0}
    mean = float(distances.mean())
    freedom = float(np.clip(mean**2 / (distances.var() + 1e-30), 1.0, 6.0))
    return {"shape_distance": max(mean, 1.0), "shape_freedom": freedom}
