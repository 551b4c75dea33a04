"""The band around each mode, divided into cells that are narrow only where the spectrum is steep.

A pole is written `half_width + 1j * frequency`. Averaging the periodogram over a few dozen cells
loses almost nothing, and makes the cost of a fit independent of the window's length.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from modewatch.arrays import Complexes, Flags, Floats, Integers

MAX_NEIGHBOURS = 4
BLUR_BINS = 1 / (2 * np.pi)  # what a window's finite length adds to each half-width
LOWEST_BIN = 3  # below it, removing offset and drift has changed the spectrum

_CELLS_FOR_THE_MODE = 40
_CELLS_FOR_A_NEIGHBOUR = 12

# A pole counts as smooth background only in a band that ends well short of it. Where that would
# leave the mode too little room, the pole is modelled instead.
_NEAR_HALF_WIDTHS = 5.0  # of that pole
_CLEAR_SHARE = 0.62  # of the way to it
_ROOM = 18.0  # half-widths of the mode


@dataclass(frozen=True, eq=False)
class Bands:
    """One row for each mode, in hertz."""

    edges: Floats
    """The cells' limits, shaped (modes, cells + 1)."""
    slots: Integers
    """Which poles each band models, its own first; shaped (modes, slots)."""
    used: Flags
    """False for the slots that only pad a row."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The bands laid over one window's Fourier bins."""

    edges: Integers
    counts: Integers
    centres: Floats
    weights: Floats
    """The count of bins in each cell, or 0 where a tone lies."""

    @cached_property
    def ends(self) -> list[list[int]]:
        """Each band's first bin, and the one after its last."""
        return self.edges[:, :: self.counts.shape[1]].tolist()

    @cached_property
    def width(self) -> int:
        """A length that holds any of the bands, and is quick to transform."""
        return fft.next_fast_len(max(stop - start for start, stop in self.ends) + 2, real=True)

    @cached_property
    def starts(self) -> Integers:
        """The edges, in the flattened rows that `gather` makes."""
        offsets = self.width * np.arange(len(self.edges))[:, None]
        return (self.edges - self.edges[:, :1] + offsets).ravel()

    @cached_property
    def shares(self) -> Floats:
        """What one bin counts for in its cell's mean."""
        return 1 / np.maximum(self.counts, 1)

    @cached_property
    def root_weights(self) -> Floats:
        return np.sqrt(self.weights)


def lay_out(poles: Complexes, reaches: Floats, nulled: Flags, limits: Floats) -> Bands:
    """Bands that extend `reaches` to either side of the first `len(reaches)` poles.

    `nulled[j, k]` says that mode j's mix of channels does not show pole k.
    """
    rows = [_band(poles, j, reach, nulled[j], limits) for j, reach in enumerate(reaches)]
    depth = max(len(members) for members, _, _ in rows)
    cells = _CELLS_FOR_THE_MODE + _CELLS_FOR_A_NEIGHBOUR * (depth - 1)
    edges = np.empty((len(rows), cells + 1))
    slots = np.empty((len(rows), depth), dtype=np.intp)
    for mode, (members, low, high) in enumerate(rows):
        slots[mode] = members + [mode] * (depth - len(members))
        edges[mode] = _divide(poles[members], low, high, cells)
    used = np.arange(depth) < np.array([len(members) for members, _, _ in rows])[:, None]
    return Bands(edges, slots, used)


def place(edges_hz: Floats, seconds: float, bins: int, tones_hz: Floats) -> Cells:
    """Round the cells to whole bins, and give no weight to those that touch a known tone."""
    edges = (edges_hz * seconds + 1.0).astype(np.intp)
    edges = np.minimum(np.maximum(edges, LOWEST_BIN), bins - 1)
    counts = edges[:, 1:] - edges[:, :-1]
    weights = counts.astype(np.float64)
    if len(tones_hz):
        low, high = (tones_hz * seconds).T[:, :, None, None]
        weights[((edges[:, 1:] - 1 >= low) & (edges[:, :-1] <= high)).any(axis=0)] = 0.0
    return Cells(edges, counts, edges[:, :-1] + 0.5 * (counts - 1), weights)


def average(power: Floats, cells: Cells) -> Floats:
    """Each cell's mean power, from rows that start at their band's first bin."""
    sums = np.add.reduceat(power.ravel(), cells.starts).reshape(len(power), -1)
    return sums[:, :-1] * cells.shares


def gather(spectrum: Complexes, mixes: Floats, cells: Cells) -> Complexes:
    """Each band's bins in its own mix of channels, in rows padded to a fast length.

    Of several windows' spectra, the rows of each window follow those of the last.
    """
    rows = np.zeros((*spectrum.shape[:-2], len(mixes), cells.width), dtype=np.complex128)
    for j, (mix, (start, stop)) in enumerate(zip(mixes, cells.ends, strict=True)):
        rows[..., j, : stop - start] = mix @ spectrum[..., start:stop]
    return rows.reshape(-1, cells.width)


def _band(
    poles: Complexes, mode: int, reach: float, nulled: Flags, limits: Floats
) -> tuple[list[int], float, float]:
    """The poles that a band models, and its limits, which stop short of any further pole."""
    centre = poles[mode].imag
    least = min(reach, 3 * poles[mode].real)
    low = min(max(centre - reach, limits[0]), centre - least)
    high = max(min(centre + reach, limits[1]), centre + least)
    members = [mode]
    for other in np.argsort(np.abs(poles.imag - centre)).tolist():
        distance, margin = poles[other].imag - centre, _NEAR_HALF_WIDTHS * poles[other].real
        if other == mode or nulled[other]:
            continue
        clear = min(_CLEAR_SHARE * abs(distance), abs(distance) - margin)
        cramped = clear < min(
            _ROOM * poles[mode].real, high - centre if distance > 0 else centre - low
        )
        if cramped and len(members) <= MAX_NEIGHBOURS:
            members.append(other)
        elif distance < 0:
            low = max(low, centre - max(clear, -distance / 2))
        else:
            high = min(high, centre + max(clear, distance / 2))
    return members, low, high


def _divide(poles: Complexes, low: float, high: float, cells: int) -> Floats:
    """Limits of cells whose width grows with the distance from the nearest pole."""
    own = poles[0]
    ends = np.arcsinh((np.array([low, high]) - own.imag) / own.real)
    fine = own.imag + own.real * np.sinh(np.linspace(ends[0], ends[1], 8 * cells))
    density = (1 / np.abs(poles[:, None] - 1j * fine)).max(axis=0)
    measure = np.concatenate([[0.0], np.cumsum(np.diff(fine) * (density[1:] + density[:-1]))])
    return np.interp(np.linspace(0, measure[-1], cells + 1), measure, fine)
