"""Line up a baseline's windows, so that modes which weather or duty moves still make sharp peaks.

First all frequencies are stretched together, as temperature mostly does. Then each group of peaks
is lined up by itself, since a tank that fills may move one mode by a fifth and leave the others.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from modewatch.arrays import Complexes, Floats, Integers
from modewatch.checking.bands import LOWEST_BIN
from modewatch.learning import peaks, pooling, tones

_FURTHEST_TOGETHER = 0.12  # of the frequencies, between a window and the baseline's mean
_FURTHEST_ALONE = 0.25
_GRID = 1e-3  # the step in the logarithm of frequency
_WORTH_ALIGNING = 6.0  # the variance of the lags over that of their errors
_SHARPER = 1.25  # what a group's own lags must gain, in bins that had no part in finding them
_GRADUAL = 0.5  # the correlation of neighbouring lags that speaks for weather
_IF_GRADUAL = (2.5, 1.0)  # then these are enough for the two above
_GAPS = (0.25, 0.08)  # between groups: first wide ones, then close ones
_MARGIN = 0.1  # around a group


@dataclass(frozen=True, eq=False)
class Warp:
    """How far each window's peaks lie above the mean's, as a factor that varies with frequency."""

    knots: Floats
    """Rising, in bins."""
    stretches: Floats
    """Shaped (windows, knots)."""

    def at(self, bins: Floats) -> Floats:
        """Shaped (windows, bins)."""
        return np.array([np.interp(bins, self.knots, row) for row in self.stretches])

    def sources(self, count: int) -> Integers:
        """For each window, the bin that moves to each of `count` bins."""
        bins = np.arange(count, dtype=np.float64)
        return np.minimum(np.rint(bins * self.at(bins)).astype(np.intp), count - 1)

    def times(self, other: Warp) -> Warp:
        knots = np.union1d(self.knots, other.knots)
        return Warp(knots, self.at(knots) * other.at(knots))


def align(spectra: Complexes, levels: Floats, averages: float) -> Warp:
    """Move each window's bins to their places in the mean, in place. Returns what was undone."""
    power = pooling.summed_power(spectra)
    grid = np.exp(np.arange(np.log(2 * LOWEST_BIN), np.log(power.shape[1] - 3), _GRID))
    lags = _agreed_lags(_halves(power, grid), _FURTHEST_TOGETHER)
    warp = Warp(np.ones(1), np.exp(_GRID * lags)[:, None])

    tried = set()
    for gap in _GAPS:
        moved = np.take_along_axis(power, warp.sources(power.shape[1]), axis=1)
        halves = _halves(moved, grid)
        knots, columns = [], []
        for low, high, region in _groups(peaks.pick(moved.mean(axis=0), averages), gap, grid):
            own = np.ones(len(power))
            if (low, high) not in tried:
                own = _own_stretches(halves[:, :, region])
            tried.add((low, high))
            if np.ptp(own) and _is_tone(spectra, levels, warp, own, (low, high), averages):
                own = np.ones(len(power))
            knots += [grid[region.start], grid[region.stop - 1]]
            columns += [own, own]
        if np.ptp(columns or 1):
            warp = warp.times(Warp(np.array(knots), np.transpose(columns)))

    if np.ptp(warp.stretches):
        for spectrum, sources in zip(spectra, warp.sources(spectra.shape[2]), strict=True):
            spectrum[:] = spectrum[:, sources]
    return warp


def _groups(picked: Complexes, gap: float, grid: Floats) -> Iterator[tuple[float, float, slice]]:
    """Each run of peaks with no `gap` between them: its ends, and its part of the grid."""
    logs = np.sort(np.log(picked.imag))
    runs = np.split(logs, np.flatnonzero(np.diff(logs) > gap) + 1) if len(logs) else []
    for i, run in enumerate(runs):
        below = (run[0] - runs[i - 1][-1]) / 2 if i else np.inf
        above = (runs[i + 1][0] - run[-1]) / 2 if i + 1 < len(runs) else np.inf
        ends = run[0] - min(below, 2 * _MARGIN), run[-1] + min(above, 2 * _MARGIN)
        first, stop = np.searchsorted(grid[:-1], np.exp(ends)).tolist()
        if stop - first > 8:
            yield float(np.exp(run[0])), float(np.exp(run[-1])), slice(first, stop)


def _own_stretches(halves: Floats) -> Floats:
    """All 1, unless lining up this part of the spectrum makes its mean clearly sharper."""
    lags = _agreed_lags(halves, _FURTHEST_ALONE, _SHARPER)
    return np.exp(_GRID * lags)


def _is_tone(
    spectra: Complexes,
    levels: Floats,
    warp: Warp,
    own: Floats,
    ends: tuple[float, float],
    averages: float,
) -> bool:
    """Whether what was lined up is a machine that runs at another speed in each window."""
    bins = np.arange(spectra.shape[2])
    stretches = warp.at(np.array([np.mean(ends)])) * own[:, None]
    sources = np.minimum(np.rint(bins * stretches).astype(np.intp), bins[-1])
    power = np.take_along_axis(pooling.summed_power(spectra), sources, axis=1).mean(axis=0)
    picked = peaks.pick(power, averages)
    inside = picked[
        (picked.imag > ends[0] * (1 - _MARGIN)) & (picked.imag < ends[1] * (1 + _MARGIN))
    ]
    if not len(inside):
        return False
    # Whole bins, since a stretch would spoil the taper by which tones are known.
    sources = np.clip(bins + np.rint(inside[0].imag * (stretches - 1)).astype(np.intp), 0, bins[-1])
    shifted = np.take_along_axis(spectra, sources[:, None], axis=2)
    return bool(tones.find(shifted, levels, inside[:1]))


def _halves(power: Floats, grid: Floats) -> Floats:
    """The peaks of the even and of the odd bins on the grid, shaped (2, windows, steps)."""
    logs = np.log(power + 1e-9 * np.median(power) + 1e-100)
    halves = []
    for first in (0, 1):
        sums = np.cumsum(logs[:, first::2], axis=1)
        ends = first + 1 + 2 * np.arange(sums.shape[1])
        rows = np.diff([np.interp(grid, ends, row) for row in sums]) / np.diff(grid)
        rows = ndimage.gaussian_filter1d(rows, 2) - ndimage.uniform_filter1d(rows, 151)
        halves.append(rows * np.sqrt(np.diff(grid)))
    return np.array(halves)


def _agreed_lags(halves: Floats, furthest: float, least_gain: float = 0.0) -> Floats:
    """Zeros unless the peaks clearly wander. Lags that only follow noise differ between halves."""
    (even, gain), (odd, other_gain) = (
        _lags(rows, unseen, furthest) for rows, unseen in (halves, halves[::-1])
    )
    agreed = np.abs(even - odd) <= 4 * np.median(np.abs(even - odd)) + 2
    lags, errors = np.where(agreed, even + odd, 0) / 2, (even - odd)[agreed] / 2
    worth = _WORTH_ALIGNING
    # Noise, and a load that favours one of two neighbours, make lags jump about. Weather does not.
    if lags[1:] @ lags[:-1] > _GRADUAL * (lags @ lags):
        worth, least_gain = _IF_GRADUAL[0], min(least_gain, _IF_GRADUAL[1])
    clear = np.mean(lags**2) >= worth * (np.mean(errors**2) + 0.5)
    return lags * (clear and agreed.mean() >= 0.7 and min(gain, other_gain) >= least_gain)


def _lags(rows: Floats, unseen: Floats, furthest: float) -> tuple[Floats, float]:
    """Each row's lag behind the others' mean, and how they raise the energy of `unseen`'s mean."""
    reach = min(round(furthest / _GRID), rows.shape[1] // 2)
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
    others = fft.rfft(unseen, size)
    before = np.linalg.norm(others.sum(axis=0))
    after = np.linalg.norm((others * np.exp(np.outer(lags, phases))).sum(axis=0))
    return lags - np.median(lags), float(after / (before + 1e-100)) ** 2
