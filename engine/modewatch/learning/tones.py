"""Tell machines from modes in a baseline.

A mode is driven at random and rings down, which gives it skirts that fall as 1 / distance^2 under
any taper. A machine keeps its phase, so under a Hann taper it has none, even if its speed differs
from one window to the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from modewatch.arrays import Complexes, Floats
from modewatch.checking.lines import skirt_bins
from modewatch.learning.mixing import shape_and_clutter
from modewatch.windows import TAPERED_SHARE, hann, power_of

LEAST_DAMPING = 0.0008

_FEWEST_SWELLS = 1.2  # bins of half-width: a narrower mode hardly changes within a window
_WIDEST_WANDER = 0.06
_LEVEL = 0.5

_OFFSETS = np.arange(-16, 17)
_CORE = np.abs(_OFFSETS) <= 2
_NEAR = (np.abs(_OFFSETS) >= 3) & (np.abs(_OFFSETS) <= 6)
_FAR = np.abs(_OFFSETS) >= 9
_SKIRT = (np.mean(1 / _OFFSETS[_NEAR] ** 2) - np.mean(1 / _OFFSETS[_FAR] ** 2)) / np.pi
_LEAST_CONTRAST = 9.0  # the top of a broad peak, chosen for its luck, reaches about 5
_LEAST_WIDTH = 0.08  # bins: a mode this narrow would ring for two whole windows


class Tone(NamedTuple):
    """A machine's place in the spectrum, in bins."""

    low: float
    high: float
    centre: float
    wanders: bool


def find(spectra: Complexes, peaks: Complexes) -> list[Tone]:
    """Those of the peaks that are tones. Overlaps are merged."""
    power = np.array([power_of(hann(spectrum)).mean(axis=0) for spectrum in spectra])
    found = (_sharp(power, peak) or _wandering(spectra, peak) for peak in peaks.tolist())
    tones: list[Tone] = []
    for tone in sorted(filter(None, found)):
        if tones and tone.low < tones[-1].high:
            tones[-1] = tones[-1]._replace(high=max(tone.high, tones[-1].high))
        else:
            tones.append(tone)
    return tones


def fill(spectra: Complexes, intervals: Floats) -> None:
    """Bring the bins under each tone down to the level on either side, in place."""
    bins = spectra.shape[2]
    for low, high in np.clip(np.rint(intervals), 1, bins - 2).astype(int).tolist():
        left = power_of(spectra[..., max(low - 4, 0) : low]).mean(axis=2, keepdims=True)
        right = power_of(spectra[..., high + 1 : high + 5]).mean(axis=2, keepdims=True)
        across = np.linspace(0, 1, high + 1 - low)
        inside = spectra[..., low : high + 1]
        inside *= np.sqrt(left ** (1 - across) * right**across) / (np.abs(inside) + 1e-100)


def _wandering(spectra: Complexes, peak: complex) -> Tone | None:
    """A machine whose speed wanders makes a broad peak, but its power stays level while it runs.

    A mode's power swells and fades at random, with a variance equal to its mean squared.
    """
    if not _FEWEST_SWELLS < peak.real < _WIDEST_WANDER * peak.imag:
        return None
    low, high = peak.imag - 4 * peak.real, peak.imag + 4 * peak.real
    shape, clutter = shape_and_clutter(spectra, peak)
    band = np.linalg.solve(clutter, shape) @ spectra[:, :, round(low) : round(high) + 1]
    envelopes = power_of(np.fft.ifft(band, 2 * band.shape[1]))
    ends = round(envelopes.shape[1] * TAPERED_SHARE / 2) + 1
    envelopes = envelopes[:, ends:-ends]
    means = envelopes.mean(axis=1)
    loud = means > 0.5 * means.mean()
    swell = np.quantile(envelopes[loud].var(axis=1) / means[loud] ** 2, 0.4)
    return Tone(low, high, peak.imag, True) if swell < _LEVEL / (1 + 1.5 / peak.real) else None


def _sharp(power: Floats, peak: complex) -> Tone | None:
    if peak.real > max(2.5, 0.008 * peak.imag):
        return None
    first = max(round(peak.imag - 2 * peak.real - 1), 0)
    tops = first + power[:, first : round(peak.imag + 2 * peak.real) + 2].argmax(axis=1)
    around = np.take_along_axis(power, np.clip(tops[:, None] + _OFFSETS, 0, power.shape[1] - 1), 1)
    # The median is blind to a second line among the far bins; the factor makes it a mean.
    fars = np.minimum(np.median(around[:, _FAR], axis=1) * 1.25, around[:, _FAR].mean(axis=1))
    cores = around[:, _CORE].sum(axis=1) - _CORE.sum() * fars
    if cores.max() <= 0:
        return None
    loud = cores > 0.25 * cores.mean()
    # The quieter side, as another line or a mode may stand on the other.
    sides = around[loud][:, _NEAR].sum(axis=0).reshape(2, -1).mean(axis=1)
    near, core = min(sides.mean(), 1.3 * sides.min()), cores[loud].sum()
    if core < _LEAST_CONTRAST * near:
        return None
    width = (near - fars[loud].sum()) / (_SKIRT * core)
    error = near / (_SKIRT * core * np.sqrt(3 * loud.sum()))
    too_light = min(peak.real, width if width < 3 else np.inf) < LEAST_DAMPING * peak.imag
    if not too_light and (width > _LEAST_WIDTH + error or error > 0.6):
        return None
    ratios = cores / (fars + 1e-100)
    shown = tops[ratios >= min(12.0, ratios.max())]
    skirt = skirt_bins(float(np.quantile(ratios[loud], 0.9)))
    return Tone(float(shown.min() - skirt), float(shown.max() + skirt), peak.imag, False)
