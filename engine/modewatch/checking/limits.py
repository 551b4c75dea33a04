"""Thresholds for a false-alarm rate, and the p-value that goes with the global statistic.

The chi-square sum is best when many modes move, and the largest single term when one does. The
statistic is the larger of the two, each measured against its own threshold.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from scipy import special


@dataclass(frozen=True)
class Limits:
    total: float
    """For the global statistic."""
    single: float
    """For the largest sensitivity."""
    blame: float
    """For a mode's isolation statistic, once the window is flagged."""


@lru_cache(maxsize=256)
def limits_for(modes: int, false_alarm_rate: float) -> Limits:
    each = false_alarm_rate / _overlap(modes)
    return Limits(
        total=float(special.chdtri(modes, each)),
        single=float(special.chdtri(1, each / modes)),
        blame=float(special.chdtri(1, min(false_alarm_rate, 0.05) / max(1, (modes - 1) / 2))),
    )


def p_value(modes: int, total: float, single: float) -> float:
    """The false-alarm rate at which this window would just be flagged."""
    least = min(special.chdtrc(modes, total), modes * special.chdtrc(1, single))
    return min(float(least) * _overlap(modes), 1.0)


def _overlap(modes: int) -> float:
    """How much more often one of the two tests fires than each does: 1 for one mode, toward 2."""
    return 2 - modes**-0.4
