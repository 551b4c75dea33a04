"""What may move a healthy structure's modes, as the regressors of a tracker.

Each coefficient starts from a physical prior, so a condition that has not been met widens the
limits by just as much as it may move the modes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from modewatch.arrays import Floats
from modewatch.tracking.kalman import SUMMED, Kalman
from modewatch.tracking.thermometer import Thermometer
from modewatch.tracking.units import DAY, HOUR, MINUTE, YEAR

TEMPERATURE = "temperature"
LOAD = slice(SUMMED, SUMMED + 3)
SEASON = slice(SUMMED + 10, SUMMED + 12)

_LOAD_STDS = (0.0025, 0.0025, 0.0015)  # for a factor of e in the amplitude
_USUAL_LOADS = 0.7
_HOUR_STDS = (0.002, 0.002, 0.001, 0.001)
_WEEKEND_STDS = (0.002, 0.001, 0.001)
_KNOTS = 4
_CURVE_STD = 0.1  # from one end of a condition's range to the other
_MARGIN = 0.2  # of that range
_UNKNOWN_LIFETIME = 12 * HOUR


class Moment(NamedTuple):
    """When a window was recorded, and under what conditions."""

    time: float
    elapsed: float
    """The seconds since the window before."""
    after_gap: bool
    """The sensor was away for much longer than it usually is."""
    values: dict[str, float | None]
    """Of every condition that has been met; None where it is not to be trusted."""
    unmet: bool = False
    """One of those lies far outside all that has been met, and may yet prove true."""


@dataclass(eq=False)
class Curve:
    """The effect of a named condition: straight between knots that span the range met so far."""

    first: int
    """The place of its regressors among the filter's states."""
    low: float
    high: float
    value: float

    @property
    def states(self) -> slice:
        return slice(self.first, self.first + _KNOTS)

    def regressors(self, value: float) -> list[float]:
        span = self.high - self.low
        place = (value - self.low) / span * (_KNOTS - 1) if span else 0.0
        place = min(max(place, 0.0), _KNOTS - 1.0)
        return [max(1 - abs(place - knot), 0.0) for knot in range(_KNOTS)]

    def follow(self, value: float, kalman: Kalman) -> None:
        """Spread the knots if the value lies beyond them. Little is known of the new ground."""
        self.value = value
        if self.low <= value <= self.high:
            return
        margin = _MARGIN * (max(self.high, value) - min(self.low, value))
        low = value - margin if value < self.low else self.low
        high = value + margin if value > self.high else self.high
        knots = np.linspace(low, high, _KNOTS)
        matrix = np.eye(kalman.mean.shape[1])
        matrix[self.states, self.states] = [self.regressors(knot) for knot in knots]
        kalman.transform(matrix)
        beyond = (knots - np.clip(knots, self.low, self.high)) / (high - low)
        bends = np.diag(np.square(beyond) / 16 + np.square(beyond).max() / 400)
        added = _CURVE_STD**2 * (np.outer(beyond, beyond) + bends)
        kalman.covariance[:, self.states, self.states] += added
        self.low, self.high = low, high


@dataclass(eq=False)
class Regressors:
    """The load and the calendar always count. Each condition joins when it is first measured."""

    feels_frost: bool
    thermometer: Thermometer | None = None
    curves: dict[str, Curve] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)

    @classmethod
    def start(cls, kalman: Kalman, season_std: float, feels_frost: bool) -> Regressors:
        """`season_std` is what the year's cycle may do beyond what the conditions explain."""
        kalman.extend(np.array([*_LOAD_STDS, *_HOUR_STDS, *_WEEKEND_STDS, *[season_std] * 2]))
        return cls(feels_frost)

    def advance(self, kalman: Kalman, moment: Moment) -> tuple[Floats, float, Floats, Floats]:
        """The row without the load; the share that the unknown effect keeps and the variance that
        it gains; and the most that the missing named conditions can do.
        """
        for name, value in moment.values.items():
            if value is not None:
                self._follow(kalman, name, value)
        if self.thermometer:
            self.thermometer.advance(moment.values[TEMPERATURE], moment.elapsed, moment.after_gap)
        row = self.row(moment.time, kalman.mean.shape[1])

        missing = [name for name, value in moment.values.items() if value is None]
        returned, self.missing = not set(self.missing) <= set(missing), missing
        kept = 0.0 if returned else math.exp(-moment.elapsed / _UNKNOWN_LIFETIME)
        added, reach = np.zeros((2, len(kalman.mean)))
        if self.thermometer:
            added += np.square(self.thermometer.unknown(kalman.mean, row)) * (1 - kept * kept)
        if lacking := [curve for name, curve in self.curves.items() if name in missing]:
            for curve in lacking:
                reach += np.ptp(kalman.mean[:, curve.states], axis=1) + _CURVE_STD * moment.unmet
            # A machine or a level may change at any moment, and may stay so.
            added += np.square(reach / 4) * min(moment.elapsed / (5 * MINUTE), 1.0)
        return row, kept, added, reach

    def row(self, time: float, states: int, values: dict[str, float] | None = None) -> Floats:
        """The row without the load: for the present, or for other values of the conditions."""
        values = values or {}
        hour, season = 2 * math.pi * time / DAY, 2 * math.pi * time / YEAR
        cos, sin = math.cos(hour), math.sin(hour)
        weekend = float((time // DAY + 3) % 7 >= 5)
        row = [1.0] * SUMMED + [0.0] * len(_LOAD_STDS) + [cos, sin, cos * cos - sin * sin]
        row += [2 * cos * sin, weekend, weekend * cos, weekend * sin]
        row += [math.cos(season), math.sin(season)]
        row += [0.0] * (states - len(row))
        if thermometer := self.thermometer:
            thermal = thermometer.regressors(values.get(TEMPERATURE))
            row[thermometer.first : thermometer.first + len(thermal)] = thermal
        for name, curve in self.curves.items():
            row[curve.states] = curve.regressors(values.get(name, curve.value))
        return np.array(row)

    def _follow(self, kalman: Kalman, name: str, value: float) -> None:
        if name == TEMPERATURE:
            if self.thermometer is None:
                first = kalman.extend(Thermometer.priors(self.feels_frost))
                self.thermometer = Thermometer.start(first, value, self.feels_frost)
        elif name in self.curves:
            self.curves[name].follow(value, kalman)
        else:
            self.curves[name] = Curve(kalman.extend(np.zeros(_KNOTS)), value, value, value)


def load_regressors(load: float) -> tuple[float, float, float]:
    """A slope, which may differ in a storm and in a calm. `load` is the amplitude's logarithm."""
    return load, max(load - _USUAL_LOADS, 0.0), min(load + _USUAL_LOADS, 0.0)
