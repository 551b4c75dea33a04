"""The generalised likelihood ratio of a step or a slide, for onsets of every age.

For one onset, let g be what a change of size 1 adds to a surprise v of variance S. With

    score = sum g v / S,        information = sum g^2 / S,

the change's size is score / information, and twice its log-likelihood ratio is
score^2 / information (Willsky and Jones, 1976). Since g holds what the filter has learnt of the
change meanwhile, no change is learnt away.

Onsets are kept in slots of rising age, like the digits of a counter. When one's time is up, it
takes the next slot if it is likelier than the one there. So a dozen slots span minutes to years.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modewatch.arrays import Flags, Floats, Integers
from modewatch.tracking.kalman import CHANGE, Kalman
from modewatch.tracking.units import DAY

STEPS, SLIDES = 7, 5
SLOTS = STEPS + SLIDES
SLIDE_UNIT = 60 * DAY  # in which a slide of size 1 falls by 1

_BASE = 4
_SLIDES_EVERY = 2 * DAY
_LIKELY_SLIDE = 2.5  # standard deviations
_AGE, _WINDOWS, _GAP = range(3)


@dataclass(eq=False)
class Onsets:
    scores: Floats
    """Shaped (series, slots)."""
    information: Floats
    since: Floats
    """For each slot: the seconds and the windows since its onset, and the gap that it lies in."""
    usual_size: float
    """The standard deviation of the prior on a change's size."""
    windows: int = 0
    slides: int = 0
    since_slide: float = _SLIDES_EVERY
    sliding: Floats | None = None
    """The size of each series' likeliest slide, in its slot, if that is likely. It is no wander."""

    @classmethod
    def start(cls, series: int, usual_size: float) -> Onsets:
        zeros = np.zeros((series, SLOTS))
        return cls(zeros, zeros.copy(), np.zeros((3, SLOTS)), usual_size)

    @property
    def ages(self) -> Floats:
        """The seconds from the last window before each onset."""
        return self.since[_AGE]

    @property
    def counts(self) -> Floats:
        """The windows since each onset; 0 for an empty slot."""
        return self.since[_WINDOWS]

    @property
    def gaps(self) -> Floats:
        """The seconds between the windows to either side of each onset."""
        return self.since[_GAP]

    @property
    def reached(self) -> Floats:
        """How far a change of size 1 has come by now."""
        reached = self.ages / SLIDE_UNIT
        reached[:STEPS] = 1.0
        return reached

    def estimates(self) -> tuple[Floats, Floats]:
        """The sizes and their variances, shaped (series, slots)."""
        variances = 1 / (self.information + self.usual_size**-2)
        return self.scores * variances, variances

    def advance(self, kalman: Kalman, elapsed: float) -> None:
        """Let the slides run on, and suppose a change that begins with this window."""
        self.windows += 1
        self._open(kalman, 0, STEPS, self.windows, elapsed)
        kalman.signatures[:, 0, CHANGE] = 1.0
        self.since_slide += elapsed
        if self.since_slide >= _SLIDES_EVERY:
            self.slides, self.since_slide = self.slides + 1, 0.0
            self._open(kalman, STEPS, SLIDES, self.slides, elapsed)
        live = self.gaps > 0
        kalman.signatures[:, STEPS:, CHANGE] += live[STEPS:] * (elapsed / SLIDE_UNIT)
        self.since[_AGE] += live * elapsed
        self.since[_WINDOWS] += live

    def add(self, traces: Floats, surprises: Floats, weights: Floats) -> None:
        weighted = traces * weights[:, None]
        self.scores += weighted * surprises[:, None]
        self.information += weighted * traces

    def note_slides(self, scores: Floats) -> None:
        """Set `sliding` from the onsets' standard scores."""
        lowest = scores[:, STEPS:].min(axis=1, keepdims=True)
        self.sliding = None
        if lowest.min() < -_LIKELY_SLIDE:
            likely = (scores == lowest) & (lowest < -_LIKELY_SLIDE)
            self.sliding = self.estimates()[0] * likely

    def forget(self, kalman: Kalman) -> None:
        """Start afresh, after a change has been taken into the filter."""
        self._empty(kalman, slice(None))
        self.since_slide, self.sliding = _SLIDES_EVERY, None

    def forget_older(self, kalman: Kalman, age: float) -> None:
        """Give up the changes that would have begun more than so many seconds ago."""
        if (old := self.ages > age).any():
            self._empty(kalman, old)
            self.sliding = None

    def select(self, series: Integers) -> None:
        """Keep these series. Each -1 is a new one."""
        old = (series >= 0)[:, None]
        self.scores, self.information = self.scores[series] * old, self.information[series] * old
        self.sliding = None

    def _open(self, kalman: Kalman, first: int, slots: int, count: int, gap: float) -> None:
        """Pass on the onsets whose time is up, the oldest first, which frees the first slot."""
        due = [first + k for k in range(slots - 1) if count % _BASE**k == 0]
        precisions = self.information + self.usual_size**-2
        merits = (np.square(self.scores) / precisions - np.log(precisions) / 2).sum(axis=0).tolist()
        for slot in reversed(due):
            if not self.gaps[slot + 1] or (self.gaps[slot] and merits[slot] > merits[slot + 1]):
                for values in (self.scores, self.information, self.since, kalman.signatures):
                    values[:, slot + 1] = values[:, slot]
            self._empty(kalman, slot)
        self.since[_GAP, first] = gap

    def _empty(self, kalman: Kalman, slots: int | slice | Flags) -> None:
        for values in (self.scores, self.information, self.since, kalman.signatures):
            values[:, slots] = 0.0
