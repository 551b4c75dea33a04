"""The modes' damping over time, against the load and the weather.

One window gives damping only to a fifth or so, so the tracker reads the means of a few.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Floats, Integers
from modewatch.tracking.kalman import LEVEL, SUMMED
from modewatch.tracking.records import Scale, Surroundings
from modewatch.tracking.regressors import load_regressors
from modewatch.tracking.tracker import Tracker, limit_for

BLOCK = 5  # windows

# The damping of sound structures varies by half with wind, traffic and the season.
_SCALE = Scale((0.08, 0.05, 0.08, 0.1), 1.0, 0.5, 0.5, 0.7, 0.5)
_LOAD_STDS = (0.2, 0.15, 0.1)  # for a factor of e in the amplitude
_WEATHER_STD = 5.0  # for the mean shift of frequency that the conditions explain
_MODEL_STD = 0.15
_SCATTER = 0.1  # of one window, beyond its own variance


@dataclass(eq=False)
class Damping:
    """Series are the logarithms of the modes' damping over the model's."""

    tracker: Tracker
    sums: Floats
    weights: Floats
    expected: Floats
    """If healthy, under the conditions of the last block."""
    doubt: Floats
    """The variance of that."""
    windows: int = 0
    elapsed: float = 0.0
    load: float = 0.0

    @classmethod
    def start(cls, modes: int, between_false_alarms: float, taught: bool) -> Damping:
        """Unless healthy windows are `taught`, the model's damping is what is healthy."""
        tracker = Tracker.start(np.zeros(modes), _SCALE, between_false_alarms / BLOCK)
        tracker.kalman.extend(np.array([*_LOAD_STDS, _WEATHER_STD]))
        if not taught:
            tracker.kalman.variances[:, LEVEL] = _MODEL_STD**2
        sums, weights, expected = np.zeros((3, modes))
        return cls(tracker, sums, weights, expected, np.full(modes, _MODEL_STD**2))

    def aim_at(self, between_false_alarms: float) -> None:
        self.tracker.limit = limit_for(len(self.expected), between_false_alarms / BLOCK)

    def scores(self, values: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """One window's departures from health, and their standard deviations."""
        return values - self.expected, np.sqrt(variances + self.doubt + _SCATTER**2)

    def update(
        self,
        elapsed: float,
        values: Floats,
        variances: Floats,
        load: float,
        weather: float,
        healthy: bool,
    ) -> None:
        """Take in a window's readings, with an infinite variance for those that it lacks."""
        weights = 1 / (variances + _SCATTER**2)
        self.sums += weights * values
        self.weights += weights
        self.windows, self.elapsed = self.windows + 1, self.elapsed + elapsed
        self.load += load / BLOCK
        if self.windows < BLOCK:
            return
        row = np.array([1.0] * SUMMED + [*load_regressors(self.load), weather])
        weights = self.weights + 1e-9
        means = np.where(self.weights > 0, self.sums / weights, np.nan)
        self.tracker.advance(self.elapsed, Surroundings())
        self.tracker.update(row, means, np.minimum(1 / weights, 1.0), healthy)
        self.expected, self.doubt = self.tracker.forecast(row)
        self._empty()

    def accept(self) -> Floats:
        """Take the present damping as healthy. Returns the change, which readings must lose."""
        self._empty()
        return self.tracker.accept()

    def select(self, series: Integers, offsets: Floats) -> None:
        """Keep these modes, with offsets added to their levels. Each -1 is a new one."""
        self.tracker.select(series, offsets)
        self.expected = (self.expected[series] + offsets) * (series >= 0)
        self.doubt = np.where(series >= 0, self.doubt[series], _MODEL_STD**2)
        self._empty()

    def _empty(self) -> None:
        self.sums, self.weights = np.zeros((2, len(self.expected)))
        self.windows, self.elapsed, self.load = 0, 0.0, 0.0
