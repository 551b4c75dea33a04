"""The modes' frequencies over time: against the conditions, and against each other."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from modewatch.arrays import Flags, Floats, Integers
from modewatch.tracking.departures import BLOCK, Departures
from modewatch.tracking.kalman import LEVEL, PASSING, WANDER
from modewatch.tracking.records import Scale, Standing
from modewatch.tracking.regression import MEASURED_SEASONS, UNMEASURED_SEASONS, Regression
from modewatch.tracking.regressors import LOAD, TEMPERATURE, Moment, load_regressors
from modewatch.tracking.tracker import Tracker, limit_for
from modewatch.tracking.units import DAY
from modewatch.tracking.wander import HOURS, LIFETIMES

# Measured bridges and buildings wander by up to 0.5% beyond what a thermometer explains, and by up
# to 1.6%, most of it seasonal, with none. Steady ones have spells of 0.45% with no cause.
_MEASURED = Scale((0.002, 0.0015, 0.0025, 0.005), 1.0, 0.006, 0.003, 0.03, 0.005)
_UNMEASURED = Scale((0.002, 0.0015, 0.004, 0.006), 2.0, 0.006, 0.003, 0.03, 0.005)

_SHELTERED = 0.002  # a structure that wanders less feels no weather
_WINTER_PATIENCE = 15.0
_GIVEN_UP_AFTER = 3 * DAY


@dataclass(eq=False)
class Frequencies:
    """Series are the logarithms of the modes' frequencies over the model's.

    For each window, call `advance`, `forecast` and `update`.
    """

    between_false_alarms: float
    direct: Regression
    departures: Departures | None = None
    """It runs only while there is no thermometer."""
    unmeasured_for: float = 0.0
    load: float = 0.0

    @classmethod
    def start(cls, slack: Floats, measured: bool, between_false_alarms: float) -> Frequencies:
        """For modes with this `Tracker.slack`, with a thermometer or without."""
        tracker = Tracker.start(slack, _MEASURED if measured else _UNMEASURED, between_false_alarms)
        seasons = MEASURED_SEASONS if measured else UNMEASURED_SEASONS
        return cls(
            between_false_alarms,
            Regression.start(tracker, seasons, feels_frost=True),
            unmeasured_for=0.0 if measured else _GIVEN_UP_AFTER,
        )

    @property
    def trackers(self) -> list[Tracker]:
        return [part.tracker for part in (self.direct, self.departures) if part]

    def aim_at(self, between_false_alarms: float) -> None:
        self.between_false_alarms = between_false_alarms
        for tracker, block in zip(self.trackers, (1, BLOCK), strict=False):
            tracker.limit = limit_for(len(tracker.slack), between_false_alarms / block)

    def advance(self, moment: Moment) -> None:
        """Move on to a window's time and conditions."""
        measured, patience = moment.values.get(TEMPERATURE) is not None, 1.0
        self.unmeasured_for = 0.0 if measured else self.unmeasured_for + moment.elapsed
        # With no thermometer, only a whole winter's wait tells stiffening from frost.
        tracker = self.direct.tracker
        if not measured and tracker.rising:
            exposed = tracker.wander.variances[:, HOURS:].sum(axis=1).max() > _SHELTERED**2
            # A thermometer that has failed had explained the weather, so little wander is left.
            patience = _WINTER_PATIENCE if exposed or TEMPERATURE in moment.values else 1.0
        self.direct.advance(moment, self.load, patience=patience)

    def forecast(self, load: float | None = None) -> tuple[Floats, Floats]:
        """What each mode would read now if healthy, and the variance without the window's own."""
        if load is not None:
            self.load = load
            self.direct.row[LOAD] = load_regressors(load)
        return self.direct.tracker.forecast(self.direct.row)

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

    def update(self, moment: Moment, values: Floats, variances: Floats, healthy: bool) -> None:
        """Take in the window's readings, with NaN for the modes that it does not show."""
        direct, departures = self.direct.tracker, self.departures
        direct.update(self.direct.row, values, variances, healthy)
        departed = departures is not None and departures.tracker.standing is not None
        if len(values) == 1 or (self.unmeasured_for < _GIVEN_UP_AFTER and not departed):
            self.departures = None
            return
        if departures is None:
            departures = Departures.start(variances, direct.slack, self.between_false_alarms)
            self.departures = departures
        if direct.standing and not departed:
            departures.pause(moment.elapsed)
        elif departures.add(moment, values, variances, self.load):
            fitted = direct.kalman.mean @ self.direct.row
            departures.update(moment, fitted, float(direct.rise.mean()), healthy)

    def change(self) -> tuple[Standing, Floats, Floats, Flags] | None:
        """The change that stands, with each mode's size, its error, and whether it is named."""
        direct, departures = self.direct.tracker, self.departures
        if departures and (standing := departures.tracker.standing) and not direct.standing:
            sizes = departures.change
            age = standing.age + departures.elapsed + departures.tracker.elapsed * (1 - 1 / BLOCK)
            windows = standing.windows * BLOCK + departures.windows
            standing = replace(standing, age=age, windows=windows, sudden=False)
            named = np.abs(sizes) >= np.abs(sizes).max() / 2
            return standing, sizes, departures.tracker.change_std, named
        if direct.standing:
            return direct.standing, direct.change, direct.change_std, direct.standing.largest > 0
        return None

    def accept(self) -> Floats:
        """Take the present frequencies as healthy. Returns the change, which readings must lose."""
        direct, departures = self.direct.tracker, self.departures
        change = direct.accept()
        if departures and departures.tracker.standing:
            # What only the departures found, the direct tracker has so far taken for weather.
            direct.kalman.variances[:, LEVEL] += np.square(
                np.minimum(departures.change - change, 0)
            )
            departures.accept(change)
        elif departures:
            departures.pause(0.0)
        return change

    def select(self, series: Integers, offsets: Floats) -> None:
        """Keep these modes, with offsets added to their levels. Each -1 is a new one."""
        self.direct.select(series, offsets)
        if self.departures and (offsets.any() or not self.departures.select(series)):
            self.departures = None
