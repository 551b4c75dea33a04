"""The true sample rate, from the timestamps of back-to-back windows.

A *stretch* is the time between two timestamps over the nominal duration of the first window, less
one. A clock that runs 3% slow gives a stretch of about +0.03, and so does a short gap or a late
timestamp. The estimate therefore uses many intervals, and it comes with the range of stretches
that the latest timestamps leave open, within which the structure's own modes may decide.
"""

import math
from collections.abc import Sequence
from statistics import median

from modewatch_service.monitor.base import Record
from modewatch_service.monitor.windows import Window

MAX_STRETCH = 0.06
MAX_STANDARD_ERROR = 0.001
NEGLIGIBLE = 2e-5
SPANS = (1, 2, 4, 8, 16, 32)
RESOLUTIONS_S = (10.0, 1.0, 0.1, 0.01)
FINEST_RESOLUTION_S = 0.001


class Clock(Record):
    """What a sensor's timestamps have shown so far."""

    stretch: float = 0.0
    """The estimate in force. It outlasts gaps, and windows without a timestamp."""
    plausible: tuple[float, float] = (0.0, 0.0)
    intervals_ppm: tuple[int, ...] = ()
    previous: tuple[float, float] | None = None
    """The last window's timestamp and nominal duration."""
    resolution_s: float = RESOLUTIONS_S[0]

    def rate(self, nominal: float) -> float:
        return nominal / (1 + self.stretch)


def observe(clock: Clock, window: Window) -> Clock:
    """The clock after one more window."""
    settled = (clock.stretch, clock.stretch)
    if window.timestamp is None:
        return clock.replace(previous=None, plausible=settled) if clock.previous else clock
    resolution = min(clock.resolution_s, _resolution(window.timestamp))
    stretch, plausible, intervals = clock.stretch, settled, clock.intervals_ppm
    if clock.previous:
        started, duration = clock.previous
        latest = interval(started, duration, window.timestamp)
        if latest is not None:
            intervals = (*intervals, round(latest * 1e6))[-SPANS[-1] :]
            rounding = resolution / math.sqrt(12) / duration
            stretch, plausible = _estimate([ppm * 1e-6 for ppm in intervals], rounding, stretch)
    return Clock(
        stretch=stretch,
        plausible=plausible,
        intervals_ppm=intervals,
        previous=(window.timestamp, window.duration_s),
        resolution_s=resolution,
    )


def interval(started: float, duration: float, following: float) -> float | None:
    """The stretch between two timestamps, or None for a gap, a bulk upload or a step back.

    The limit is far wider than any clock's error, since cutting off jitter would bias the mean.
    """
    stretch = (following - started) / duration - 1 if duration > 0 else math.inf
    return stretch if abs(stretch) <= 0.3 else None


def _resolution(timestamp: float) -> float:
    for step in RESOLUTIONS_S:
        if abs(math.remainder(timestamp, step)) < 1e-5:
            return step
    return FINEST_RESOLUTION_S


def _estimate(
    intervals: Sequence[float], rounding: float, before: float
) -> tuple[float, tuple[float, float]]:
    """The stretch, and the range left open. `rounding` is the least error of one timestamp."""
    if rounding < MAX_STANDARD_ERROR and max(intervals) - min(intervals) < NEGLIGIBLE:
        steady = intervals[-1] if NEGLIGIBLE < abs(intervals[-1]) <= MAX_STRETCH else 0.0
        stretch = steady if len(intervals) >= 4 else before
        return stretch, (min(stretch, steady), max(stretch, steady))

    # Successive intervals share a timestamp, so their difference has six times its variance.
    changes = [abs(b - a) for a, b in zip(intervals, intervals[1:], strict=False)]
    jitter = max(rounding, 1.48 * median(changes or [0.0]) / math.sqrt(6))
    cleaned = without_outliers(intervals, 7 * jitter + NEGLIGIBLE)

    # Take the longest span that agrees with all shorter ones: long when steady, short in a drift.
    low, high, best, error = -math.inf, math.inf, before, math.inf
    for span in sorted({min(span, len(cleaned)) for span in SPANS}):
        slope, slope_error = _slope(cleaned[-span:], jitter)
        low, high = max(low, slope - 3 * slope_error), min(high, slope + 3 * slope_error)
        if low > high:
            break
        best, error = slope, slope_error
    stretch = before
    if len(intervals) >= 4 and error <= MAX_STANDARD_ERROR:
        stretch = best if max(3 * error, NEGLIGIBLE) < abs(best) <= MAX_STRETCH else 0.0

    ends = [stretch]
    for span in SPANS[:4]:
        slope, slope_error = _slope(intervals[-span:], jitter)
        if abs(slope - stretch) > 2 * slope_error:
            ends += [slope - 2 * slope_error, slope + 2 * slope_error]
        elif slope_error < 0.02:
            ends.append(slope)
    if error < MAX_STRETCH / 6 and abs(best - stretch) > 2 * error:
        ends += [best - 2 * error, best + 2 * error]
    ends = [end for end in ends if abs(end) <= 1.5 * MAX_STRETCH]
    return stretch, (min(ends), max(ends))


def without_outliers(intervals: Sequence[float], limit: float) -> list[float]:
    """Intervals that hold a short gap or a stray timestamp take their neighbours' median."""
    usual = median(intervals)
    cleaned = list(intervals)
    for index, value in enumerate(intervals):
        if abs(value - usual) > limit:
            first = max(0, min(index - 2, len(intervals) - 5))
            local = median(intervals[first : first + 5])
            if abs(value - local) > limit:
                cleaned[index] = local
    return cleaned


def _slope(intervals: Sequence[float], jitter: float) -> tuple[float, float]:
    """The least-squares slope through the timestamps, and its standard error."""
    count = len(intervals)
    total = count * (count + 1) * (count + 2) / 6
    slope = sum((i + 1) * (count - i) * value for i, value in enumerate(intervals)) / total
    return slope, jitter * math.sqrt(2 / total)
