"""Welch and ARMA power spectral densities of a window or a reference, in physical units."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from modewatch.arma.band import fit_band
from modewatch.arma.polynomials import Array
from modewatch.arma.validation import positive, real_array, whole_number
from modewatch.errors import InputError

if TYPE_CHECKING:
    from modewatch.reference import Reference

__all__ = ["Spectrum", "mean_spectrum", "reference_spectrum", "window_spectrum"]

MIN_SAMPLES = 64
_MIN_BINS = 8
_MAX_POINTS = 1000
_MAX_SEGMENT = 2**16
_STRONG = 0.05  # a peak's share of the power
# A long record shows every ripple to be significant. The ARMA curve is there to summarise, so
# no bin is trusted beyond this many averages, which is a scatter of about 1 dB.
_MAX_AVERAGES = 20.0
# Neighbouring bins under a Hann taper are correlated: each is worth about half of a free one.
_HANN_WORTH = 0.5


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One-sided densities in units²/Hz, shaped `(len(frequencies_hz), len(channels))`.

    Attributes:
        frequencies_hz: At most 1,000 rising frequencies within `band_hz`, all above zero.
        welch: Welch's estimate. Where the band has more bins, the higher ones are averaged.
        arma: The density of the ARMA model that was fitted to `welch` over the band.
        channels: The index of the channel in each column.
        orders: Each column's AR and MA order.
        band_hz: The band that was fitted.
    """

    frequencies_hz: Array
    welch: Array
    arma: Array
    channels: tuple[int, ...]
    orders: tuple[tuple[int, int], ...]
    band_hz: tuple[float, float]

    def to_dict(self) -> dict[str, Any]:
        """The same as lists and numbers, ready for JSON."""
        return {
            "band_hz": list(self.band_hz),
            "frequencies_hz": self.frequencies_hz.tolist(),
            "channels": [
                {
                    "channel": channel,
                    "welch": self.welch[:, column].tolist(),
                    "arma": self.arma[:, column].tolist(),
                    "ar_order": self.orders[column][0],
                    "ma_order": self.orders[column][1],
                }
                for column, channel in enumerate(self.channels)
            ],
        }


def window_spectrum(
    window: ArrayLike,
    sample_rate: float,
    *,
    band_hz: tuple[float, float] | None = None,
    channels: Iterable[int] | None = None,
) -> Spectrum:
    """The densities of a record shaped `(samples,)` or `(samples, channels)`.

    Welch's segments are a quarter of the record, Hann-tapered, and lose their offset and slope.
    `band_hz` defaults to everything up to half the sample rate, and `channels` to all of them.
    A constant channel has zero density and orders (0, 0).
    """
    return mean_spectrum([window], sample_rate, band_hz=band_hz, channels=channels)


def mean_spectrum(
    windows: Iterable[ArrayLike],
    sample_rate: float,
    *,
    band_hz: tuple[float, float] | None = None,
    channels: Iterable[int] | None = None,
) -> Spectrum:
    """As `window_spectrum`, averaged over windows of one shape. Only one is held at a time."""
    sample_rate = positive(sample_rate, "sample_rate")
    band = _band(band_hz, sample_rate)
    records = map(_record, windows)
    first = next(records, None)
    if first is None:
        raise InputError("a spectrum needs at least one window, but none was given")
    chosen = _chosen(channels, first.shape[1])
    segment = min(max(len(first) // 4, MIN_SAMPLES), _MAX_SEGMENT)
    total, count = np.zeros((segment // 2 + 1, len(chosen))), 0
    for samples in itertools.chain([first], records):
        if samples.shape != first.shape:
            raise InputError(
                f"window {count} has shape {samples.shape}, but the first has {first.shape}: "
                "give windows of one shape"
            )
        total += np.column_stack([_welch(samples[:, c], sample_rate, segment) for c in chosen])
        count += 1
    frequencies = np.arange(len(total), dtype=np.float64) * (sample_rate / segment)
    averages = count * (2 * len(first) / segment - 1)
    return _fitted(frequencies, total / count, averages, band, chosen)


def reference_spectrum(
    reference: Reference,
    *,
    band_hz: tuple[float, float] | None = None,
    channels: Iterable[int] | None = None,
) -> Spectrum:
    """The densities of a reference's baseline, from the mean Welch density that it stores.

    `band_hz` defaults to the reference's band and its strong unwatched peaks, with a margin. Pass
    the result's `band_hz` to `window_spectrum` to draw a window over it.
    """
    chosen = _chosen(channels, reference.channels)
    if band_hz is None:
        strong = [p.frequency_hz for p in reference.rejected if (p.power_share or 0) >= _STRONG]
        shown = [*reference.band_hz, *strong]
        band_hz = (min(shown) / 2, max(shown) * 1.25)
    stored = reference.spectrum
    band = _band(band_hz, reference.sample_rate)
    density = np.asarray(stored.density)[:, list(chosen)]
    return _fitted(np.asarray(stored.frequencies_hz), density, _MAX_AVERAGES, band, chosen)


def _record(window: ArrayLike) -> Array:
    samples = real_array(window, "the window")
    if samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or len(samples) < MIN_SAMPLES or samples.shape[1] == 0:
        raise InputError(
            f"a spectrum needs at least {MIN_SAMPLES} samples, shaped (samples,) or "
            f"(samples, channels), but the window has shape {np.shape(window)}"
        )
    return samples


def _welch(samples: Array, sample_rate: float, segment: int) -> Array:
    from scipy.signal import welch

    if samples.min() == samples.max():
        return np.zeros(segment // 2 + 1)
    peak = np.abs(samples).max()
    if peak > 1e100:
        raise InputError(f"the window peaks at {peak:g}, too large to square: rescale it")
    return welch(samples, sample_rate, nperseg=segment, detrend="linear")[1]


def _chosen(channels: Iterable[int] | None, count: int) -> tuple[int, ...]:
    if channels is None:
        return tuple(range(count))
    chosen = tuple(whole_number(channel, "a channel", 0, count - 1) for channel in channels)
    if not chosen:
        raise InputError("channels is empty: name at least one, or pass None for all")
    return chosen


def _band(band_hz: tuple[float, float] | None, sample_rate: float) -> tuple[float, float]:
    nyquist = sample_rate / 2
    edges = real_array((0, nyquist) if band_hz is None else band_hz, "band_hz")
    if edges.shape != (2,) or not 0 <= edges[0] < min(edges[1], nyquist):
        raise InputError(
            f"band_hz must be (low, high), rising, with low from 0 to below {nyquist:g} Hz "
            f"(half the sample rate), not {band_hz!r}"
        )
    return float(edges[0]), float(min(edges[1], nyquist))


def _fitted(
    frequencies: Array,
    density: Array,
    averages: float,
    band: tuple[float, float],
    channels: tuple[int, ...],
) -> Spectrum:
    # Detrending bends the first two bins, and the one at half the sample rate is not doubled.
    frequencies, density, step = frequencies[2:-1], density[2:-1], frequencies[1]
    first, stop = np.searchsorted(frequencies, band)
    if stop - first < _MIN_BINS:  # widen a band that this resolution can barely draw
        first = max(0, min((first + stop - _MIN_BINS) // 2, len(frequencies) - _MIN_BINS))
        stop = first + _MIN_BINS
        band = min(band[0], float(frequencies[first])), max(band[1], float(frequencies[stop - 1]))
    frequencies, density = frequencies[first:stop], density[first:stop]
    low, high = frequencies[0] - step / 2, frequencies[-1] + step / 2

    starts = pool_starts(len(frequencies), _MAX_POINTS)
    sizes = np.diff(starts, append=len(frequencies))
    frequencies = np.add.reduceat(frequencies, starts) / sizes
    welch = np.add.reduceat(density, starts) / sizes[:, None]
    worth = _HANN_WORTH * np.minimum(averages * sizes, _MAX_AVERAGES)

    arma, orders = np.zeros_like(welch), []
    for column, measured in enumerate(welch.T):
        order = 0
        if measured.any():
            arma[:, column], order = fit_band((frequencies - low) / (high - low), measured, worth)
        orders.append((order, order))
    return Spectrum(frequencies, welch, arma, channels, tuple(orders), band)


def pool_starts(bins: int, most: int) -> np.ndarray[Any, np.dtype[np.intp]]:
    """The first bin of each group. Groups widen with frequency, as the peaks of modes do."""
    if bins <= most:
        return np.arange(bins)
    # Edges at knee * sinh(i / knee) are one bin apart at first, and geometric later.
    knees = np.geomspace(most / 20, 50 * most, 2000)
    knee = knees[knees * np.sinh(most / knees) >= bins][-1]
    starts = (knee * np.sinh(np.arange(most) / knee)).astype(np.intp)
    return starts[starts < bins]
