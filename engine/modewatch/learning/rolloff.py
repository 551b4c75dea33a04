"""Where a recorder's anti-alias filter sets in. Above it, peaks are aliases and humps its edge."""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Floats

_BLOCKS = 100
_DEEP = np.log(100.0)  # no structure's response falls by this much so soon, and stays down
_PEAK = np.log(2.0)
_PAST_A_PEAK = 3  # blocks


def knee(power: Floats) -> float:
    """The last bin of the pass band, from a mean spectrum; infinite if nothing rolls off."""
    size = max(len(power) // _BLOCKS, 1)
    blocks = power[: len(power) // size * size].reshape(-1, size)
    level = np.log(np.median(blocks, axis=1) + 1e-100)
    highest_after = np.maximum.accumulate(level[::-1])[::-1]
    for block in range(_BLOCKS // 5, len(level)):
        passed = np.quantile(level[int(0.6 * block) : int(0.85 * block)], 0.25)
        if highest_after[block] < passed - _DEEP:
            # A structure's response falls steeply above its last mode too. That peak is no alias.
            peaks = np.flatnonzero(np.log(blocks[:block].max(axis=1) + 1e-100) > passed + _PEAK)
            edge = np.flatnonzero(level[:block] > passed - 0.5)[-1]
            return float(size * max(edge, peaks.max(initial=0) + _PAST_A_PEAK))
    return np.inf
