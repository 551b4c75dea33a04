"""The singular values of a baseline's cross-spectral density, as an engineer's view of its modes.

This is the plot of frequency domain decomposition. The first value peaks at each mode, and the
second rises with it where two modes of different shape share a peak.
"""

from __future__ import annotations

import numpy as np

from modewatch.checking.bands import LOWEST_BIN
from modewatch.learning.baseline import Baseline
from modewatch.spectra import pool_starts
from modewatch.stored import PackedSpectrum, PackedValues

_POINTS = 700
_MOST_VALUES = 3


def singular_values(baseline: Baseline, sample_rate: float) -> PackedValues:
    """The density matrix is the mean over the windows, and over groups of neighbouring bins."""
    spectra = baseline.spectra[:, baseline.spectra.any(axis=(0, 2)), LOWEST_BIN:-1]
    starts = pool_starts(spectra.shape[2], _POINTS)
    values = np.zeros((len(starts), min(spectra.shape[1], _MOST_VALUES)))
    groups = np.split(spectra.transpose(1, 0, 2), starts[1:], axis=2)
    for row, group in zip(values, groups, strict=True):
        rows = group.reshape(len(group), -1)
        smaller = rows if len(rows) <= rows.shape[1] else rows.T
        row[:] = np.linalg.eigvalsh(smaller @ smaller.conj().T)[::-1][: len(row)] / rows.shape[1]
    # Channels that copy each other leave only rounding errors, which would swamp a plot's scale.
    values = np.maximum(values, 1e-8 * values[:, :1]) * 2 / sample_rate
    widths = np.diff(starts, append=spectra.shape[2])
    return PackedValues(tuple(widths.tolist()), PackedSpectrum.of(values, 0))
