"""How each mode departs from the mean of all, which stands in for a thermometer.

Weather that nobody measured moves every mode by a percent or so, and hides small damage. But it
moves them together, and damage does not. This is for slow work, so it reads means of a few windows.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from modewatch.arrays import Floats, Integers
from modewatch.tracking.kalman import LEVEL
from modewatch.tracking.records import Scale
from modewatch.tracking.regression import MEASURED_SEASONS, Regression
from modewatch.tracking.regressors import TEMPERATURE, Moment
from modewatch.tracking.tracker import Tracker

BLOCK = 4  # windows

_SCALE = Scale((0.0015, 0.0015, 0.002, 0.004), 1.0, 0.004, 0.004, 0.03, 0.0)
_A_DEGREE = -0.003  # the mean shift that is entered as one degree
_UNLIKE = 0.3  # how far the modes differ in a passing rise, as a share of it
_SHELTERED = 0.002


@dataclass(eq=False)
class Departures:
    part: Regression
    weights: Floats
    """Of the modes, in their mean."""
    sums: Floats
    """Over the block so far: of the readings, of their variances, and of the windows read."""
    windows: int = 0
    elapsed: float = 0.0
    load: float = 0.0
    conditions: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def start(cls, variances: Floats, slack: Floats, between_false_alarms: float) -> Departures:
        tracker = Tracker.start(slack, _SCALE, between_false_alarms / BLOCK)
        weights = 1 / (variances + _SHELTERED**2)
        part = Regression.start(tracker, MEASURED_SEASONS, feels_frost=False)
        return cls(part, weights / weights.sum(), np.zeros((3, len(slack))))

    @property
    def tracker(self) -> Tracker:
        return self.part.tracker

    @property
    def change(self) -> Floats:
        """Each mode's own, taking it that most have stayed and the others have fallen."""
        change = self.tracker.change
        return change - np.sort(change)[len(change) // 2]

    def add(self, moment: Moment, values: Floats, variances: Floats, load: float) -> bool:
        """Take in a window's readings, with NaN for modes not shown. True if the block is full."""
        read = values == values
        self.sums += np.where(read, (values, variances, read), 0.0)
        self.windows, self.elapsed = self.windows + 1, self.elapsed + moment.elapsed
        self.load += load / BLOCK
        for name, value in moment.values.items():
            if value is not None:
                self.conditions.setdefault(name, []).append(value)
        return self.windows == BLOCK

    def update(self, moment: Moment, fitted: Floats, rise: float, healthy: bool) -> None:
        """Read the full block. `fitted` is where the modes are thought to lie, read or not."""
        # A mode that missed a window has missed that window's weather.
        counts = self.sums[2]
        read = (counts == counts.max()) & (counts > 0)
        values, variances = self.sums[:2] / np.maximum(counts, 1) ** [[1], [2]]
        expected = self.tracker.kalman.mean @ self.part.row
        if not self.part.age:
            expected = fitted - self.weights @ fitted
        # A mode that is not read is taken to move with those that are.
        shares, mean = self.weights * read, float(self.weights @ fitted)
        if shares.any():
            mean = float(shares @ (values - expected) / shares.sum())
            mean = float(self.weights @ np.where(shares > 0, values, mean + expected))
        given = {name: self.conditions.get(name, ()) for name in moment.values}
        means = {name: sum(x) / BLOCK if len(x) == BLOCK else None for name, x in given.items()}
        block = moment._replace(
            elapsed=self.elapsed, values=means | {TEMPERATURE: mean / _A_DEGREE}
        )
        self.part.advance(block, self.load, _UNLIKE * rise)
        if np.count_nonzero(shares) > 1:
            own = variances * (1 - 2 * shares) + np.square(shares) @ variances
            self.tracker.update(self.part.row, np.where(read, values - mean, np.nan), own, healthy)
        self._empty(0.0)

    def pause(self, elapsed: float) -> None:
        """Let time pass, while a change stands that was found without it."""
        if self.windows or self.tracker.evidence:
            self.tracker.onsets.forget(self.tracker.kalman)
            self.tracker.evidence = 0.0
        self._empty(self.elapsed + elapsed)

    def accept(self, lost: Floats) -> None:
        """Take its change as healthy. From now on the readings are less by `lost`."""
        mean = float(self.weights @ lost)
        departed = self.tracker.accept()
        self.tracker.kalman.mean[:, LEVEL] += departed - (lost - mean)
        if thermometer := self.part.regressors.thermometer:
            thermometer.shift(-mean / _A_DEGREE)
        self._empty(self.elapsed)

    def select(self, series: Integers) -> bool:
        """Keep these modes; each -1 is a new one. False if their mean is then another."""
        self.weights = self.weights[series] * (series >= 0)
        self.part.select(series, np.zeros(len(series)))
        self._empty(self.elapsed)
        return bool(np.isclose(self.weights.sum(), 1))

    def _empty(self, elapsed: float) -> None:
        self.sums = np.zeros((3, len(self.weights)))
        self.windows, self.elapsed, self.load, self.conditions = 0, elapsed, 0.0, {}
