"""One quantity of every mode over time: what to expect of it, and whether it has changed for good.

Once a change is found, it becomes a state of the filter. So the weather goes on being learnt while
the alarm stands, the change is never mistaken for weather, and a second one is found as the first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Flags, Floats, Integers
from modewatch.tracking.kalman import CHANGE, LEVEL, OVER_DAYS, PASSING, RISE, Kalman
from modewatch.tracking.onsets import SLOTS, STEPS, Onsets
from modewatch.tracking.records import Scale, Standing, Surroundings
from modewatch.tracking.units import DAY, HOUR
from modewatch.tracking.wander import DAYS, LIFETIMES, Wander

SUDDEN = HOUR
"""Weather does little in less time."""
SLOW_MARGIN = 1.2
"""On the limit, for slower changes. The wander that they are judged by changes with the season."""
SLIDE_MARGIN = 2.0
"""A slide must come this many times as far as a step, since the seasons slide too."""

_WILD = 3.0  # standard deviations: no window counts for more
FEWEST_WINDOWS = 4
_LIKELY = 0.4  # the evidence from which a change is believed, if an operator sees it too
_THAWS = 0.7  # the share of a stiffening that may go unforeseen
_THAW_LIFETIME = 1.5 * DAY
_UPWARD_WEIGHT = 0.5
_POOLED_WEIGHT = 0.7
_RISE_LIFETIME = 5 * DAY
_RISE_FADES = 0.5  # the share by which a rise may move in a day, as a standard deviation
_RISES_FROM = 2.5  # standard deviations
_FREEZES_FROM = 1.5
LASTING_RISE = 6 * DAY
_SHOWN_EVERY = 4  # windows: how often evidence that cannot be enough is worked out
_CLEAR_WINDOWS = 5
_CLEAR_TIME = 3 * DAY


@dataclass(eq=False)
class Tracker:
    """Call `advance` and then `update` for each window."""

    scale: Scale
    limit: float
    """For twice the log-likelihood ratio."""
    kalman: Kalman
    wander: Wander
    onsets: Onsets
    risen_for: Floats
    """How long each series has been raised with no frost to explain it."""
    stiffened: Floats
    """How much frost and passing rises have lately added to each series."""
    slack: Floats
    """How far each series' readings may stay off while nothing has changed."""
    standing: Standing | None = None
    evidence: float = 0.0
    """For a new change, as a share of what raises an alarm."""
    elapsed: float = 0.0
    freezing: bool = False
    unmeasured: Floats | float = 0.0
    rising: bool = False
    """Some series has a passing rise, or has lately had."""

    @classmethod
    def start(cls, slack: Floats, scale: Scale, windows_between_false_alarms: float) -> Tracker:
        series = len(slack)
        wander = Wander.start(series, scale.wander, scale.months)
        return cls(
            scale,
            limit_for(series, windows_between_false_alarms),
            Kalman.start(wander.of_states, SLOTS),
            wander,
            Onsets.start(series, scale.usual_change),
            np.zeros(series),
            np.zeros(series),
            slack,
        )

    @property
    def change(self) -> Floats:
        """The size of the standing change in each series."""
        return self.kalman.mean[:, CHANGE]

    @property
    def change_std(self) -> Floats:
        return np.sqrt(np.maximum(self.kalman.variances[:, CHANGE], 0.0))

    @property
    def rise(self) -> Floats:
        return np.maximum(self.kalman.mean[:, RISE], 0.0)

    @property
    def leeway(self) -> Floats:
        """What a change must exceed today. Ice can go sooner than expected, and that is none."""
        return self.slack + _THAWS * self.stiffened + self.unmeasured

    def advance(self, elapsed: float, surroundings: Surroundings) -> None:
        """Move on to the next window, `elapsed` seconds after the last."""
        self.elapsed, self.freezing = elapsed, surroundings.frost is not None
        self.unmeasured = surroundings.unmeasured
        self.stiffened *= math.exp(-elapsed / _THAW_LIFETIME)
        if self.freezing or (self.rising and self.rise.max() > self.scale.least_change / 2):
            # What the regressors miss of it has gone into the passing states.
            passing = np.maximum(self.kalman.mean[:, PASSING].sum(axis=1), 0.0)
            frost = 0.0 if surroundings.frost is None else surroundings.frost
            self.stiffened = np.maximum(self.stiffened, frost + passing)
        kept, added = np.zeros((2, len(self.slack), PASSING.stop - PASSING.start))
        if self.rising:
            rise = self.rise
            kept[:, 0] = (rise > self.scale.least_change / 100) * math.exp(
                -elapsed / _RISE_LIFETIME
            )
            added[:, 0] = np.square(rise) * (_RISE_FADES**2 * min(elapsed / DAY, 4.0))
        kept[:, 1], added[:, 1] = surroundings.unknown_kept, surroundings.unknown_added
        kept[:, 2:] = staying = np.exp(-elapsed / LIFETIMES)
        added[:, 2:] = self.wander.of_states * (1 - staying * staying)
        self.kalman.advance(kept, added)
        self.onsets.advance(self.kalman, elapsed)
        if self.standing:
            self.standing.age += elapsed
            self.standing.windows += 1
        if self.rising:
            self._time_rises(rise, 0.0 if self.freezing else elapsed / surroundings.rise_patience)
            self.rising = bool(rise.any() or self.risen_for.any())

    def forecast(self, row: Floats) -> tuple[Floats, Floats]:
        """What each series would read if healthy, and the variance without the window's own."""
        variances = self.kalman.covariance @ row @ row + self.wander.scatter
        return self.kalman.mean @ row - self.change, variances

    def update(self, row: Floats, values: Floats, variances: Floats, healthy: bool = False) -> None:
        """Take in a reading of each series, or NaN, and raise, hold or clear a change.

        Args:
            row: Ones for the summed states, then the regressors.
            values: The readings.
            variances: The readings' own.
            healthy: The window is known to be healthy, so it gives no evidence.
        """
        kalman, read = self.kalman, values == values
        surprises = np.where(read, values - kalman.mean @ row, 0.0)
        noise = variances + self.wander.scatter
        spread = kalman.covariance @ row
        totals = spread @ row + noise
        scores = np.minimum(np.maximum(surprises / np.sqrt(totals), -_WILD), _WILD)
        # A surprise tells of the wander only as far as the rest of the model is sure of itself.
        usual = noise + self.wander.of_states @ -np.expm1(-2 * self.elapsed / LIFETIMES)
        telling = read * np.minimum(2 * usual / totals, 1.0)

        if (risen := self._risen(surprises, scores)) is not None:
            self.rising = True
            kalman.variances[:, RISE] += risen
            spread[:, RISE] += risen
            totals = totals + risen
        weights = read / np.maximum(totals, np.square(surprises / _WILD))
        traces = kalman.correct(spread, surprises, weights, row)
        self.onsets.add(traces, surprises, weights)
        if self.onsets.sliding is not None:
            scores -= read * np.vecdot(traces, self.onsets.sliding) * np.sqrt(weights)
        self.wander.learn(scores, telling, self.elapsed, healthy)
        if healthy:
            self.onsets.forget(kalman)
            self.risen_for[:] = 0.0
            return
        self._judge()
        if self.standing:
            self._hold(self.standing)

    def narrow(self, state: int, weights: Floats) -> None:
        """Hold a coefficient closer to 0, by adding these inverse variances to its prior's."""
        kalman, row = self.kalman, np.eye(self.kalman.mean.shape[1])[state]
        spread, surprises = kalman.covariance @ row, -kalman.mean[:, state]
        weights = weights / (1 + weights * spread[:, state])
        self.onsets.add(kalman.correct(spread, surprises, weights, row), surprises, weights)

    def accept(self) -> Floats:
        """Take the present values as healthy, and return their change, which readings must lose.

        All that was learnt of the conditions stays.
        """
        levels, _ = self._levels()
        if levels.max() > _LIKELY:
            self._absorb(int(levels.argmax()))
        change = self.change.copy()
        self.kalman.move(CHANGE, LEVEL)
        self.kalman.mean[:, LEVEL] -= change
        self.onsets.forget(self.kalman)
        self.standing, self.evidence = None, 0.0
        self.risen_for[:] = 0.0
        return change

    def select(self, series: Integers, offsets: Floats) -> None:
        """Keep these series, with offsets added to their levels. Each -1 is a new one."""
        self.wander.select(series)
        self.kalman.select(series, self.wander.of_states)
        self.kalman.mean[:, LEVEL] += offsets
        self.kalman.variances[:, LEVEL] += np.square(offsets)
        self.onsets.select(series)
        self.risen_for = self.risen_for[series] * (series >= 0)
        self.stiffened, self.unmeasured = self.stiffened[series] * (series >= 0), 0.0
        self.slack = np.where(series >= 0, self.slack[series], self.slack.max())
        if self.standing:
            self.standing.largest = self.standing.largest[series] * (series >= 0)

    def _risen(self, surprises: Floats, scores: Floats) -> Floats | None:
        """The variance of a passing rise that seems to begin or grow now, if one does."""
        rising = self.wander.score(scores) > (_FREEZES_FROM if self.freezing else _RISES_FROM)
        if not rising.any():
            return None
        an_hour = self.scale.rise_an_hour * (4 if self.freezing else 1) + self.rise / 2
        fastest = an_hour * (self.elapsed / HOUR)
        return np.square(np.minimum(np.maximum(surprises, 0.0), fastest) * rising)

    def _time_rises(self, rise: Floats, elapsed: float) -> None:
        """A rise that lasts is a change."""
        large = rise > np.maximum(
            2 * self.scale.least_change, 4 * np.sqrt(self.wander.variances[:, DAYS])
        )
        self.risen_for = np.maximum(self.risen_for + np.where(large, 1, -4) * elapsed, 0.0)
        if self.risen_for.max() > LASTING_RISE:
            self.kalman.move(RISE, CHANGE, rise > self.scale.least_change)
            self.onsets.forget(self.kalman)
            age = float(self.risen_for.max())
            self.risen_for[:] = 0.0
            self._stand(large, age, DAY, round(age / self.elapsed), gradual=False, sudden=False)

    def _levels(self) -> tuple[Floats, Floats]:
        """Each onset's evidence as a share of the limit, and its scores."""
        onsets = self.onsets
        sizes, variances = onsets.estimates()
        scores = sizes / np.sqrt(variances)
        sizes *= onsets.reached
        # Damage softens. Weather stiffens more often, and less regularly, than it softens.
        upward = np.where(self.change < 0, 1.0, _UPWARD_WEIGHT)[:, None]
        squares = scores * scores * np.where(scores > 0, upward, 1.0)
        scale = self.scale
        least = np.minimum(
            scale.least_sudden_change * (1 + onsets.ages / (8 * SUDDEN)), scale.least_change
        )
        least[STEPS:] *= SLIDE_MARGIN
        least = np.hypot(least, self.leeway[:, None])
        mattering = np.square(sizes / least * (1 - 1.5 / np.maximum(np.abs(scores), 1.5)))
        sudden = onsets.ages < SUDDEN
        limits = np.where(sudden, self.limit, SLOW_MARGIN * self.limit)
        levels = np.minimum(squares / limits, mattering).max(axis=0)

        # All series together, each weighed by its precision, allowing for how alike they wander.
        weights = (variances + np.square(self.slack)[:, None]) ** -0.5 * (onsets.information > 0)
        alike = np.where(sudden, *self.wander.correlations)
        chance = (1 - alike) * np.vecdot(weights.T, weights.T) + alike * weights.sum(axis=0) ** 2
        pooled = np.vecdot(weights.T, scores.T)
        pooled *= pooled * np.where(pooled > 0, upward.min(), 1.0) / (chance + 1e-100)
        pooled *= _POOLED_WEIGHT / limits
        levels = np.maximum(levels, np.minimum(pooled, mattering.max(axis=0)))
        return np.minimum(levels, 0.99 + (onsets.counts >= FEWEST_WINDOWS) * 1e9), scores

    def _judge(self) -> None:
        onsets = self.onsets
        # Most of the time one bound on every onset's evidence is enough.
        squares = np.square(onsets.scores) / (onsets.information + onsets.usual_size**-2)
        bound = max(squares.max(), _POOLED_WEIGHT * squares.sum(axis=0).max()) / self.limit
        if bound < 1 and onsets.windows % _SHOWN_EVERY:
            self.evidence = min(self.evidence, float(bound))
            return
        levels, scores = self._levels()
        self.evidence = float(levels.max())
        onsets.note_slides(scores)
        if self.evidence < 1:
            return
        likelihoods = np.square(scores).sum(axis=0)
        best = int(np.where(levels > 0.7, likelihoods, -1.0).argmax())
        gradual, gap = best >= STEPS, float(onsets.gaps[best])
        age = float(onsets.ages[best]) - (0.0 if gradual else gap)
        chances = np.exp((likelihoods - likelihoods.max()) / 2)
        spread = chances @ np.square(onsets.ages - onsets.ages[best]) / chances.sum()
        doubt = math.sqrt(spread + (age / 3 if gradual else gap / 2) ** 2)
        windows, sudden = int(onsets.counts[best]), not gradual and age + gap < SUDDEN
        strengths = np.abs(scores[:, best])
        self._absorb(best)
        self._stand(strengths >= strengths.max(), age, doubt, windows, gradual, sudden)

    def _absorb(self, onset: int) -> None:
        sizes, variances = self.onsets.estimates()
        self.kalman.absorb(onset, sizes[:, onset], variances[:, onset])
        self.onsets.forget(self.kalman)
        self.wander.take_back()

    def _stand(
        self, named: Flags, age: float, doubt: float, windows: int, gradual: bool, sudden: bool
    ) -> None:
        if self.standing is None:
            largest = np.abs(self.change) * named
            self.standing = Standing(age, doubt, windows, gradual, sudden, largest)

    def _hold(self, standing: Standing) -> None:
        """Name the series that prove to have moved, and clear the change once all are back."""
        sizes, stds, least = np.abs(self.change), self.change_std, 0.6 * self.scale.least_change
        named = (standing.largest > 0) | (sizes > np.maximum(3.5 * stds, least))
        standing.largest = np.maximum(standing.largest, sizes) * named
        near = np.minimum(np.maximum(least, 2 * stds), standing.largest / 2)
        back = (sizes <= near)[named].all()
        # A slow repair is first taken for a passing rise.
        seems_back = (np.abs(self.change + self.rise) <= near)[named].all() and not self.freezing
        standing.calm_windows = (standing.calm_windows + 1) * bool(back or seems_back)
        standing.calm_time = (standing.calm_time + self.elapsed) * bool(back or seems_back)
        if standing.calm_windows >= _CLEAR_WINDOWS and (back or standing.calm_time > _CLEAR_TIME):
            if not back:
                self.kalman.move(RISE, CHANGE)
            self.kalman.move(CHANGE, OVER_DAYS)
            self.onsets.forget(self.kalman)
            self.standing = None


def limit_for(series: int, windows_between_false_alarms: float) -> float:
    """Twice the log-likelihood ratio that chance passes once in so many windows, or less often.

    This is Lorden's bound, with a margin for variances that are learnt and tails that are heavy.
    """
    return 2.4 * math.log(series * windows_between_false_alarms)
