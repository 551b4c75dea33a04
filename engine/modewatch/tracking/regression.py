"""A tracker of frequencies, with the regressors that it reads them against."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modewatch.arrays import Floats, Integers
from modewatch.tracking.records import Surroundings
from modewatch.tracking.regressors import LOAD, SEASON, Moment, Regressors, load_regressors
from modewatch.tracking.tracker import Tracker
from modewatch.tracking.units import DAY, WEEK, YEAR
from modewatch.tracking.wander import DAYS


class Seasons(NamedTuple):
    """What the year's cycle may do, beyond what the conditions explain."""

    std: float
    over_days: float
    """At most this multiple of the wander over days: what feels the year feels the week too."""


MEASURED_SEASONS = Seasons(0.003, 1.5)
UNMEASURED_SEASONS = Seasons(0.015, 4.0)

_WINTER = YEAR / 3  # what stays cold for longer, such as a cold store, will not thaw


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
    frozen_for: float = 0.0
    """How old it was when it was first seen with no ice."""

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
        before, self.age = self.age, self.age + moment.elapsed
        if self.age // WEEK > before // WEEK:
            self._narrow_seasons()
        if self.frozen_for == before < _WINTER and thermometer and thermometer.icy:
            self.frozen_for = self.age
        if self.frozen_for:
            # A fall before the first thaw counts only if it is plain within a week. Later there is
            # no ice-free past to hold it against, and it is most likely that thaw.
            oldest = max(WEEK, self.age - self.frozen_for)
            self.tracker.onsets.forget_older(self.tracker.kalman, oldest)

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
