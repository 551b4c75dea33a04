"""One sensor against the others on its structure.

All of them measure the same frequencies at the same time, whatever the weather. So a sensor's
departure from their median is a far finer test of the sensor than its own history is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Flags, Floats, Integers

RECENT = 7  # rounds
_KEPT = 30
SETTLING = 20  # rounds in which the offsets are found
_SETTLED = 200  # after which they stay, so that a slow drift shows too
_BIAS = 0.003  # how far two sound sensors can read one mode apart, with right clocks
_SAME_MODE = 0.01  # with a larger offset it may be a neighbour, such as the sway across
_LEAST_DEPARTURE = 0.005
_SURE = 5.0  # standard deviations
_MEDIAN_LOSS = 1.4  # of a median of readings against the others' median, over a plain mean


@dataclass(eq=False)
class Witness:
    """The arrays have a column for each of the pool's modes. Sizes are natural logarithms."""

    version: int
    """Of its reference."""
    modes: Integers
    """Which of its own modes each is; -1 for one that it does not watch."""
    usual_variances: Floats
    offsets: Floats
    """What it reads above the others when all is well, as with a clock that runs slow."""
    bounds: Floats
    """The lowest and highest offsets that can be believed, as two rows."""
    rounds: Floats
    departures: Floats
    """Of the last rounds, oldest first; NaN where it was not compared."""
    variances: Floats
    disagrees: bool = False

    @classmethod
    def start(cls, version: int, modes: Integers, variances: Floats, apart: Floats) -> Witness:
        """`apart` is how far its reference lies from the others', or NaN if that says nothing.

        References that were learnt together differ by the offsets. Others differ by the weather.
        """
        known = np.nan_to_num(apart)
        bounds = np.array([np.minimum(known, 0) - _BIAS, np.maximum(known, 0) + _BIAS])
        bounds[:, np.isnan(apart)] = [[-1.0], [1.0]]
        recent = np.full((_KEPT, len(modes)), np.nan)
        return cls(version, modes, variances, known, bounds, 0 * known, recent, recent.copy())

    @property
    def placed(self) -> Flags:
        """For each mode, whether its offset is known well enough to use its readings."""
        return (self.rounds >= RECENT) | (self.bounds[1] - self.bounds[0] < 1)

    @property
    def is_unheard(self) -> bool:
        """Whether it has been compared with the others too seldom to say anything."""
        return bool(np.isinf(self.departure()[1]).all())

    def inherit(self, old: Witness, series: Integers) -> None:
        """Keep what was learnt of the modes that stay. Each -1 is a new one."""
        kept = (series >= 0) & (self.modes >= 0) & (old.modes[series] >= 0)
        for name in ("offsets", "bounds", "rounds", "departures", "variances"):
            getattr(self, name)[..., kept] = getattr(old, name)[..., series[kept]]
        self.disagrees = old.disagrees

    def compare(self, departures: Floats, variances: Floats, voted: Flags) -> None:
        """Take in a round. `voted` says for which modes the others were enough to outvote it."""
        read = ~np.isnan(departures) & (self.rounds < _SETTLED) & (not self.disagrees)
        self.rounds += read
        limit = np.where(self.rounds > SETTLING, 2 * np.sqrt(variances), np.inf)
        steps = np.where(read, np.clip(departures, -limit, limit), 0.0) / np.maximum(self.rounds, 1)
        self.offsets = np.clip(self.offsets + steps, *self.bounds)
        judged = np.where(
            voted & self.placed & (np.abs(self.offsets) < _SAME_MODE), departures, np.nan
        )
        if not np.isnan(judged).all():
            self.departures = np.vstack([self.departures[1:], judged])
            self.variances = np.vstack([self.variances[1:], variances])

    def departure(self, rounds: int = RECENT) -> tuple[Floats, Floats]:
        """The median over the last rounds, and its error, which is infinite if it is not known."""
        rounds = min(rounds, _KEPT)
        sizes, stds = np.zeros(len(self.modes)), np.full(len(self.modes), np.inf)
        for k, column in enumerate(self.departures[-rounds:].T):
            if 2 * (count := int((read := ~np.isnan(column)).sum())) > rounds:
                sizes[k] = np.median(column[read])
                stds[k] = _MEDIAN_LOSS * np.sqrt(self.variances[-rounds:, k][read].mean() / count)
        return sizes, stds

    def dissent(self) -> float:
        """Its largest departure, as a share of what makes it a suspect."""
        # A suspect is judged over longer, so that no lucky run clears it.
        sizes, stds = self.departure(2 * RECENT if self.disagrees else RECENT)
        return float((np.abs(sizes) / np.maximum(_LEAST_DEPARTURE, _SURE * stds)).max())
