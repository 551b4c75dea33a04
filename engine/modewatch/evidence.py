"""Evidence summed over windows, from which alarms come.

Each mode has Page's CUSUM in each direction, S <- max(0, S + z - k), on the verdicts' scores. The
largest step of a run counts only as much as the second largest, so one wild window raises no alarm.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from modewatch.errors import FormatError, InputError
from modewatch.records import ModeVerdict, MovedMode, Verdict
from modewatch.reference import Reference
from modewatch.windows import as_run_length

_FORMAT = 1
_ALLOWANCE = 0.8  # k: half the shift, in standard deviations, that is found soonest
_LARGEST_SCORE = 6.0
_USUAL_DISCOUNT = 0.25  # of the largest step, in the runs that end in a false alarm
_CEILING = 1.25  # of the limit, so that an alarm can clear soon after a repair
_NAMED_FROM = 0.5  # of the limit
_ANOTHER_SIZE = 4.5  # standard deviations
_MEMORY = 50  # windows


class _Run(NamedTuple):
    """One sum, and the windows since it last stood at zero."""

    total: float = 0.0
    largest: float = 0.0
    second: float = 0.0
    windows: int = 0
    shift: float = 0.0
    precision: float = 0.0
    vanished: float = 0.0
    """The recent share of windows in which the mode was missing."""

    @property
    def counted(self) -> float:
        return self.total - self.largest + self.second


@dataclass(frozen=True)
class Evidence:
    """Make one with `start`. `update` returns a new one, and leaves this one as it is."""

    _limit: float
    _hertz: tuple[float, ...]
    _runs: tuple[_Run, ...]
    """Downward and upward, for each mode in turn."""

    @classmethod
    def start(cls, reference: Reference, windows_between_false_alarms: float = 100_000) -> Evidence:
        """No evidence yet. A healthy structure alarms once in so many windows, or less often."""
        between = as_run_length(windows_between_false_alarms)
        hertz = tuple(mode.frequency_hz for mode in reference.modes)
        limit = _limit(2 * len(hertz) * between, reference.baseline_windows)
        return cls(limit, hertz, (_Run(),) * (2 * len(hertz)))

    def update(self, verdict: Verdict) -> Evidence:
        """The evidence after one more window."""
        if len(verdict.modes) != len(self._hertz):
            raise InputError(
                f"The verdict has {len(verdict.modes)} modes and the evidence {len(self._hertz)}. "
                "Start new evidence for each reference."
            )
        runs = []
        for mode, down, up in zip(verdict.modes, self._runs[::2], self._runs[1::2], strict=True):
            score = -_LARGEST_SCORE if mode.vanished else mode.score
            runs += [self._step(down, -score, mode), self._step(up, score, mode)]
        return replace(self, _runs=tuple(runs))

    @property
    def level(self) -> float:
        """The evidence as a share of what raises an alarm; at most 1.25."""
        return max(run.counted for run in self._runs) / self._limit

    @property
    def alarm(self) -> bool:
        return self.level >= 1

    @property
    def moved(self) -> tuple[MovedMode, ...]:
        """The modes with at least half the evidence for an alarm, the strongest first."""
        moved = {}
        for i, run in sorted(enumerate(self._runs), key=lambda item: -item[1].total):
            if run.counted >= _NAMED_FROM * self._limit and i // 2 not in moved:
                gone = run.vanished > 0.5
                shift, std = 0.0 if gone else run.shift, run.precision**-0.5
                moved[i // 2] = MovedMode(
                    i // 2, self._hertz[i // 2], shift, std, gone, run.windows
                )
        return tuple(moved.values())

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with a format version, from which `from_dict` restores it exactly."""
        runs = [list(run) if run.windows else [] for run in self._runs]
        return {"format": _FORMAT, "limit": self._limit, "hertz": list(self._hertz), "runs": runs}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Evidence:
        try:
            if data["format"] == _FORMAT:
                return cls(
                    data["limit"], tuple(data["hertz"]), tuple(_Run(*r) for r in data["runs"])
                )
        except (KeyError, TypeError) as error:
            raise FormatError("The evidence is damaged. Start it again.") from error
        raise FormatError(
            f"The evidence has format {data['format']!r}, and this release reads format "
            f"{_FORMAT}. Upgrade Modewatch to open it."
        )

    def _step(self, run: _Run, score: float, mode: ModeVerdict) -> _Run:
        step = min(max(score, -_LARGEST_SCORE / 2), _LARGEST_SCORE) - _ALLOWANCE
        if run.total + step <= 0:
            return _Run()
        _, second, largest = sorted((run.second, run.largest, step))
        total, alarmed = run.total + step, run.counted >= self._limit
        if (counted := total - largest + second) >= self._limit:
            total, largest, second = min(counted, _CEILING * self._limit), 0.0, 0.0

        # A window that does not fit the run's mean starts the estimate anew: the run began by
        # chance before the change, or the change has grown.
        windows, precision, variance = run.windows, run.precision, mode.shift_std**2
        if precision and (mode.shift - run.shift) ** 2 > _ANOTHER_SIZE**2 * (
            variance + 1 / precision
        ):
            precision, windows = 0.0, windows if alarmed or run.total > self._limit / 2 else 0
        precision = precision * (1 - 1 / _MEMORY) + 1 / variance
        shift = run.shift + (mode.shift - run.shift) / (variance * precision)
        vanished = run.vanished + (mode.vanished - run.vanished) / min(windows + 1, 3)
        return _Run(total, largest, second, windows + 1, shift, precision, vanished)


@lru_cache(maxsize=256)
def _limit(run_length: float, baseline_windows: int) -> float:
    """The limit at which one sum alarms once in `run_length` windows.

    This is Siegmund's approximation, averaged over the error of the reference's mean, which stays
    the same for every window.
    """
    errors, weights = np.polynomial.hermite_e.hermegauss(21)
    drift = np.maximum(_ALLOWANCE - errors / math.sqrt(max(baseline_windows, 30)), 0.02)
    limits = np.arange(2.0, 100.0, 0.05)
    exponent = np.minimum(2 * np.outer(limits + 1.166, drift), 600)
    rates = 2 * drift**2 / (np.expm1(exponent) - exponent) @ weights / weights.sum()
    return max(
        float(np.interp(math.log(run_length), -np.log(rates), limits)) - _USUAL_DISCOUNT, 1.0
    )
