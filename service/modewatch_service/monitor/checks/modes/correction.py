"""Putting the true sample rate to use, in a check and in a baseline."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from modewatch import Reference, Verdict
from modewatch_service.monitor.clock import MAX_STRETCH, NEGLIGIBLE, interval, without_outliers
from modewatch_service.monitor.windows import Window

if TYPE_CHECKING:
    from modewatch_service.monitor import SensorState

WORTH_RESAMPLING = 3e-4


def common_shift(shifts: Sequence[float], stds: Sequence[float]) -> tuple[float, float] | None:
    """The share by which all modes moved, and its standard error; None if they disagree.

    A tenth of the shift is allowed on top of each mode's error, as large shifts are sized roughly.
    """
    if not shifts or min(stds) <= 0:
        return None
    precision = sum(std**-2 for std in stds)
    mean = sum(shift / std**2 for shift, std in zip(shifts, stds, strict=True)) / precision
    misfit = sum(
        (shift - mean) ** 2 / (std**2 + (0.1 * mean) ** 2)
        for shift, std in zip(shifts, stds, strict=True)
    )
    freedom = len(shifts) - 1
    if misfit > freedom + 4 * math.sqrt(2 * freedom) + 3:
        return None
    return mean, precision**-0.5


def true_rate(
    reference: Reference, window: Window, state: SensorState, at: Callable[[float], Verdict]
) -> float:
    """The sample rate to check a window at. `at` tries one, and leaves no trace.

    Timestamps alone cannot tell a step of the clock from a short gap, and they lag a drift. So if
    every mode is off by one share, and the timestamps leave that share open, it is put down to the
    clock. The reference's own rate always stays open: bad timestamps cannot pose as damage.
    """
    clock = state.clock
    # With nothing to show otherwise, the clock is as far off as it was in the baseline.
    usual = reference.sample_rate * window.sample_rate / (state.settings.sample_rate or 1.0)
    if clock.previous is None and not clock.intervals_ppm:
        return usual
    rate = clock.rate(window.sample_rate)
    fastest, slowest = (window.sample_rate / (1 + stretch) for stretch in clock.plausible)
    if max(fastest, usual) / min(slowest, usual) < 1 + NEGLIGIBLE:
        return rate

    verdict = at(rate)
    seen = [mode for mode in verdict.modes if mode.found]
    common = common_shift([mode.shift for mode in seen], [mode.shift_std for mode in seen])
    candidates = [usual] if verdict.changed else []
    if common and abs(common[0]) > 1.5 * common[1]:
        wanted = rate / (1 + common[0])
        nearest = min(max(wanted, slowest), fastest), usual
        candidates += [other for other in nearest if abs(other / wanted - 1) < 3 * common[1]]
    best = verdict, rate
    for other in dict.fromkeys(candidates):
        if abs(other / rate - 1) > NEGLIGIBLE:
            second = at(other)
            if not second.changed and second.statistic < best[0].statistic:
                best = second, other
    return best[1]


def at_one_rate(
    windows: Sequence[Window], stretch: float, rate: float | None = None
) -> tuple[list[NDArray[Any]], float]:
    """The windows' samples at one true rate, which is `rate` if given, and that rate.

    `stretch` is the clock's estimate. It holds for all windows unless they show a clear drift.
    """
    stretches = _drift(windows) or [stretch] * len(windows)
    rates = [w.sample_rate / (1 + own) for w, own in zip(windows, stretches, strict=True)]
    rate = rate or median(rates)
    return [_resampled(w.samples, rate / own) for w, own in zip(windows, rates, strict=True)], rate


def _drift(windows: Sequence[Window]) -> list[float] | None:
    """Each window's stretch on a line through the intervals, if its slope is beyond doubt."""
    places, stretches = [], []
    for place, (window, following) in enumerate(zip(windows, windows[1:], strict=False)):
        if window.timestamp is not None and following.timestamp is not None:
            stretch = interval(window.timestamp, window.duration_s, following.timestamp)
            if stretch is not None:
                places.append(place)
                stretches.append(stretch)
    if len(places) < max(8, len(windows) // 2):
        return None
    limit = 4 * float(np.median(np.abs(np.diff(stretches)))) + NEGLIGIBLE
    cleaned = np.array(without_outliers(stretches, limit))
    slope, offset = np.polyfit(places, cleaned, 1)
    scatter = np.std(cleaned - slope * np.array(places) - offset)
    line = offset + slope * np.arange(len(windows))
    if np.ptp(line) < max(WORTH_RESAMPLING, 3 * scatter) or np.abs(line).max() > MAX_STRETCH:
        return None
    return line.tolist()


def _resampled(samples: NDArray[Any], factor: float) -> NDArray[Any]:
    if abs(factor - 1) < WORTH_RESAMPLING / 2:
        return samples
    # The transform takes the window as periodic, so first bring its two ends to the same level.
    level = samples - np.linspace(samples[0], samples[-1], len(samples), dtype=float)
    length = round(len(samples) * factor)
    return np.fft.irfft(np.fft.rfft(level, axis=0), length, axis=0) * (length / len(samples))
