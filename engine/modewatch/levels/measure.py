"""The levels of one window: acceleration, velocity, crest factor and dominant frequency."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from modewatch.arrays import Complexes, Floats
from modewatch.levels.units import unit_of
from modewatch.levels.velocity import (
    Band,
    cached_if_short,
    covered,
    derivative,
    true_peaks,
    velocity,
)
from modewatch.windows import as_number, as_window, power_of

STRUCTURE_BAND_HZ: Band = (0.5, math.inf)
MACHINE_BAND_HZ: Band = (10.0, 1000.0)

_PEAK_CYCLES = 4
"""On each side of a peak, from which its frequency is taken."""


@dataclass(frozen=True)
class ChannelLevels:
    """One channel in one window. Accelerations are in the samples' unit, without the mean."""

    acceleration_rms: float
    acceleration_peak: float
    crest_factor: float | None
    """Peak over RMS: 1.41 for a sine, and about 4 for noise. None for a flat channel."""
    dominant_frequency_hz: float | None
    """Where the spectrum of the samples is highest."""
    velocity_rms_mm_s: float | None = None
    velocity_peak_mm_s: float | None = None


@dataclass(frozen=True, eq=False)
class Levels:
    """Every channel's levels in one window."""

    channels: tuple[ChannelLevels, ...]
    sample_rate: float
    band_hz: Band | None = None
    """The band that the velocities cover. None if the unit gives no velocity."""
    velocities: Floats | None = None
    """In mm/s, shaped (channels, samples)."""

    def frequency_at_peak(self, channel: int) -> float:
        """The frequency of the few cycles around a channel's peak velocity.

        A limit that depends on frequency means this one. A long, weak hum can dominate the
        window's spectrum although a short, slow jolt made the peak.
        """
        assert self.velocities is not None and self.band_hz is not None
        row = self.velocities[channel]
        place = int(np.abs(row).argmax())
        crossings = np.flatnonzero(np.diff(row * row[place] > 0))
        before, after = crossings[crossings < place], crossings[crossings >= place]
        half_cycle = (after[0] if len(after) else len(row)) - (before[-1] if len(before) else 0)
        reach = 2 * _PEAK_CYCLES * max(int(half_cycle), 2)
        near = np.arange(max(0, place - reach), min(len(row), place + reach + 1))
        piece = row[near] * np.cos(np.pi / 2 * (near - place) / reach) ** 2
        size = max(4096, 2 * len(piece))
        hertz = np.abs(np.fft.rfft(piece, size)).argmax() * self.sample_rate / size
        return float(np.clip(hertz, *self.band_hz))


def measure(
    window: ArrayLike,
    sample_rate: float,
    units: str | None = None,
    band_hz: Band = STRUCTURE_BAND_HZ,
) -> Levels:
    """The levels of one window.

    Args:
        window: Shaped (samples,) or (samples, channels). An offset such as gravity is ignored.
        sample_rate: Samples a second.
        units: The samples' unit. Velocities are given only for one that `unit_of` knows. For a
            geophone's, the accelerations are in that unit a second.
        band_hz: The band of the velocities. It is narrowed to what the window can show.
    """
    rate = as_number(sample_rate, "sample_rate", positive=True)
    rows = np.array(as_window(window).T, order="C")
    length = rows.shape[1]
    rows -= rows[:, :1].copy()  # so that a flat channel is exactly zero, whatever the rounding
    rows -= rows.sum(axis=1, keepdims=True) / length
    unit = unit_of(units)
    accelerations = derivative(rows) * rate if unit and unit.is_velocity else rows
    rms = _rms(accelerations)
    peaks = np.maximum(accelerations.max(axis=1), -accelerations.min(axis=1)).tolist()

    weights, ramp = _drift(length)
    rows -= (rows @ weights)[:, None] * ramp
    spectrum = fft.rfft(rows)
    columns: list[list[float]] = [[cycles * rate / length for cycles in _dominant(spectrum)]]
    band, speeds = covered(band_hz, rate, length), None
    if unit and band[0] < band[1]:
        # Rounded, so that a measured rate which differs a little each time shares one plan.
        cycles = float(f"{band[0] / rate:.3g}"), float(f"{band[1] / rate:.3g}")
        speeds = velocity(rows, spectrum, cycles, integrate=not unit.is_velocity)
        speeds *= unit.millimetres if unit.is_velocity else unit.millimetres / rate
        columns += [_rms(speeds), true_peaks(speeds).tolist()]
    channels = tuple(
        ChannelLevels(size, peak, peak / size if size else None, hertz if size else None, *rest)
        for size, peak, hertz, *rest in zip(rms, peaks, *columns, strict=True)
    )
    return Levels(channels, rate, None if speeds is None else band, speeds)


def _rms(rows: Floats) -> list[float]:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows) / rows.shape[1]).tolist()


@cached_if_short
def _drift(length: int) -> tuple[Floats, Floats]:
    """Weights that give a row's slope, and the ramp. Tapered, or a cut-off cycle reads as drift."""
    ramp = np.linspace(-1, 1, length)
    weights = ramp * np.cos(np.pi / 2 * ramp) ** 4
    return weights / (weights @ ramp), ramp


def _dominant(spectrum: Complexes) -> list[float]:
    """Each row's highest peak, in cycles a window, placed between bins as Jacobsen (2007) does."""
    power = power_of(spectrum)
    # A tone halfway between two bins shares its power, and must still beat a weaker one on a bin.
    pairs = (power[:, 2:-2] + power[:, 3:-1]).argmax(axis=1) + 2
    found = []
    for row, first in zip(spectrum, pairs.tolist(), strict=True):
        place = first + int(abs(row[first + 1]) > abs(row[first]))
        below, at, above = row[place - 1 : place + 2].tolist()
        offset = ((below - above) / (2 * at - below - above or 1)).real
        found.append(place + min(max(offset, -0.5), 0.5))
    return found
