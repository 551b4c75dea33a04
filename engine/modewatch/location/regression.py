"""Bayesian linear regression with independent errors and standard normal coefficients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from modewatch.arrays import Floats


class Regression(NamedTuple):
    """One entry for each row of `variances`."""

    log_evidence: Floats
    misfit: Floats
    """The squared residuals and coefficients: chi-squared, with a degree for each datum."""
    mean: Floats
    covariance: Floats


def regress(data: Floats, columns: Floats, variances: Floats) -> Regression:
    """Fit `data = columns @ x + error`, once for each row of error `variances`."""
    weighted = columns.T / variances[:, None]
    precision = weighted @ columns + np.eye(columns.shape[1])
    covariance = np.linalg.inv(precision).astype(np.float64)
    mean = (covariance @ (weighted @ data)[..., None])[..., 0]
    misfit = (np.square(data - mean @ columns.T) / variances).sum(axis=1) + np.vecdot(mean, mean)
    volume = np.linalg.slogdet(precision)[1] + np.log(2 * np.pi * variances).sum(axis=1)
    return Regression(-0.5 * (misfit + volume), misfit, mean, covariance)
