"""The modes' frequencies over time, against the conditions, and against each other.

With no thermometer, weather that nobody measured moves every mode by a percent or so, and hides
small damage. But it moves them together. So their mean then stands in for the temperature, and a
second tracker watches how each mode departs from that mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Flags, Floats, Integers
from modewatch.tracking.kalman import LEVEL, PASSING, WANDER
from modewatch.tracking.regressors import (
    LOAD,
    SEASON,
    TEMPERATURE,
    Moment,
    Regressors,
    load_regressors,
)
from modewatch.tracking.tracker import LIKELY, Scale, Standing, Surroundings, Tracker
from modewatch.tracking.units import DAY
from modewatch.tracking.wander import DAYS, HOURS, LIFETIMES

# Measured bridges and buildings wander by up to 0.5% beyond what a thermometer explains, and by up
# to 1.6%, most of it seasonal, with none. Steady ones have spells of 0.45% with no cause.
_MEASURED = Scale((0.0025, 0.002, 0.0025, 0.005), 1.0, 0.005, 0.003, 0.03, 0.005)
_UNMEASURED = Scale((0.0025, 0.002, 0.004, 0.006), 2.0, 0.005, 0.003, 0.03, 0.005)
_DEPARTURES = Scale((0.0025, 0.002, 0.002, 0.004), 1.0, 0.004, 0.003, 0.03, 0.0)
_SEASON_STD, _UNMEASURED_SEASON_STD = 0.003, 0.015

_SEASON_OVER_DAYS = 4.0  # what feels the seasons feels the weather of the week too
_A_DEGREE = -0.003  # the mean shift that is entered as one degree
_UNLIKE = 0.3  # how far the modes differ in a passing rise, as a share of it
_SHELTERED = 0.002  # a structure that wanders less feels no weather
_WINTER_PATIENCE = 15.0
_GIVEN_UP_AFTER = 3 * DAY


@dataclass(eq=False)
class Regression:
    """A tracker with its regressors."""

    tracker: Tracker
    regressors: Regressors
    row: Floats
    season_stds: Floats
    """The prior of the year's cycle, for each series."""
    age: float = 0.0

    @classmethod
    def start(cls, tracker: Tracker, season_std: float, feels_frost: bool) -> Regression:
        regressors = Regressors.start(tracker.kalman, season_std, feels_frost)
        series, states = tracker.kalman.mean.shape
        return cls(tracker, regressors, regressors.row(0.0, states), np.full(series, season_std))

    def advance(
        self, moment: Moment, load: float, unknown: Floats | float = 0.0, patience: float = 1.0
    ) -> None:
        """`unknown` is the standard deviation of a further effect that lasts about a day."""
        self.row, kept, added = self.regressors.advance(self.tracker.kalman, moment)
        self.row[LOAD] = load_regressors(load)
        added += np.square(unknown) * min(2 * moment.elapsed / DAY, 1.0)
        thermometer = self.regressors.thermometer
        freezing = thermometer is not None and thermometer.freezing
        self.tracker.advance(moment.elapsed, Surroundings(kept, added, freezing, patience))
        weeks = self.age // (7 * DAY)
        self.age += moment.elapsed
        if self.age // (7 * DAY) > weeks:
            self._narrow_seasons()

    def select(self, series: Integers, offsets: Floats) -> None:
        self.tracker.select(series, offsets)
        self.season_stds = np.where(series < 0, self.season_stds.max(), self.season_stds[series])

    def _narrow_seasons(self) -> None:
        """A structure that keeps still from day to day has small seasons, if any."""
        stds = _SEASON_OVER_DAYS * np.sqrt(self.tracker.wander.variances[:, DAYS].max())
        stds = np.minimum(stds, self.season_stds)
        for state in range(SEASON.start, SEASON.stop):
            self.tracker.narrow(state, stds**-2 - self.season_stds**-2)
        self.season_stds = stds


@dataclass(eq=False)
class Frequencies:
    """Series are the logarithms of the modes' frequencies over the model's."""

    between_false_alarms: float
    direct: Regression
    weights: Floats
    """Of the modes, in their mean."""
    departures: Regression | None = None
    """Of each mode from that mean. It runs only while there is no thermometer."""
    unmeasured_for: float = 0.0
    load: float = 0.0

    @classmethod
    def start(
        cls, variances: Floats, slack: Floats, measured: bool, between_false_alarms: float
    ) -> Frequencies:
        """For modes that one window reads with these variances, with a thermometer or without."""
        scale = _MEASURED if measured else _UNMEASURED
        tracker = Tracker.start(slack, scale, between_false_alarms)
        season = _SEASON_STD if measured else _UNMEASURED_SEASON_STD
        weights = 1 / (variances + _SHELTERED**2)
        return cls(
            between_false_alarms,
            Regression.start(tracker, season, feels_frost=True),
            weights / weights.sum(),
            unmeasured_for=0.0 if measured else _GIVEN_UP_AFTER,
        )

    @property
    def trackers(self) -> list[Tracker]:
        return [part.tracker for part in (self.direct, self.departures) if part]

    def advance(self, moment: Moment) -> None:
        """Move on to a window's time and conditions."""
        measured = moment.values.get(TEMPERATURE) is not None
        self.unmeasured_for = 0.0 if measured else self.unmeasured_for + moment.elapsed
        # With no thermometer, only a whole winter's wait tells stiffening from frost.
        wanders = self.direct.tracker.wander.variances[:, HOURS:]
        exposed = not measured and wanders.sum(axis=1).max() > _SHELTERED**2
        patience = _WINTER_PATIENCE if exposed else 1.0
        self.direct.advance(moment, self.load, patience=patience)

    def forecast(self, load: float | None = None) -> tuple[Floats, Floats]:
        """What each mode would read now if healthy, and the variance without the window's own."""
        if load is not None:
            self.load = load
            self.direct.row[LOAD] = load_regressors(load)
        return self.direct.tracker.forecast(self.direct.row)

    def update(self, moment: Moment, values: Floats, variances: Floats, healthy: bool) -> None:
        """Take in the window's readings, with NaN for the modes that it does not show."""
        direct, stood = self.direct.tracker, self.direct.tracker.standing
        direct.update(self.direct.row, values, variances, healthy)
        other = self.departures.tracker if self.departures else None
        if stood and not direct.standing and other and other.evidence > LIKELY:
            other.clear()
        standing = other is not None and other.standing is not None
        if len(values) > 1 and (self.unmeasured_for >= _GIVEN_UP_AFTER or standing):
            self._depart(moment, values, variances, healthy)
        else:
            self.departures = None

    def hindcast(
        self, time: float, newest: float, values: dict[str, float], load: float
    ) -> tuple[Floats, Floats]:
        """The same for a window out of turn, whose weather before it is not known."""
        tracker = self.direct.tracker
        row = self.direct.regressors.row(time, len(self.direct.row), values)
        row[LOAD], row[PASSING] = load_regressors(load), 0.0
        row[WANDER] = kept = np.exp(-abs(time - newest) / LIFETIMES)
        expected, variances = tracker.forecast(row)
        apart = expected - tracker.forecast(self.direct.row)[0]
        return expected, variances + tracker.wander.of_states @ (1 - kept**2) + np.square(apart / 2)

    def change(self) -> tuple[Standing, Floats, Floats, Flags] | None:
        """The change that stands, with each mode's size, its error, and whether it is named."""
        direct = self.direct.tracker
        if direct.standing:
            return direct.standing, direct.change, direct.change_std, direct.standing.largest > 0
        if self.departures is None or (standing := self.departures.tracker.standing) is None:
            return None
        sizes = self._departed()
        named = np.abs(sizes) >= np.abs(sizes).max() / 2
        return standing, sizes, self.departures.tracker.change_std, named

    def accept(self) -> Floats:
        """Take the present frequencies as healthy. Returns the change, which readings must lose."""
        change = self.direct.tracker.accept()
        if self.departures:
            tracker, mean = self.departures.tracker, float(self.weights @ change)
            departed = tracker.accept()
            tracker.kalman.mean[:, LEVEL] += departed - (change - mean)
            if thermometer := self.departures.regressors.thermometer:
                thermometer.shift(-mean / _A_DEGREE)
        return change

    def select(self, series: Integers, offsets: Floats) -> None:
        """Keep these modes, with offsets added to their levels. Each -1 is a new one."""
        self.direct.select(series, offsets)
        weights = self.weights[series] * (series >= 0)
        if self.departures and np.isclose(weights.sum(), 1) and not offsets.any():
            self.departures.select(series, offsets)
            self.weights = weights
        else:
            self.departures, self.weights = None, np.full(len(series), 1 / len(series))

    def _departed(self) -> Floats:
        """The departures' change, taking it that most modes have stayed and the others fallen."""
        assert self.departures
        change = self.departures.tracker.change
        return change - np.sort(change)[len(change) // 2]

    def _depart(self, moment: Moment, values: Floats, variances: Floats, healthy: bool) -> None:
        direct = self.direct.tracker
        fitted = direct.kalman.mean @ self.direct.row
        if self.departures is None:
            tracker = Tracker.start(direct.slack, _DEPARTURES, self.between_false_alarms)
            self.departures = Regression.start(tracker, _SEASON_STD, feels_frost=False)
            expected = fitted - self.weights @ fitted
        else:
            expected = self.departures.tracker.kalman.mean @ self.departures.row
        # A mode that is not read is taken to move with those that are.
        shares = self.weights * (values == values)
        mean = float(self.weights @ fitted)
        if shares.any():
            mean = float(shares @ np.nan_to_num(values - expected) / shares.sum())
            mean = float(self.weights @ np.where(shares > 0, values, mean + expected))
        stand_in = moment._replace(values=moment.values | {TEMPERATURE: mean / _A_DEGREE})
        self.departures.advance(stand_in, self.load, _UNLIKE * direct.rise.mean())
        if np.count_nonzero(shares) > 1:
            own = variances * (1 - 2 * shares) + np.square(shares) @ (variances * (shares > 0))
            self.departures.tracker.update(self.departures.row, values - mean, own, healthy)
