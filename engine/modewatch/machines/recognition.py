"""Whether a recording is a machine's, so that one learnt as a structure can be told so."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from modewatch.machines.spectrum import grid_of, spectrum_of
from modewatch.windows import as_window

WINDOWS = 8

_SHARE, _MANY_LINES = 0.5, 8
_STEADY = 0.3
"""The scatter of a tone's power over its mean. A mode under a random load has about 1."""


def tones_dominate(windows: Sequence[ArrayLike], sample_rate: float) -> bool:
    """Whether steady tones hold most of the power, or are many. It takes about `WINDOWS`."""
    if len(windows) < WINDOWS // 2:
        return False
    samples = [as_window(window) for window in windows]
    spectra = [spectrum_of(each, sample_rate, grid_of(sample_rate, len(each))) for each in samples]
    lines = np.array([spectrum.line_power.sum(axis=0) for spectrum in spectra])
    # Summed over a few bins, since the speed wavers.
    nearby = ndimage.convolve1d(lines, np.ones(7), axis=1)
    steady = (nearby.std(axis=0) < _STEADY * nearby.mean(axis=0)) & (nearby.min(axis=0) > 0)
    whole = sum(spectrum.power[:, 3:].sum() for spectrum in spectra)
    return bool(lines[:, steady].sum() > _SHARE * whole or ndimage.label(steady)[1] >= _MANY_LINES)
