"""Spectral lines in one window: a machine that the baseline never heard."""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Complexes, Floats, Integers
from modewatch.windows import TAPERED_SHARE, hann, power_of

_FLANK = (3, 9)  # bins from the line, beyond the main lobe of a Hann taper
_LEAST_RATIO = 12.0


def find(rows: Complexes, first_bins: Integers, half_widths: Floats) -> Floats:
    """Intervals, in bins, of lines that are too sharp to be a mode of the row's half-width."""
    intervals = []
    for power, first, half_width in zip(power_of(hann(rows)), first_bins, half_widths, strict=True):
        ratio = sharpness(power[: np.count_nonzero(power) - 1])
        least = max(_LEAST_RATIO, 6 * (1 + (5 / half_width) ** 2))
        for peak in np.flatnonzero(ratio > least):
            if ratio[peak] == ratio[max(peak - 2, 0) : peak + 3].max():
                skirt = skirt_bins(ratio[peak])
                intervals.append((first + peak - skirt, first + peak + skirt))
    return np.array(intervals).reshape(-1, 2)


def sharpness(power: Floats) -> Floats:
    """Each bin's power over that of its louder flank, along the last axis."""
    near, far = _FLANK
    if power.shape[-1] <= far:
        return np.zeros_like(power)
    padded = np.pad(power, [(0, 0)] * (power.ndim - 1) + [(far, far)], mode="reflect")
    size = power.shape[-1] + far + near
    flanks = np.sum([padded[..., k : k + size] for k in range(far - near)], axis=0)
    louder = np.maximum(flanks[..., 1 : 1 + power.shape[-1]], flanks[..., far + near :])
    return power * (far - near) / (louder + 1e-100)


def skirt_bins(ratio: float) -> float:
    """How far a line that stands `ratio` times over its ground leaks through the light taper."""
    return 1.5 + min(0.5 * ratio**0.5, 1.5 / TAPERED_SHARE * max(ratio / 2000, 1) ** (1 / 6))
