"""Whether a peak that is too sharp for its windows rings as a mode does.

Within a window, such a mode is nearly a sinusoid. Over the whole baseline its amplitude gives it
away. Left alone it fades in every window, and driven at random it rises as often as it falls, at a
rate that its damping sets. A machine's amplitude is level while it runs, whatever its speed does.
"""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Complexes, Floats, Integers
from modewatch.windows import hann, power_of

_OFFSETS = np.arange(-7, 8)
_CORE = np.abs(_OFFSETS) <= 3
_BESIDE = (np.abs(_OFFSETS) >= 3) & (np.abs(_OFFSETS) <= 6)

# A window's trend is the mean of -sin(2 pi t) over its Hann-tapered power, with t from -1/2 to 1/2.
# To first order in a half-width of h bins, these follow from the taper's moments:
_DECAY_TREND = 1.11  # a free decay has a trend of this times h
_RANDOM_TREND = 0.43  # under a random load, its variance is this times h
_NOISE_TREND = 1.17  # noise adds this times a bin's power over the peak's

_SLOWEST = 0.0002  # the damping below which a change of amplitude is taken for a machine's
_PLAIN_DECAY = 0.1  # the trend of a power that falls to a third within a window
_STANDARD_ERRORS = 4.0
_PLATEAU = 1.8  # a spread below this is a machine's that is switched on and off
_RAYLEIGH = (3.0, 8.0)  # a random load gives a spread of 4.7
_CLEAR = 15.0  # a peak's power over a bin's beside it, below which noise makes the spread


def rings(spectra: Complexes, levels: Floats, tops: Integers) -> bool:
    """Whether the peak at each window's bin in `tops` fades, or swells and fades, like a mode.

    Each window's power in `spectra` was divided by its entry in `levels`.
    """
    places = np.clip(tops[:, None, None] + _OFFSETS, 0, spectra.shape[2] - 1)
    bands = np.take_along_axis(spectra, places, axis=2)
    tapered = hann(bands)
    core = tapered[..., _CORE]
    powers = power_of(core).sum(axis=(1, 2)) + 1e-100
    trends = (core[..., :-1] * core[..., 1:].conj()).imag.sum(axis=(1, 2)) / powers
    sides = power_of(tapered[..., _BESIDE]).sum(axis=(0, 1)).reshape(2, -1).mean(axis=1)
    noise = _NOISE_TREND * min(sides.mean(), 2 * sides.min())
    slowest = _SLOWEST * float(np.median(tops))

    shares = powers / powers.sum()
    mean, square = shares @ trends, shares @ np.square(trends)
    chance = noise / powers.sum()
    fades = (
        mean > _STANDARD_ERRORS * np.sqrt(chance / len(tops))
        and mean > min(_DECAY_TREND * slowest, _PLAIN_DECAY)
        and shares[trends > 0].sum() > 0.9
    )
    if fades:
        return True
    spread, error = _spread(bands, levels), _STANDARD_ERRORS * np.sqrt(2 / len(tops))
    least = chance + _RANDOM_TREND * slowest
    if square > max(chance * (1.5 + error), least):
        return spread > _PLATEAU
    # Noise or neighbours may hide a mode's trends. Then the spread between windows decides.
    hidden = square * (1 + error / 2) > least and chance < _NOISE_TREND / _CLEAR
    return bool(hidden and _RAYLEIGH[0] < spread < _RAYLEIGH[1])


def _spread(bands: Complexes, levels: Floats) -> float:
    """The envelope's power where 90% of the energy lies below it, over that where 20% does."""
    points = 4 * len(_OFFSETS)
    smooth = bands * np.hanning(len(_OFFSETS) + 2)[1:-1]
    powers = power_of(np.fft.ifft(smooth, points)).sum(axis=1) * levels[:, None]
    powers = np.sort(powers[:, points // 8 : -points // 8], axis=None)
    low, high = np.interp((0.2, 0.9), np.cumsum(powers) / (powers.sum() + 1e-100), powers)
    return float(high / (low + 1e-100))
