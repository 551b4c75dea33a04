"""Where a baseline's power lies. The peaks that hold most of it must not be lost in silence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from modewatch.arrays import Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.records import RejectedPeak

DOMINANT = 0.1  # the share of the power from which a peak gets the benefit of a doubt

_FURTHEST = 0.2  # of a peak's frequency
_FEWEST_BINS = 3
_MOST_NAMED = 3


def shares(power: Floats, centres: Floats) -> Floats:
    """Each peak's part in the power of them all. Centres are bins of the mean spectrum `power`.

    A peak owns what rises above the lower of the valleys that part it from its neighbours.
    """
    smooth = ndimage.uniform_filter1d(power, 3)
    order = np.argsort(centres)
    tops = np.clip(np.rint(centres[order]).astype(int), LOWEST_BIN, len(power) - 2)
    reaches = np.maximum(np.rint(_FURTHEST * tops).astype(int), _FEWEST_BINS)
    valleys = [
        low + smooth[low : high + 1].argmin() for low, high in zip(tops, tops[1:], strict=False)
    ]
    firsts = np.maximum(tops - reaches, [LOWEST_BIN, *valleys])
    stops = np.minimum(tops + reaches, [*valleys, len(power) - 1])
    owned = np.zeros(len(centres))
    for peak, first, stop in zip(order, firsts, stops, strict=True):
        owned[peak] = np.maximum(power[first:stop] - min(smooth[first], smooth[stop]), 0.0).sum()
    return owned / (owned.sum() + 1e-100)


def unwatched_warning(rejected: Sequence[RejectedPeak]) -> list[str]:
    """A warning if the rejected peaks hold most of the power, naming the strongest of them."""
    strongest = sorted(rejected, key=lambda peak: -(peak.power_share or 0.0))
    total = sum(peak.power_share or 0.0 for peak in rejected)
    if total <= 0.5:
        return []
    named = "".join(
        f" The peak at {peak.frequency_hz:.4g} Hz ({peak.power_share:.0%}) is {peak.reason}."
        for i, peak in enumerate(strongest[:_MOST_NAMED])
        if i == 0 or (peak.power_share or 0.0) >= DOMINANT
    )
    return [f"Most of the vibration is not watched: {total:.0%} of the power in its peaks.{named}"]
