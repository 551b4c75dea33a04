"""From the air's temperature to the regressors that stand for the structure's own.

A deck follows the air within hours, and masonry within days. A regression on the temperature
through several lags finds the mix for itself. Frost gets regressors of its own, since it stiffens
asphalt, bearings and soil far more than cooling does; it comes slowly, and goes with the first
warm hours. Asphalt stiffens with every degree. Water in soil and ballast freezes once, around
0 °C, and more cold adds nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Floats
from modewatch.tracking.units import DAY, HOUR

_LAGS = (0.0, 1.5 * HOUR, 4 * HOUR, 12 * HOUR, 36 * HOUR, 100 * HOUR)
_SLOPE_STD = 0.0012  # for a degree, through each lag
_BEND_STD = 0.003  # 15 degrees from the first temperature
_FROST_STD = 0.006  # for a degree below freezing
_ICE_STD = 0.02  # from thawed to frozen, through each of the slow lags
_ICE_FORMS = (2.5, -1.5)  # the air's temperature where it begins, and where it is complete
_COLDS, _ICES = 4, 3  # regressors
_FROST_MISFIT = 0.3  # of its effect
_FROZEN_THROUGH = 12.0  # degrees below freezing
_THAWS_AT = 3.0
_UNSEEN_STD = 4.0  # degrees: how far the air strays from the last reading
_LEAST_SLOPE = 0.0003


@dataclass(eq=False)
class Thermometer:
    first: int
    """The place of its regressors among the filter's states."""
    origin: float
    lagged: list[float]
    doubts: list[float]
    """The variance of each lagged temperature, for the times that were not measured."""
    feels_frost: bool
    age: float = 0.0
    since_frost: float = math.inf

    @classmethod
    def start(cls, first: int, degrees: float, feels_frost: bool) -> Thermometer:
        doubts = [_UNSEEN_STD**2 * (lag > 0) for lag in _LAGS]
        return cls(first, degrees, [degrees] * len(_LAGS), doubts, feels_frost)

    @staticmethod
    def priors(feels_frost: bool) -> Floats:
        frost = [_FROST_STD] * _COLDS + [_ICE_STD] * _ICES
        return np.array([_SLOPE_STD] * len(_LAGS) + [_BEND_STD] + frost * feels_frost)

    @property
    def freezing(self) -> bool:
        """Whether there may be ice in the structure or under it."""
        return self.since_frost < 3 * DAY

    @property
    def icy(self) -> bool:
        """Whether any lag is cold enough for ice, or may be for all that is known of the past."""
        coldest = min(self.lagged[-_ICES:]) - math.sqrt(self.doubts[-1])
        return self.feels_frost and coldest < _ICE_FORMS[0]

    def advance(self, degrees: float | None, elapsed: float, unseen: bool) -> None:
        """Follow the temperature. `unseen` says that it was not watched since the last window."""
        before, self.age = self.lagged[0], self.age + elapsed
        if degrees is None:
            degrees = self.lagged[4] + (before - self.lagged[4]) * math.exp(-elapsed / _LAGS[2])
            self.doubts[0] += (_UNSEEN_STD**2 - self.doubts[0]) * min(elapsed / _LAGS[2], 1.0)
        else:
            self.doubts[0] = 0.0
        doubt = _UNSEEN_STD**2 if unseen else self.doubts[0]
        self.lagged[0] = degrees
        for k in range(1, len(_LAGS)):
            # Until a lag has been lived through, the mean so far is the best guess.
            steps = elapsed / min(_LAGS[k], self.age)
            share = -math.expm1(-steps)
            self.lagged[k] += share * (before - self.lagged[k])
            self.lagged[k] += (degrees - before) * (1 - share / steps)
            self.doubts[k] += (doubt - self.doubts[k]) * -math.expm1(-2 * elapsed / _LAGS[k])
        coldest = min(self.lagged[2:]) - math.sqrt(self.doubts[2])
        self.since_frost = 0.0 if self.feels_frost and coldest < 1 else self.since_frost + elapsed

    def shift(self, degrees: float) -> None:
        """From now on it reads this much more, for the same effect."""
        self.origin += degrees
        self.lagged = [value + degrees for value in self.lagged]

    def regressors(self, degrees: float | None = None) -> list[float]:
        """For the present, or for a temperature that has lasted."""
        lagged = self.lagged if degrees is None else [degrees] * len(_LAGS)
        row = [value - self.origin for value in lagged]
        row.append((row[3] / 15) ** 2)
        if self.feels_frost:
            _, skin, quick, medium, slow, deep = lagged
            colds = quick, *(max(x, skin - _THAWS_AT) for x in (medium, slow, deep))
            row += [_FROZEN_THROUGH * math.tanh(max(-x, 0.0) / _FROZEN_THROUGH) for x in colds]
            begins, complete = _ICE_FORMS
            row += [min(max(begins - x, 0.0) / (begins - complete), 1.0) for x in lagged[-_ICES:]]
        return row

    def frost(self, means: Floats, row: Floats) -> Floats:
        """The stiffening that is put down to frost, given the filter's means."""
        return np.maximum(means[:, self._frost] @ row[self._frost], 0.0)

    def unknown(self, means: Floats, row: Floats) -> Floats:
        """The standard deviation of what its regressors miss, given the filter's means."""
        lags = slice(self.first, self.first + len(_LAGS))
        doubts = np.sqrt(self.doubts)
        missed = np.abs(means[:, lags]) @ doubts + _LEAST_SLOPE * doubts[2]
        if self.freezing:
            frost = means[:, self._frost]
            missed += _FROST_MISFIT * np.abs(frost @ row[self._frost])
            missed += np.abs(frost[:, :_COLDS].sum(axis=1)) * doubts[3] / 2
        return missed

    @property
    def _frost(self) -> slice:
        first = self.first + len(_LAGS) + 1
        return slice(first, first + _COLDS + _ICES)
