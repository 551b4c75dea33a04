"""A Kalman filter for each of several series, which also carries the signatures of changes.

A reading is the sum of the first `SUMMED` states, a regression on the rest, and noise:

    y = level + change + rise + unknown + four wanders + x' beta + noise.

The level is constant, and the wanders return to zero, so nothing here can follow a lasting
change. The filter still gives way to one, little by little. A *signature* is the error of the
state that a change of size 1 has left so far, and passes through the same steps as the state
(Willsky and Jones, 1976).
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from modewatch.arrays import Flags, Floats, Integers

LEVEL = 0
CHANGE = 1
"""The size of the change that stands. It is exactly 0 while none does."""
RISE = 2
"""A passing rise that no regressor foresaw, such as rain's stiffening. It is never negative."""
UNKNOWN = 3
"""The effect of conditions that are missing, or that the regression describes badly."""
WANDER = slice(4, 8)
"""Over minutes, hours, days and months."""
OVER_DAYS = 6
PASSING = slice(RISE, 8)
SUMMED = 8

_LEVEL_STD = 1.0


@dataclass(eq=False)
class Kalman:
    mean: Floats
    """Shaped (series, states)."""
    covariance: Floats = field(metadata={"symmetric": True})
    signatures: NDArray[np.float32]
    """Shaped (series, onsets, states)."""

    @classmethod
    def start(cls, wander_variances: Floats, onsets: int) -> Kalman:
        """With no regressors yet, and nothing known of the levels."""
        series = len(wander_variances)
        kalman = cls(
            np.zeros((series, SUMMED)),
            np.zeros((series, SUMMED, SUMMED)),
            np.zeros((series, onsets, SUMMED), dtype=np.float32),
        )
        kalman.variances[:, LEVEL] = _LEVEL_STD**2
        kalman.variances[:, WANDER] = wander_variances
        return kalman

    @property
    def variances(self) -> Floats:
        """The covariance's diagonal, as a view that can be written to."""
        return self.covariance.reshape(len(self.mean), -1)[:, :: self.mean.shape[1] + 1]

    def extend(self, prior_stds: Floats) -> int:
        """Add regressors. Returns the place of the first among the states."""
        first, more = self.mean.shape[1], (0, len(prior_stds))
        self.mean = np.pad(self.mean, [(0, 0), more])
        self.covariance = np.pad(self.covariance, [(0, 0), more, more])
        self.signatures = np.pad(self.signatures, [(0, 0), (0, 0), more])
        self.variances[:, first:] = np.square(prior_stds)
        return first

    def advance(self, kept: Floats, added: Floats) -> None:
        """Let time pass: each passing state keeps a share of itself, and gains a variance."""
        self.mean[:, PASSING] *= kept
        factors = np.ones_like(self.mean)
        factors[:, PASSING] = kept
        self.covariance *= factors[:, :, None] * factors[:, None]
        self.variances[:, PASSING] += added
        self.signatures[..., PASSING] *= kept[:, None]

    def correct(self, spread: Floats, surprises: Floats, weights: Floats, row: Floats) -> Floats:
        """Take in one reading of each series, and return what each signature added to it.

        `spread` is `covariance @ row`, and `weights` are the surprises' inverse variances.
        """
        gain = spread * weights[:, None]
        self.mean += gain * surprises[:, None]
        root = spread * np.sqrt(weights)[:, None]
        self.covariance -= root[:, :, None] * root[:, None]
        traces = self.signatures @ row
        self.signatures -= traces[:, :, None] * gain[:, None]
        return traces

    def absorb(self, onset: int, sizes: Floats, variances: Floats) -> None:
        """Correct the states for a change of these sizes, as if it had been known all along."""
        errors = self.signatures[:, onset].astype(np.float64)
        self.mean += errors * sizes[:, None]
        errors *= np.sqrt(variances)[:, None]
        self.covariance += errors[:, :, None] * errors[:, None]

    def move(self, source: int, target: int, series: Flags | bool = True) -> None:
        """Add one state to another, and set it to 0. `series` is False for those left alone."""
        matrix = np.tile(np.eye(self.mean.shape[1]), (len(self.mean), 1, 1))
        matrix[:, target, source] += series
        matrix[:, source, source] -= series
        self.transform(matrix)

    def transform(self, matrix: Floats) -> None:
        """Express the states anew, as `matrix @ states`."""
        self.mean = (matrix @ self.mean[..., None])[..., 0]
        covariance = matrix @ self.covariance @ matrix.mT
        self.covariance = (covariance + covariance.mT) / 2
        self.signatures = (self.signatures @ matrix.mT).astype(np.float32)

    def select(self, series: Integers, wander_variances: Floats) -> None:
        """Keep these series. Each -1 is a new one, which is expected to behave like the rest."""
        new = series < 0
        effects = self.mean[:, SUMMED:]
        typical = effects.mean(axis=0)
        doubt = np.square(effects).mean(axis=0) + self.variances[:, SUMMED:].mean(axis=0)
        self.mean, self.covariance = self.mean[series], self.covariance[series]
        self.signatures = self.signatures[series]
        self.mean[new], self.covariance[new], self.signatures[new] = 0.0, 0.0, 0.0
        self.mean[new, SUMMED:] = typical / 2
        self.variances[new, SUMMED:] = 2 * doubt
        self.variances[new, LEVEL] = _LEVEL_STD**2
        self.variances[new, WANDER] = wander_variances[new]
