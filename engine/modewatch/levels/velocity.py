"""Velocity within a band, right up to the ends of a window.

Dividing the spectrum by jω treats the window as a loop, and the jump where its ends meet rings
far into it. Summing in time has no such jump, but drifts, and reads low at high frequencies. So the
sum is taken in time, and then corrected by two short filters, each only where it has samples on
both sides:

    velocity = sum - slow trend + fine correction

The sum is the trapezoid rule with Euler and Maclaurin's first term. The trend is a moving average,
carried on straight to the ends. The fine correction turns the sum's response,
(cot(ω/2)/2 + sin(ω)/12)/j, into 1/jω below the band's top and nothing above. It fades out over the
last few cycles, and what is left there is the plain sum, which never overshoots.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy import fft

from modewatch.arrays import Complexes, Floats

Band = tuple[float, float]
T = TypeVar("T")

USABLE_SHARE = 0.45
"""Of the sample rate. Above it a sensor's own anti-alias filter has the say."""
LEAST_CYCLES = 4.0
"""A window must hold this many cycles of the band's lowest frequency."""

# A Kaiser average this many cycles long lets under 0.3% through from the band's bottom upward.
_TREND_CYCLES, _TREND_BETA = 2.7, 8.0
_ROLL_OFF = 1.25
_FADE_CYCLES = 2.5
_PEAK_CANDIDATES, _SINC_REACH = 8, 20
_LONGEST_CACHED = 2**16


def cached_if_short(make: Callable[..., T]) -> Callable[..., T]:
    """Keep what `make` gives for a window length, unless it would hold on to much memory."""
    cached = lru_cache(maxsize=32)(make)
    return lambda length, *more: (cached if length <= _LONGEST_CACHED else make)(length, *more)


def covered(band_hz: Band, sample_rate: float, length: int) -> Band:
    """The part of a band that windows of `length` samples can show."""
    high = min(band_hz[1], USABLE_SHARE * sample_rate)
    return max(min(band_hz[0], high / 4), LEAST_CYCLES * sample_rate / length), high


def velocity(rows: Floats, spectrum: Complexes, band: Band, *, integrate: bool = True) -> Floats:
    """The part of the velocity that lies in a band, with the sample interval as the unit of time.

    Args:
        rows: Accelerations with no mean, shaped (channels, samples).
        spectrum: Their `rfft`.
        band: In cycles a sample, as `covered` gives it for a rate of 1.
        integrate: False if `rows` are velocities already.
    """
    length = rows.shape[1]
    plan = _plan(length, band, integrate)
    total = np.cumsum(rows, axis=1) - 0.5 * rows if integrate else rows.copy()
    trend, fine = fft.irfft(spectrum * plan.filters, length)
    if integrate:
        trend += total.sum(axis=1, keepdims=True) / length
        total[:, 1:-1] -= (rows[:, 2:] - rows[:, :-2]) / 24
    reach = len(plan.onward)
    first, last = trend[:, reach, None], trend[:, -reach - 1, None]
    trend[:, :reach] = first + (first - trend[:, reach + 1, None]) * plan.onward[::-1]
    trend[:, -reach:] = last + (last - trend[:, -reach - 2, None]) * plan.onward
    total -= trend
    total += fine * plan.fade
    total -= (total @ plan.middle)[:, None]  # what an average leaves of a curved trend
    return total


def derivative(rows: Floats) -> Floats:
    """The change in a sample interval, of rows shaped (channels, samples)."""
    length = rows.shape[1]
    coarse = np.gradient(rows, axis=1)
    omega = 2 * np.pi * np.fft.rfftfreq(length)
    missing = 1j * (omega - np.sin(omega)) * _low_pass(omega / (2 * np.pi), USABLE_SHARE)
    return coarse + np.fft.irfft(np.fft.rfft(rows) * missing, length) * _fade(length, USABLE_SHARE)


def true_peaks(rows: Floats) -> Floats:
    """Each row's largest size, between samples too: at a quarter of the rate they can miss 29%."""
    sizes = np.abs(rows)
    # The highest crest need not hold the highest sample, so several are tried.
    inner = sizes[:, _SINC_REACH:-_SINC_REACH]
    places = np.argpartition(inner, -_PEAK_CANDIDATES, axis=1)[:, -_PEAK_CANDIDATES:]
    around = rows[np.arange(len(rows))[:, None, None], places[..., None] + _TAPS]
    peaks = np.abs(around @ _BETWEEN).max(axis=(1, 2))
    for index, place in enumerate(sizes.argmax(axis=1).tolist()):
        peaks[index] = max(peaks[index], _vertex(rows[index], place))
    return peaks


def _vertex(row: Floats, place: int) -> float:
    """The size of the parabola through a crest, which serves near the ends too."""
    if not 0 < place < len(row) - 1:
        return abs(row[place])
    before, at, after = row[place - 1 : place + 2].tolist()
    return abs(at + (after - before) ** 2 / (8 * (2 * at - before - after) or 1))


@dataclass(frozen=True)
class _Plan:
    filters: Complexes
    """Of the trend and of the fine correction, shaped (2, 1, bins)."""
    onward: Floats
    fade: Floats
    middle: Floats
    """Weights for a mean that a cut-off cycle does not disturb."""


@cached_if_short
def _plan(length: int, band: Band, integrate: bool) -> _Plan:
    cycles: Floats = np.arange(length // 2 + 1) / length
    reach = int(_TREND_CYCLES / band[0] / 2)
    kernel = np.zeros(length)
    kernel[: 2 * reach + 1] = np.kaiser(2 * reach + 1, _TREND_BETA)
    average = np.fft.rfft(np.roll(kernel, -reach)).real / kernel.sum()

    summed, exact = np.ones((2, len(cycles)), complex)
    if integrate:
        omega = 2 * np.pi * cycles[1:]
        summed[1:], exact[1:] = -1j * (0.5 / np.tan(omega / 2) + np.sin(omega) / 12), -1j / omega
    filters: Complexes = np.array([summed * average, exact * _low_pass(cycles, band[1]) - summed])
    middle, onward = np.kaiser(length, _TREND_BETA), np.arange(1.0, reach + 1)
    return _Plan(filters[:, None], onward, _fade(length, band[1]), middle / middle.sum())


def _low_pass(cycles: Floats, top: float) -> Floats:
    beyond = (cycles - top) / (min(_ROLL_OFF * top, 0.5) - top)
    return np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2


def _fade(length: int, top: float) -> Floats:
    from_an_end = np.minimum(np.arange(length), np.arange(length)[::-1])
    return np.clip(from_an_end * top / _FADE_CYCLES - 1, 0, 1)


_TAPS = np.arange(2 * _SINC_REACH + 1)
_OFFSETS = (_TAPS - _SINC_REACH)[:, None] - np.linspace(-0.5, 0.5, 13)
_BETWEEN = np.sinc(_OFFSETS) * np.cos(np.pi / 2 * _OFFSETS / (_SINC_REACH + 1)) ** 2
