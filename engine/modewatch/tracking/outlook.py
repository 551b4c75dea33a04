"""The smallest step and slide that a tracker would find, were they to begin now.

The coming readings have a covariance C from the filter's present doubt, the wander and the noise.
A change that adds g to them is found once its size passes sqrt(limit / g' C^-1 g).
"""

from __future__ import annotations

import math

import numpy as np

from modewatch.arrays import Floats
from modewatch.tracking.departures import BLOCK
from modewatch.tracking.frequencies import Frequencies
from modewatch.tracking.kalman import PASSING, WANDER
from modewatch.tracking.onsets import SLIDE_UNIT
from modewatch.tracking.regression import Regression
from modewatch.tracking.regressors import LOAD
from modewatch.tracking.tracker import FEWEST_WINDOWS, SLIDE_MARGIN, SLOW_MARGIN
from modewatch.tracking.units import WEEK
from modewatch.tracking.wander import LIFETIMES

_BLOCKS = 24
_MARGIN = 1.0  # standard deviations: five in six such changes are found


def smallest_changes(
    frequencies: Frequencies, variances: Floats, now: float, gap: float
) -> tuple[Floats, Floats]:
    """Each mode's smallest step and slide, for readings of these variances every `gap` seconds."""

    def smallest(slide: bool) -> Floats:
        sizes = _smallest(frequencies.direct, variances, now, gap, slide)
        if departures := frequencies.departures:
            apart = _smallest(departures.part, variances / BLOCK, now, gap * BLOCK, slide)
            sizes = np.minimum(sizes, apart / (1 - departures.weights + 1e-9))
        return -np.expm1(-sizes)

    return smallest(slide=False), smallest(slide=True)


def _smallest(part: Regression, variances: Floats, now: float, gap: float, slide: bool) -> Floats:
    tracker = part.tracker
    horizon = max(SLIDE_UNIT if slide else WEEK, FEWEST_WINDOWS * gap)
    # The first windows after a step tell most, since the wander has had no time to hide it.
    spacing = np.linspace if slide else np.geomspace
    counts = np.unique(spacing(1, horizon / gap, _BLOCKS).round())
    windows = np.diff(counts, prepend=0.0)
    times = (counts - (windows - 1) / 2) * gap

    rows = np.array([part.regressors.row(now + time, len(part.row)) for time in times.tolist()])
    rows[:, LOAD], rows[:, PASSING] = part.row[LOAD], 0.0
    rows[:, WANDER] = kept = np.exp(-times[:, None] / LIFETIMES)
    kernels = np.exp(-np.abs(times[:, None] - times)[..., None] / LIFETIMES) - kept * kept[:, None]
    averaged = np.maximum(1 / windows[:, None], 1 / (1 + (windows * gap)[:, None] / LIFETIMES / 2))
    diagonal = np.arange(len(times))
    kernels[diagonal, diagonal] *= np.where(kernels[diagonal, diagonal] > 0.9, averaged, 1.0)
    covariance = rows @ tracker.kalman.covariance @ rows.T
    covariance += np.einsum("ijk,sk->sij", kernels, tracker.wander.of_states)
    covariance[:, diagonal, diagonal] += (variances + tracker.wander.scatter)[:, None] / windows

    signature = times / horizon if slide else np.ones(len(times))
    information = np.linalg.solve(covariance, signature) @ signature
    score = math.sqrt(SLOW_MARGIN * tracker.limit) + _MARGIN
    least = np.hypot(tracker.scale.least_change * (SLIDE_MARGIN if slide else 1), tracker.leeway)
    return np.maximum(score / np.sqrt(information), least + 2.5 / np.sqrt(information))
