"""One window of a machine as third-octave bands, lines, and an envelope spectrum.

The bands overlap, a twelfth of an octave apart, so that a rise is not halved by falling across two.
The envelope spectrum shows how often the high frequencies are struck, which is how a pitted race or
a cracked tooth first appears. It is kept in cells about 1.5% wide. A window's *levels* are its
bands and then its cells, in dB, shaped (channels, bands + cells).
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from modewatch.arrays import Complexes, Floats
from modewatch.windows import hann, power_of, transform

LINE_PROMINENCE = 25.0
"""Over the median power nearby. Noise reaches it in fewer than one bin of 100,000."""
LONGEST_SEGMENT = 2**16
"""Longer windows are averaged in parts, since no speed is steady enough for finer bins."""

_BANDS_AN_OCTAVE, _BAND_STEPS = 12, 4
_LEAST_BINS, _FIRST_BIN = 6, 3
_TOP_SHARE = 0.47
_FLOOR_BINS = 32
_MAX_PEAKS = 96
_SLACK = 0.01
"""How far a line may lie from where the speed puts it, as a share of its frequency."""
_CARRIERS = ((1 / 16, 1), (1 / 2, 1), (1 / 4, 1 / 2), (1 / 8, 1 / 4), (1 / 32, 1 / 8))
"""The stretches of the spectrum whose envelope is taken, as shares of its top."""
_LEAST_CARRIER_BINS = 96
_ENVELOPE_TOP_HZ = 1000.0
_ENVELOPE_NOISE_DB = 7.0
"""The largest of some dozens of noisy bins lies about this far above their mean."""
_CELL_SHARE = 0.015
_DYNAMIC_RANGE = 1e-10
_LEAST_POWER = 1e-30

# What a line leaks into the bins around it under a Hann taper, when it lies halfway between two.
_APART = np.abs(np.arange(-16, 17)) - 0.5
_SKIRT = np.where(_APART > 2, (np.pi * _APART * (_APART**2 - 1)) ** -2, 0)


@dataclass(frozen=True, eq=False)
class Grid:
    """The bands and the envelope's cells. A sensor's first window fixes them."""

    length: int
    """Of a segment, in samples."""
    bands_hz: Floats
    """Lower and upper edges, shaped (2, bands)."""
    cells_hz: Floats
    """The edges of the envelope's cells. It holds none if the window is too short."""
    scatter_db: Floats
    """How far chance alone moves each of the levels."""

    @property
    def bands(self) -> int:
        return self.bands_hz.shape[1]


@lru_cache(maxsize=32)
def grid_of(sample_rate: float, window_length: int) -> Grid:
    length = window_length // -(-window_length // LONGEST_SEGMENT)
    bin_hz = sample_rate / length
    # Counted from 1 kHz, so that every fourth band is a standard third-octave band.
    steps = np.arange(-30 * _BANDS_AN_OCTAVE, 15 * _BANDS_AN_OCTAVE) - _BAND_STEPS / 2
    edges = 1000 * 2 ** (steps / _BANDS_AN_OCTAVE)
    edges = edges[(edges >= _FIRST_BIN * bin_hz) & (edges <= _TOP_SHARE * sample_rate)]
    low, high = edges[:-_BAND_STEPS], edges[_BAND_STEPS:]
    high = np.maximum(high, low + _LEAST_BINS * bin_hz)
    bands = np.array([low, high])[:, np.unique(np.floor(low / bin_hz), return_index=True)[1]]

    cells = [_FIRST_BIN + 0.5]
    top = min(_ENVELOPE_TOP_HZ / bin_hz, 0.9 * _TOP_SHARE * length / 4)
    while cells[-1] < top and _TOP_SHARE * length / 2 >= _LEAST_CARRIER_BINS:
        cells.append(cells[-1] + max(1, round(_CELL_SHARE * cells[-1])))
    # Under a Hann taper, about every second bin is independent.
    scatter = 4.34 * np.sqrt(2 * bin_hz / (bands[1] - bands[0]))
    return Grid(length, bands, bin_hz * np.array(cells), np.r_[scatter, [1.5] * (len(cells) - 1)])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One window. The arrays are shaped (channels, bins), unless they say otherwise."""

    grid: Grid
    bin_hz: float
    power: Floats
    """It sums to the variance."""
    floor: Floats
    """The power without the lines."""
    envelope: Floats
    """The envelope's spectrum over its own noise."""
    _levels: dict[float, Floats] = field(default_factory=dict)

    @cached_property
    def prominence(self) -> Floats:
        """Each bin's power over the median nearby, on the channel where that is largest."""
        return (self.power / self.floor).max(axis=0) / np.log(2)

    @cached_property
    def peaks(self) -> Floats:
        """Lines and near-lines by frequency, as rows of hertz, prominence in dB and power in dB."""
        heights = self.prominence
        crests = (heights == _widened(heights[None], 2)[0]) & (heights > LINE_PROMINENCE / 2)
        places = (
            np.flatnonzero(crests[_FIRST_BIN : int(2 * _TOP_SHARE * len(heights))]) + _FIRST_BIN
        )
        places = np.sort(places[np.argsort(-heights[places])[:_MAX_PEAKS]])
        hertz = self.bin_hz * np.array([summit(self._total, place) for place in places.tolist()])
        return np.c_[hertz, decibels(heights[places]), self.strength_db(hertz)]

    @cached_property
    def lines(self) -> Floats:
        """The `peaks` that noise does not explain, the most prominent first."""
        lines = self.peaks[self.peaks[:, 1] > 10 * np.log10(LINE_PROMINENCE)]
        return lines[np.argsort(-lines[:, 1])]

    @cached_property
    def line_power(self) -> Floats:
        return self.power * _widened(self.power > LINE_PROMINENCE / 3 * self.floor, 1)

    @cached_property
    def overall_db(self) -> float:
        return float(decibels(self._total[_FIRST_BIN:].sum()))

    @cached_property
    def tonal_share(self) -> float:
        """Of all the power, that in lines."""
        return float(self.line_power[:, _FIRST_BIN:].sum() / self._total[_FIRST_BIN:].sum())

    @cached_property
    def _total(self) -> Floats:
        return self.power.sum(axis=0)

    def strength_db(self, hertz: Floats) -> Floats:
        """The power of all channels in the three bins at each frequency."""
        bins = np.clip(np.rint(hertz / self.bin_hz).astype(np.intp), 1, len(self._total) - 2)
        return decibels(self._total[bins - 1] + self._total[bins] + self._total[bins + 1])

    def levels(self, ratio: float = 1.0) -> Floats:
        """The levels as they would be at a speed `ratio` times lower."""
        if ratio not in self._levels:
            bands = decibels(self._bands(self.power, ratio))
            self._levels[ratio] = np.hstack([bands, self._cells(ratio)])
        return self._levels[ratio]

    def sure_levels(self, ratio: float, line_gain_db: float = 0.0) -> Floats:
        """The least that `levels` could be, with the lines weakened by so many dB.

        Some lines move with the speed and some stay, and one at a band's edge may be out of it.
        """
        rest, lines = self.power - self.line_power, self.line_power * 10 ** (-line_gain_db / 10)
        bands = [self._bands(rest, r) + self._bands(lines, r, _SLACK) for r in {1.0, ratio}]
        cells = [_widened(self.levels(r)[:, self.grid.bands :], 1) for r in {1.0, ratio}]
        return np.hstack([decibels(np.min(bands, axis=0)), np.min(cells, axis=0)])

    def ceilings(self, ratio: float = 1.0) -> Floats:
        """The most that `levels` could be, if the lines fell differently between the bins."""
        power = self.power + np.array([np.convolve(row, _SKIRT, "same") for row in self.line_power])
        bands = [self._bands(power, r) for r in {1.0, ratio}]
        cells = [_widened(self.levels(r)[:, self.grid.bands :], 2) for r in {1.0, ratio}]
        return np.hstack([decibels(np.max(bands, axis=0)), np.max(cells, axis=0)])

    def floor_levels(self) -> Floats:
        """The bands alone, without their lines."""
        return decibels(self._bands(np.minimum(self.floor, 4 * self.power), 1.0))

    def _bands(self, power: Floats, ratio: float, slack: float = 0.0) -> Floats:
        edges = self.grid.bands_hz * (ratio / self.bin_hz)
        if slack:
            edges = edges + np.array([[1], [-1]]) * (slack * edges + 1)
        places = np.clip(edges + 0.5, 0, power.shape[1] - 1e-6)
        whole = places.astype(np.intp)
        # Summed band by band: in one running sum, a quiet band drowns in a loud one's rounding.
        sums = np.add.reduceat(power, whole.T.ravel(), axis=1)[:, ::2] * (whole[1] > whole[0])
        parts = power[:, whole] * (places - whole)
        return sums + parts[:, 1] - parts[:, 0]

    def _cells(self, ratio: float) -> Floats:
        edges = np.ceil(self.grid.cells_hz * (ratio / self.bin_hz)).astype(np.intp)
        edges = np.minimum(edges, self.envelope.shape[1] - 1)
        largest = np.maximum.reduceat(self.envelope, edges, axis=1)[:, :-1]
        return np.maximum(decibels(largest), _ENVELOPE_NOISE_DB)


def spectrum_of(samples: Floats, sample_rate: float, grid: Grid) -> Spectrum:
    """The spectrum of samples shaped (samples, channels), on a sensor's grid."""
    count = max(1, len(samples) // grid.length)
    length = min(len(samples), grid.length)
    plains = [transform(samples[i * length : (i + 1) * length]) for i in range(count)]
    power = np.mean([power_of(hann(plain)) for plain in plains], axis=0) * (2 / length)
    power += _DYNAMIC_RANGE / length * power.sum(axis=1, keepdims=True) + _LEAST_POWER
    # The median of one segment's power is ln 2 of its mean, and nearer for an average.
    floor = _quantile_nearby(power, 0.5, _FLOOR_BINS) / (1 - (1 - np.log(2)) / count)
    envelope = _envelope(plains, floor * length / 2)
    return Spectrum(grid, sample_rate / length, power, floor, envelope)


def decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, _LEAST_POWER))


def summit(power: Floats, place: int) -> float:
    """Where between bins the line at `place` lies, for the spectrum of a Hann taper."""
    if not 0 < place < len(power) - 1:
        return float(place)
    below, at, above = (value**0.5 for value in power[place - 1 : place + 2].tolist())
    return place + min(max(2 * (above - below) / (below + 2 * at + above or 1), -0.5), 0.5)


def _quantile_nearby(power: Floats, share: float, width: int) -> Floats:
    count, bins = power.shape
    width = min(width, bins)
    blocks = np.sort(power[:, : bins // width * width].reshape(count, -1, width))
    blocks = blocks[..., int(share * width)]
    centres = width * (np.arange(blocks.shape[1]) + 0.5)
    return np.array([np.interp(np.arange(bins), centres, row) for row in blocks]) + _LEAST_POWER


def _widened(values: np.ndarray, reach: int) -> np.ndarray:
    """Each value raised to the largest within `reach` places."""
    widened = values.copy()
    for step in range(1, reach + 1):
        np.maximum(widened[:, step:], values[:, :-step], out=widened[:, step:])
        np.maximum(widened[:, :-step], values[:, step:], out=widened[:, :-step])
    return widened


def _envelope(plains: list[Complexes], floor: Floats) -> Floats:
    """The squared envelope's spectrum over its noise, from whichever carrier shows each bin best.

    Which resonance a fault will ring is not known beforehand, so several carriers are tried.
    """
    # Two strong lines beat, which would pass for impacts. Impacts live on in the phases.
    clipped = [p * np.sqrt(np.minimum(1, 8 * floor / (power_of(p) + _LEAST_POWER))) for p in plains]
    top = int(2 * _TOP_SHARE * (floor.shape[1] - 1))
    best = np.zeros((len(floor), top // 4 + _FLOOR_BINS))
    for low, high in (np.array(_CARRIERS) * top).astype(int).tolist():
        if high - low < _LEAST_CARRIER_BINS:
            continue
        power = np.zeros((len(floor), min((high - low) // 2, best.shape[1])))
        size = fft.next_fast_len(high - low + power.shape[1], real=True)
        for segment in clipped:
            squared = power_of(fft.ifft(segment[:, low:high], size))
            squared /= squared.mean(axis=1, keepdims=True) + 1e-300
            power += power_of(hann(fft.rfft(squared - 1)[:, : power.shape[1]]))
        shown = best[:, : power.shape[1]]
        # The lower quartile, since the harmonics of slow impacts can fill half the bins.
        noise = _quantile_nearby(power, 0.25, 4 * _FLOOR_BINS) / np.log(4 / 3)
        np.maximum(shown, power / noise, out=shown)
    return best
