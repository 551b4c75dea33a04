"""The conditions that come with the windows. Missing, stuck or absurd values are not used."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

from modewatch.errors import InputError
from modewatch.tracking.regressors import TEMPERATURE
from modewatch.tracking.units import DAY, HOUR

MAX_CONDITIONS = 16
MAX_NAME_LENGTH = 64

Problem = Literal["missing", "stuck", "absurd", "surplus"]
"""A surplus condition came when `MAX_CONDITIONS` others had been met."""

_LARGEST = 1e15
_TEMPERATURES = (-80.0, 150.0)
_LEAST_JUMP = 20.0  # degrees that are never called absurd
_FAR = 5.0  # times the range met so far
_TRUE_AFTER = 4  # different values in a row, all far out
_STUCK_WINDOWS, _STUCK_FOR = 6, 6 * HOUR
_SELDOM = 0.1
_MEMORY = 200  # windows


def as_conditions(conditions: Mapping[str, float | None] | None) -> dict[str, float]:
    """The caller's conditions, without those that are None or NaN."""
    if conditions is None:
        return {}
    if not isinstance(conditions, Mapping):
        raise InputError(
            f"conditions must map names to numbers, like {{'temperature': 11.5}}; "
            f"got {type(conditions).__name__}."
        )
    values: dict[str, float] = {}
    for name, value in conditions.items():
        if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME_LENGTH:
            raise InputError(
                f"A condition's name must be a text of 1 to {MAX_NAME_LENGTH} characters; "
                f"got {name!r:.80}."
            )
        if value is not None and not isinstance(value, Real):
            raise InputError(f"The condition {name!r} must be a number or None; got {value!r:.80}.")
        if value is not None and value == value:
            values[name] = float(value)
    if len(values) > MAX_CONDITIONS:
        raise InputError(
            f"There are {len(values)} conditions, and at most {MAX_CONDITIONS} can be followed. "
            "Give only those that may move the modes."
        )
    return values


@dataclass
class Gauge:
    """One condition's record."""

    low: float
    high: float
    last: float
    """The last value given, whether or not it was trusted."""
    trusted: float
    since_trusted: float = 0.0
    windows: int = 0
    usual_jump: float = 0.0
    """The mean square of the move from one trusted value to the next."""
    repeats: int = 0
    repeated_for: float = 0.0
    repeat_share: float = 0.0
    longest_repeat: float = 0.0
    far_values: int = 0

    def read(self, name: str, value: float | None, elapsed: float) -> tuple[bool, Problem | None]:
        """Whether to use the value, and what to report of it."""
        self.since_trusted += elapsed
        if value is None:
            return False, "missing"
        repeated, self.last = value == self.last, value
        if not self._plausible(name, value, repeated):
            return False, "absurd"
        # A level or a speed may rest at zero, or at a value that it has always had.
        resting = name != TEMPERATURE and (value == 0 or self.low == self.high)
        doubted = not resting and self._frozen(repeated, elapsed)
        if doubted:
            sure = self.repeats >= _STUCK_WINDOWS and self.repeated_for >= _STUCK_FOR
            return False, "stuck" if sure else None
        self.windows = min(self.windows + 1, _MEMORY)
        self.usual_jump += ((value - self.trusted) ** 2 - self.usual_jump) / self.windows
        self.low, self.high = min(self.low, value), max(self.high, value)
        self.trusted, self.since_trusted, self.far_values = value, 0.0, 0
        return True, None

    def _plausible(self, name: str, value: float, repeated: bool) -> bool:
        if not possible(name, value):
            return False
        if name == TEMPERATURE:
            leeway = max(_LEAST_JUMP, 5 * math.sqrt(self.usual_jump)) + self.since_trusted / DAY
            return abs(value - self.trusted) <= leeway or self.windows < _STUCK_WINDOWS
        reach = _FAR * (self.high - self.low)
        if value == 0 or reach == 0 or self.low - reach <= value <= self.high + reach:
            return True
        # A logger's code for an error stays the same. A true value does not.
        self.far_values += not repeated
        return self.far_values >= _TRUE_AFTER or self.windows < _TRUE_AFTER

    def _frozen(self, repeated: bool, elapsed: float) -> bool:
        """Whether the value has stood still for longer than this gauge's values do."""
        patience = max(3 * self.longest_repeat, 2 * HOUR)
        if not repeated:
            self.longest_repeat = max(self.longest_repeat, min(self.repeated_for, patience / 2))
            self.repeat_share += ((self.repeats > 0) - self.repeat_share) / (self.windows + 1)
            self.repeats, self.repeated_for = 0, 0.0
            return False
        self.repeats, self.repeated_for = self.repeats + 1, self.repeated_for + elapsed
        if self.repeat_share < _SELDOM and self.low < self.high:
            return self.repeated_for >= HOUR
        return self.repeated_for > patience and self.repeats >= 3


def possible(name: str, value: float) -> bool:
    low, high = _TEMPERATURES if name == TEMPERATURE else (-_LARGEST, _LARGEST)
    return low <= value <= high


@dataclass
class Conditions:
    gauges: dict[str, Gauge] = field(default_factory=dict)

    def read(
        self, given: Mapping[str, float], elapsed: float
    ) -> tuple[dict[str, float | None], dict[str, Problem]]:
        """The value of every condition met so far, None if not to be used, and the problems."""
        problems: dict[str, Problem] = {}
        for name, first in given.items():
            if name in self.gauges:
                continue
            if not possible(name, first):
                problems[name] = "absurd"
            elif len(self.gauges) < MAX_CONDITIONS:
                self.gauges[name] = Gauge(first, first, math.nan, first)
            else:
                problems[name] = "surplus"
        values: dict[str, float | None] = {}
        for name, gauge in self.gauges.items():
            usable, problem = gauge.read(name, given.get(name), elapsed)
            values[name] = given[name] if usable else None
            if problem:
                problems[name] = problem
        return values, problems

    @property
    def unmet(self) -> bool:
        """Whether some value lies far out, and may yet prove true."""
        return any(gauge.far_values for gauge in self.gauges.values())
