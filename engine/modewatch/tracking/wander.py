"""How much each series moves for no known cause: from window to window, and over longer spans.

A filter with the right variances leaves white surprises (Mehra, 1970). So the surprises are summed
over each span of time, and the variance that belongs to that span grows if their sum is larger
than chance gives, and shrinks if it is smaller. The steps get shorter with experience.

A step's first windows look like more wander. So what they teach takes effect only some windows
later, and is taken back if the step is found meanwhile.

The wander over months is not learnt, since slow damage would teach it. It is held in proportion
to the wander over days.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Floats, Integers
from modewatch.tracking.units import DAY, HOUR, MINUTE

LIFETIMES = np.array([20 * MINUTE, 4 * HOUR, 3 * DAY, 60 * DAY])

WINDOW, MINUTES, HOURS, DAYS = range(4)

_SPANS = LIFETIMES[:3] / 2
_PRIOR_SPANS = 4.0  # the experience that the prior is worth
_MEMORY = np.array([300.0, 600.0, 300.0, 150.0])  # spans
_GAIN = 2.0
_DELAY_WINDOWS, _DELAY = 8, 30 * MINUTE
_LARGEST_SQUARE = 9.0
_RANGE = (1 / 7, 4.0)  # of the prior's standard deviations


@dataclass(eq=False)
class Wander:
    """Arrays have a row for each series, and columns for a window, minutes, hours and days."""

    prior: Floats
    months: float
    """The wander over months, as a multiple of that over days."""
    variances: Floats
    learnt: Floats
    """What the variances are heading for."""
    spans: Floats
    """How many spans have been seen."""
    sums: Floats
    """The latest surprise, and the fading sums of them."""
    counts: Floats
    """The variance that each sum has by chance."""
    together: Floats
    """For each span, by what factor the series' likeness inflates the variance of their mean."""

    @classmethod
    def start(cls, series: int, stds: tuple[float, ...], months: float) -> Wander:
        prior, zeros = np.square(stds), np.zeros((series, 4))
        together = np.full(4, float(series))
        variances = zeros + prior
        return cls(
            prior, months, variances, variances.copy(), zeros, zeros.copy(), zeros.copy(), together
        )

    @property
    def scatter(self) -> Floats:
        """The variance from one window to the next, beyond the window's own."""
        return self.variances[:, WINDOW]

    @property
    def of_states(self) -> Floats:
        """The variances of the filter's four wandering states."""
        return self.variances.take((MINUTES, HOURS, DAYS, DAYS), 1) * (1, 1, 1, self.months**2)

    @property
    def correlations(self) -> tuple[float, float]:
        """Between two series' surprises: the most within an hour, and over any span."""
        together, others = self.together.tolist(), max(len(self.variances) - 1, 1)
        quick, any_ = ((max(*spans, 1.0) - 1) / others for spans in (together[:HOURS], together))
        return min(quick, 1.0), min(any_, 1.0)

    def learn(self, surprises: Floats, weights: Floats, elapsed: float, healthy: bool) -> None:
        """Take in standardised surprises. A weight is 0 for a series that was not read."""
        read = weights > 0
        shares = np.ones(4)
        shares[1:] = np.minimum(elapsed / _SPANS, 0.5)
        kept = 1 - shares
        previous = self.sums[:, WINDOW]
        sums = self.sums * kept + surprises[:, None]
        self.counts = self.counts * (kept * kept) + read[:, None]
        scores = sums / np.sqrt(self.counts + 1e-12)
        # Windows that are far apart meet the wander over minutes as one more scatter.
        white = HOURS if elapsed > _SPANS[0] else MINUTES
        scores[:, :white] = ((surprises - previous) * 0.5**0.5)[:, None]
        sums[:, WINDOW] = np.where(read, surprises, previous)
        self.sums = sums

        steps = weights[:, None] * shares
        self.spans = np.minimum(self.spans + steps, _MEMORY)
        gains = steps / (_PRIOR_SPANS + self.spans)
        excess = np.minimum(scores * scores, _LARGEST_SQUARE) - 1
        self.learnt = np.minimum(
            np.maximum(self.learnt * (1 + _GAIN * gains * excess), _RANGE[0] ** 2 * self.prior),
            _RANGE[1] ** 2 * self.prior,
        )
        share = 1.0 if healthy else min(1 / _DELAY_WINDOWS, elapsed / _DELAY)
        self.variances += share * (self.learnt - self.variances)
        self.variances = np.minimum(self.variances, self.learnt)
        if read.all():
            likeness = np.minimum(np.square(scores.sum(axis=0)) / len(read), 4 * len(read))
            self.together += gains.min(axis=0) * (likeness - self.together)

    def take_back(self) -> None:
        """The latest surprises came from a change."""
        self.learnt = np.minimum(self.learnt, self.variances)
        self.sums[:] = 0.0

    def score(self, surprises: Floats) -> Floats:
        """The standard score of the last hours' surprises, with these as the latest."""
        return (self.sums[:, HOURS] + surprises) / np.sqrt(self.counts[:, HOURS] + 1)

    def select(self, series: Integers) -> None:
        """Keep these series. Each -1 is a new one."""
        new = (series < 0)[:, None]
        self.variances = np.where(new, self.prior, self.variances[series])
        self.learnt = self.variances.copy()
        self.spans, self.sums, self.counts = (
            np.where(new, 0.0, values[series]) for values in (self.spans, self.sums, self.counts)
        )
        self.together = self.together + new.sum()
