"""A tracker of frequencies, with the regressors that it reads them against."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modewatch.arrays import Floats, Integers
from modewatch.tracking.records import Surroundings
from modewatch.tracking.regressors import LOAD, SEASON, Moment, Regressors, load_regressors
from modewatch.tracking.tracker import Tracker
from modewatch.tracking.units import DAY
from modewatch.tracking.wander import DAYS


class Seasons(NamedTuple):
    """What the year's cycle may do, beyond what the conditions explain."""

    std: float
    over_days: float
    """At most this multiple of the wander over days: what feels the year feels the week too."""


MEASURED_SEASONS = Seasons(0.003, 1.5)
UNMEASURED_SEASONS = Seasons(0.015, 4.0)


@dataclass(eq=False)
class Regression:
    """A tracker with its regressors."""

    tracker: Tracker
    regressors: Regressors
    row: Floats
    season_stds: Floats
    """The prior of the year's cycle, for each series."""
    season_over_days: float
    age: float = 0.0

    @classmethod
    def start(cls, tracker: Tracker, seasons: Seasons, feels_frost: bool) -> Regression:
        regressors = Regressors.start(tracker.kalman, seasons.std, feels_frost)
        series, states = tracker.kalman.mean.shape
        stds = np.full(series, seasons.std)
        return cls(tracker, regressors, regressors.row(0.0, states), stds, seasons.over_days)

    def advance(
        self, moment: Moment, load: float, unknown: float = 0.0, patience: float = 1.0
    ) -> None:
        """`unknown` is the standard deviation of a further effect that lasts about a day."""
        self.row, kept, added, unmeasured = self.regressors.advance(self.tracker.kalman, moment)
        self.row[LOAD] = load_regressors(load)
        if unknown:
            added = added + unknown**2 * min(2 * moment.elapsed / DAY, 1.0)
        frost = None
        if (thermometer := self.regressors.thermometer) and thermometer.freezing:
            frost = thermometer.frost(self.tracker.kalman.mean, self.row)
        self.tracker.advance(moment.elapsed, Surroundings(kept, added, frost, patience, unmeasured))
        weeks = self.age // (7 * DAY)
        self.age += moment.elapsed
        if self.age // (7 * DAY) > weeks:
            self._narrow_seasons()

    def select(self, series: Integers, offsets: Floats) -> None:
        self.tracker.select(series, offsets)
        self.season_stds = np.where(series < 0, self.season_stds.max(), self.season_stds[series])

    def _narrow_seasons(self) -> None:
        """A structure that keeps still from day to day has small seasons, if any."""
        stds = self.season_over_days * np.sqrt(self.tracker.wander.variances[:, DAYS].max())
        stds = np.minimum(stds, self.season_stds)
        for state in range(SEASON.start, SEASON.stop):
            self.tracker.narrow(state, stds**-2 - self.season_stds**-2)
        self.season_stds = stds
