"""Tell machines from modes in a baseline.

A mode is driven at random and rings down, which gives it skirts that fall as 1 / distance^2 under
any taper. A machine keeps its phase, so under a Hann taper it has none, even if its speed differs
from one window to the next. A mode that rings for longer than a window has hardly any either, so
`envelopes` gives each sharp peak a second hearing over the whole baseline.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from modewatch.arrays import Complexes, Floats, Integers
from modewatch.checking.lines import skirt_bins
from modewatch.learning import envelopes
from modewatch.learning.mixing import shape_and_clutter
from modewatch.windows import TAPERED_SHARE, hann, power_of

LEAST_DAMPING = 0.0006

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
_PASSING = 0.12  # of the windows
_DROWNED = 0.15  # a tone's leakage over the spectrum under it, where the cut-out may end


class Tone(NamedTuple):
    """A machine's place in the spectrum, in bins."""

    low: float
    high: float
    centre: float
    wanders: bool
    windows: tuple[int, ...] = ()
    """The few windows in which it shows, if it is a passing one. Else it may be in any."""


def find(spectra: Complexes, levels: Floats, peaks: Complexes) -> list[Tone]:
    """Those of the peaks that are tones. Each window's power was divided by its `levels`."""
    power = np.array([power_of(hann(spectrum)).mean(axis=0) for spectrum in spectra])
    tones = (
        _sharp(spectra, levels, power, peak) or _wandering(spectra, peak) for peak in peaks.tolist()
    )
    return sorted(filter(None, tones))


def intervals(tones: list[Tone]) -> Floats:
    """The bins that lasting tones occupy, shaped (intervals, 2). Overlaps are merged.

    A passing tone is left out: a machine of variable speed would else hide half the spectrum.
    """
    merged: list[list[float]] = []
    for tone in sorted(tone for tone in tones if not tone.windows):
        if merged and tone.low < merged[-1][1]:
            merged[-1][1] = max(tone.high, merged[-1][1])
        else:
            merged.append([tone.low, tone.high])
    return np.array(merged).reshape(-1, 2)


def fill(spectra: Complexes, tones: list[Tone]) -> None:
    """Bring the bins under each tone down to the level on either side, in place."""
    for tone in tones:
        for window in tone.windows:
            _fill(spectra[window : window + 1], np.array([(tone.low, tone.high)]))
    _fill(spectra, intervals(tones))


def _fill(spectra: Complexes, intervals: Floats) -> None:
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
    powers = power_of(np.fft.ifft(band, 2 * band.shape[1]))
    ends = round(powers.shape[1] * TAPERED_SHARE / 2) + 1
    powers = powers[:, ends:-ends]
    means = powers.mean(axis=1)
    loud = means > 0.5 * means.mean()
    swell = np.quantile(powers[loud].var(axis=1) / means[loud] ** 2, 0.4)
    return Tone(low, high, peak.imag, True) if swell < _LEVEL / (1 + 1.5 / peak.real) else None


def _sharp(spectra: Complexes, levels: Floats, power: Floats, peak: complex) -> Tone | None:
    """`power` is each window's, under a Hann taper."""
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
    if envelopes.rings(spectra, levels, tops):
        return None
    ratios = cores / (fars + 1e-100)
    shown = ratios >= min(12.0, ratios.max())
    widest = skirt_bins(float(np.quantile(ratios[loud], 0.9)))
    low, high = _cut_out(power[loud].mean(axis=0), float(cores[loud].mean()), tops[shown], widest)
    passing = np.flatnonzero(shown | loud).tolist() if (shown | loud).mean() < _PASSING else []
    return Tone(low, high, peak.imag, False, tuple(passing))


def _cut_out(ground: Floats, core: float, tops: Integers, widest: float) -> tuple[float, float]:
    """The bins that a tone spoils: `widest` to each side, or up to a peak that drowns its leakage.

    So a mode beside a strong tone stays in view.
    """
    distances = np.arange(3, max(int(widest), 3))
    leakage = core / (2 * np.square(np.pi * distances))
    ends = []
    for top, way in ((int(tops.min()), -1), (int(tops.max()), 1)):
        under = ground[np.clip(top + way * distances, 0, len(ground) - 1)]
        drowned = distances[leakage < _DROWNED * under]
        # The flank of that peak is needed to fit it.
        ends.append(top + way * (max(0.6 * drowned[0], 2.5) if len(drowned) else widest))
    return float(ends[0]), float(ends[1])
