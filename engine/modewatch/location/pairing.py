"""Which mode of the drawing each measured mode may be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from modewatch.arrays import Floats
from modewatch.location.measurement import MeasuredMode
from modewatch.location.mechanics import Modes

FURTHEST_SCALE = 2.0
"""The factor by which all measured frequencies may differ from the drawing's."""
SCALE_DOUBT = 0.25
FOREIGN = 6.0
"""The cost, as a log-probability, of a measured mode that the model does not have."""
SKIPPED = 1.5
"""Likewise of a mode of the model that was not measured, though a higher one was."""

_FREQUENCY_DOUBT = 0.05
_TURN_DOUBT = 0.25  # radians
_WORTH_TRYING = 6.0
_MOST_TRIED = 5


class Pairing(NamedTuple):
    measured: tuple[int, ...]
    drawn: tuple[int, ...]
    scale: float
    """The logarithm of the measured frequencies over the drawing's."""

    @property
    def skipped(self) -> int:
        return max(self.drawn) + 1 - len(self.drawn)


def pairings(measured: Sequence[MeasuredMode], drawn: Modes, scale_known: bool) -> list[Pairing]:
    """The likeliest pairings, the best first. Each pair that could set the scale is tried."""
    ratios = np.log([mode.hertz for mode in measured])[:, None] - drawn.log_hertz
    turns = np.array([misalignments(mode, drawn) for mode in measured]) / (2 * _TURN_DOUBT**2)
    scales = np.unique(np.round(ratios / 0.02)) * 0.02
    if scale_known:
        scales = scales[np.abs(scales) < np.log(FURTHEST_SCALE)]
    left_out = np.where(np.eye(len(measured)), FOREIGN, np.inf)
    found: dict[object, tuple[float, Pairing]] = {}
    for scale in scales.tolist():
        costs = np.hstack([0.5 * np.square((ratios - scale) / _FREQUENCY_DOUBT) + turns, left_out])
        rows, columns = scipy.optimize.linear_sum_assignment(costs)
        paired = columns < ratios.shape[1]
        if not paired.any():
            continue
        pairing = Pairing(tuple(rows[paired].tolist()), tuple(columns[paired].tolist()), scale)
        cost = costs[rows, columns].sum() + SKIPPED * pairing.skipped
        cost += scale_known * 0.5 * (scale / SCALE_DOUBT) ** 2
        if cost < found.get(pairing[:2], (np.inf,))[0]:
            found[pairing[:2]] = cost, pairing
    ranked = sorted(found.values())[:_MOST_TRIED]
    return [pairing for cost, pairing in ranked if cost < ranked[0][0] + _WORTH_TRYING]


def misalignments(mode: MeasuredMode, drawn: Modes) -> Floats:
    """1 - MAC against each drawn mode, as a mean over the sensors. Zeros where no shape is seen."""
    total = np.zeros(len(drawn.log_hertz))
    for shape in mode.shapes:
        vectors = drawn.shapes[:, shape.channels] * shape.gains
        total += 1 - (vectors @ shape.healthy) ** 2 / (np.square(vectors).sum(axis=1) + 1e-300)
    return total / max(len(mode.shapes), 1)
