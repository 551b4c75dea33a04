"""Whether a channel's gain or sign, or two crossed cables, explains a change of the shapes.

Such a fault does the same to every mode. Damage does not.
"""

from __future__ import annotations

from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from modewatch.arrays import Floats
from modewatch.tracking.shapes import unit

_LEFT_OVER = 0.1  # of the change's squared angle
_REVERSED = (-1.4, -0.7)
_SUSPECTS = 6  # the channels that changed most, among which crossed ones are sought


class Miswiring(NamedTuple):
    problem: Literal["gain", "sign", "crossed"]
    channels: tuple[int, ...]
    gain: float | None


def explain(expected: Floats, observed: Floats, noise: Floats, gains: Floats) -> Miswiring | None:
    """The fault that turns the expected shapes into those observed, if one does.

    Shapes are rows of length 1, `noise` is each one's squared angle by chance, and `gains` are
    what levelled the channels.
    """
    live = np.flatnonzero(gains).tolist()
    if len(expected) * (len(live) - 1) < 2:
        return None  # any change at all could be called a gain

    def misfit(shapes: Floats) -> float:
        return float((1 - np.vecdot(unit(shapes), observed) ** 2) @ (1 / noise))

    trials = []
    for channel in live:
        others = np.arange(len(gains)) != channel
        own, rest = expected[:, channel], expected * others
        # For each mode, the channel against the rest: as it was, and as it is.
        was, now = own * np.vecdot(rest, observed), observed[:, channel] * np.vecdot(rest, rest)
        gain = float((was / noise) @ now / ((was / noise) @ was + 1e-100))
        problem: Literal["gain", "sign"] = "sign" if _REVERSED[0] < gain < _REVERSED[1] else "gain"
        fault = Miswiring(problem, (channel,), gain)
        trials.append((misfit(expected * np.where(others, 1.0, gain)), fault))
    moves = np.abs(np.abs(observed) - np.abs(expected)).sum(axis=0)
    for a, b in combinations(sorted(sorted(live, key=lambda c: -moves[c])[:_SUSPECTS]), 2):
        crossed = expected.copy()
        crossed[:, [a, b]] = expected[:, [b, a]] * (gains[[a, b]] / gains[[b, a]])
        trials.append((misfit(crossed) - 1, Miswiring("crossed", (a, b), None)))

    least, fault = min(trials, key=lambda trial: trial[0])
    if least > min(_LEFT_OVER * misfit(expected) + len(expected), misfit(expected) / 4):
        return None
    if len(live) == 2 and fault.problem != "crossed":
        return fault._replace(channels=tuple(live), gain=trials[1][1].gain)
    return fault
