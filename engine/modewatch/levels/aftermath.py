"""The owner's question after an event: are the modes the same as before it?

The two sides are minutes or hours apart, so weather has had little time, and the comparison is
sharper than one with a baseline. Each side is a few windows' shifts from the expected frequency.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

WINDOWS = 10
"""On each side of the event."""
LEAST_WINDOWS = 4

_SIGMAS = 4.5
_WANDER = 0.002
"""A change this small comes and goes in a sound structure, however well it is measured."""


@dataclass(frozen=True)
class Comparison:
    """One mode after an event, against before it. Changes are shares: -0.01 is 1% lower."""

    change: float
    detectable: float
    """The smallest change that would have been told from scatter."""

    @property
    def changed(self) -> bool:
        return abs(self.change) > self.detectable


def compare(before: Sequence[float], after: Sequence[float], std: float) -> Comparison | None:
    """Compare one mode's shifts. None if either side has too few.

    Args:
        before: The shifts of the last windows before the event in which the mode showed.
        after: The same, of the first windows after the shaking had ended.
        std: The least scatter that one window's shift can have.
    """
    if min(len(before), len(after)) < LEAST_WINDOWS:
        return None
    sides = [_winsorised(before), _winsorised(after)]
    squares = sum(float(side.var()) * len(side) for side in sides)
    # Pulling in the extremes narrows the scatter by about a quarter.
    scatter = max(std, 1.3 * math.sqrt(squares / (len(before) + len(after) - 2)))
    error = scatter * math.sqrt(1 / len(before) + 1 / len(after))
    return Comparison(float(sides[1].mean() - sides[0].mean()), max(_SIGMAS * error, _WANDER))


def _winsorised(shifts: Sequence[float]) -> np.ndarray:
    """With the highest and the lowest pulled in, since measured shifts have heavy tails."""
    ranked = np.sort(shifts)
    return np.clip(ranked, ranked[1], ranked[-2])
