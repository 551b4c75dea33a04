"""Candidates for modes: the peaks of a mean spectrum, at whatever width they have."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.windows import power_of

MOST_PEAKS = 64

_LEAST_PROMINENCE = np.log(1.5)
_CLEAR_PROMINENCE = np.log(2.0)
_MOST_CHANNELS = 12
_ONLY_A_TIP = np.log(8.0)
_STANDARD_ERRORS = 6.0
_SURROUNDINGS = 14  # blocks to either side in which a peak's base is sought


def pick(power: Floats, averages: float, prominence: float = _LEAST_PROMINENCE) -> Complexes:
    """Poles in bins, the most prominent first. `power` is worth `averages` periodograms.

    The spectrum is viewed in ever wider blocks. A peak is taken at the finest scale at which it
    rises from both sides by more than chance would.
    """
    logs = np.log(power + 1e-12 * np.median(power) + 1e-100)
    found: list[tuple[float, complex]] = []
    block = 1
    while block < len(power) / 40:
        count = len(logs) // block
        view = logs[: count * block].reshape(count, block).mean(axis=1)
        view = ndimage.gaussian_filter1d(view, 0.8)
        least = max(prominence, _STANDARD_ERRORS / np.sqrt(2.8 * block * averages))
        for rise, place in _prominent(view, least):
            centre = (place + 0.5) * block - 0.5
            width = _half_width(view, place, rise) * block
            if LOWEST_BIN + 2 <= centre < len(power) - 3:
                _note(found, rise, complex(width, centre), max(width, 1.5 * block))
        block *= 2
    found.sort(key=lambda peak: -peak[0])
    return np.array([pole for _, pole in found], dtype=np.complex128)


def _note(
    found: list[tuple[float, complex]], prominence: float, pole: complex, near: float
) -> None:
    """Add a new peak. One that a finer view showed only the tip of gets its full width."""
    known = [i for i, (_, other) in enumerate(found) if abs(other.imag - pole.imag) < near]
    if not known:
        found.append((prominence, pole))
    elif len(known) == 1 and found[known[0]][0] < min(_ONLY_A_TIP, prominence - 0.3):
        found[known[0]] = prominence, pole


def _prominent(view: Floats, least: float) -> list[tuple[float, int]]:
    peaks = []
    rise = view - ndimage.minimum_filter1d(view, 2 * _SURROUNDINGS + 1)
    tops = (view[1:-1] > view[:-2]) & (view[1:-1] >= view[2:]) & (rise[1:-1] > least)
    for place in (np.flatnonzero(tops) + 1).tolist():
        drops = []
        for side in (view[place::-1], view[place:]):
            side = side[: _SURROUNDINGS + 1]
            drops.append(view[place] - side[np.maximum.accumulate(side) <= view[place]].min())
        if min(drops) > least:
            peaks.append((min(drops), place))
    return peaks


def _half_width(view: Floats, place: int, prominence: float) -> float:
    """In blocks: the distance to half the peak's power above its base, on the steeper side."""
    level = view[place] + np.log(0.5 + 0.5 * np.exp(-prominence))
    widths = []
    for side in (view[place::-1], view[place:]):
        k = int((side[: _SURROUNDINGS + 1] < level).argmax())
        widths.append(k - (level - side[k]) / (side[k - 1] - side[k]))
    return float(np.sqrt(max(min(np.mean(widths), 1.3 * min(widths)) ** 2 - 0.8, 0.16)))


def in_single_channels(spectra: Complexes, averages: float) -> list[complex]:
    """The clear peaks of each channel alone, which the mean of all may not show."""
    channels = np.unique(np.linspace(0, spectra.shape[1] - 1, _MOST_CHANNELS).round().astype(int))
    found = [
        pick(power_of(spectra[:, channel]).mean(axis=0), averages, _CLEAR_PROMINENCE)
        for channel in channels
    ]
    return np.concatenate(found).tolist()
