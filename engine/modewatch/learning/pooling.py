"""Make a baseline's spectra comparable, so that their mean shows sharp peaks."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.windows import power_of


def channel_gains(spectra: Complexes) -> Floats:
    """What gives each channel a geometric mean power of 1; 0 for a constant channel."""
    power = np.mean([power_of(spectrum[:, LOWEST_BIN:]) for spectrum in spectra], axis=0)
    live = power.any(axis=1)
    floor = 1e-12 * power[live].mean(axis=1, keepdims=True)
    gains = np.zeros(len(power))
    gains[live] = np.exp(-0.5 * np.log(power[live] + floor).mean(axis=1))
    return gains


def levelled(spectra: Complexes, gains: Floats) -> tuple[Complexes, Floats]:
    """The live channels at a common level, and each window too: a loud one must not rule.

    Also returns what each window's power was divided by.
    """
    result = spectra[:, gains > 0] * gains[gains > 0, None]
    power = summed_power(result)[:, LOWEST_BIN:]
    usual = ndimage.uniform_filter1d(np.median(power, axis=0), 5) + 1e-30
    # Bins count by their square root, so that the level is that of the modes more than the noise.
    share = np.sqrt(np.minimum(usual, 100 * np.median(usual)))
    ratios = power / usual
    cap = 20 * np.median(ratios, axis=1, keepdims=True)
    levels = np.minimum(ratios, cap) @ share / share.sum()
    levels = np.maximum(levels, 0.2 * np.median(levels)) + 1e-30
    result /= np.sqrt(levels)[:, None, None]
    return result, levels


def summed_power(spectra: Complexes) -> Floats:
    """The mean power of the channels, shaped (windows, bins)."""
    return np.array([power_of(spectrum).mean(axis=0) for spectrum in spectra])
