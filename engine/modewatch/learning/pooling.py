"""Make a baseline's spectra comparable, so that their mean shows sharp peaks."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.windows import power_of

_FURTHEST_DRIFT = 0.12  # of the frequencies, between a window and the baseline's mean
_GRID = 1e-3  # the step in the logarithm of frequency
_WORTH_ALIGNING = 6.0  # the variance of the lags over that of their errors


def channel_gains(spectra: Complexes) -> Floats:
    """What gives each channel a geometric mean power of 1; 0 for a constant channel."""
    power = np.mean([power_of(spectrum[:, LOWEST_BIN:]) for spectrum in spectra], axis=0)
    live = power.any(axis=1)
    floor = 1e-12 * power[live].mean(axis=1, keepdims=True)
    gains = np.zeros(len(power))
    gains[live] = np.exp(-0.5 * np.log(power[live] + floor).mean(axis=1))
    return gains


def levelled(spectra: Complexes, gains: Floats) -> Complexes:
    """The live channels at a common level, and each window too: a loud one must not rule."""
    result = spectra[:, gains > 0] * gains[gains > 0, None]
    power = summed_power(result)[:, LOWEST_BIN:]
    usual = ndimage.uniform_filter1d(np.median(power, axis=0), 5) + 1e-30
    # Bins count by their square root, so that the level is that of the modes more than the noise.
    share = np.sqrt(np.minimum(usual, 100 * np.median(usual)))
    ratios = power / usual
    cap = 20 * np.median(ratios, axis=1, keepdims=True)
    levels = np.minimum(ratios, cap) @ share / share.sum()
    result /= np.sqrt(np.maximum(levels, 0.2 * np.median(levels)) + 1e-30)[:, None, None]
    return result


def summed_power(spectra: Complexes) -> Floats:
    """The mean power of the channels, shaped (windows, bins)."""
    return np.array([power_of(spectrum).mean(axis=0) for spectrum in spectra])


def common_stretches(power: Floats) -> Floats:
    """How far each window's peaks lie above the mean's; all 1 unless they clearly wander.

    The even and the odd bins each give an estimate. Lags that only follow noise do not agree.
    """
    logs = np.log(power + 1e-9 * np.median(power) + 1e-100)
    even, odd = (_lags(logs[:, first::2], first, power.shape[1]) for first in (0, 1))
    agreed = np.abs(even - odd) <= 4 * np.median(np.abs(even - odd)) + 2
    lags, errors = np.where(agreed, even + odd, 0) / 2, (even - odd)[agreed] / 2
    if np.mean(lags**2) < _WORTH_ALIGNING * (np.mean(errors**2) + 0.5) or agreed.mean() < 0.7:
        return np.ones(len(power))
    return np.exp(_GRID * lags)


def _lags(logs: Floats, first: int, bins: int) -> Floats:
    """Each row's lag behind the others' mean, in steps of a logarithmic grid of frequencies."""
    grid = np.exp(np.arange(np.log(2 * LOWEST_BIN), np.log(bins - 3), _GRID))
    ends = first + 1 + 2 * np.arange(logs.shape[1])
    rows = np.diff([np.interp(grid, ends, row) for row in np.cumsum(logs, axis=1)]) / np.diff(grid)
    rows = ndimage.gaussian_filter1d(rows, 2) - ndimage.uniform_filter1d(rows, 151)
    rows *= np.sqrt(np.diff(grid))

    reach = round(_FURTHEST_DRIFT / _GRID)
    size = fft.next_fast_len(rows.shape[1] + 2 * reach, real=True)
    transforms = fft.rfft(rows, size)
    phases = 2j * np.pi * np.arange(transforms.shape[1]) / size
    tried = np.arange(-reach, reach + 1)
    lags = np.zeros(len(rows))
    moved = transforms.copy()
    total = moved.sum(axis=0)
    for i in list(range(len(rows))) * 3:
        total -= moved[i]
        lags[i] = tried[fft.irfft(transforms[i] * total.conj(), size)[tried].argmax()]
        moved[i] = transforms[i] * np.exp(phases * lags[i])
        total += moved[i]
    return lags - np.median(lags)


def aligned(spectra: Complexes, stretches: Floats) -> Complexes:
    """Each window's bins moved back by its stretch, in place."""
    bins = np.arange(spectra.shape[2])
    for spectrum, stretch in zip(spectra, stretches, strict=True):
        if stretch != 1:
            spectrum[:] = spectrum[:, np.minimum(np.rint(bins * stretch).astype(int), bins[-1])]
    return spectra
