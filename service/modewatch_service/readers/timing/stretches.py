"""The timing policy: one rate from all the stamps, and the stretches that gaps leave."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.spool import Spool
from modewatch_service.readers.table import BLOCK_VALUES, Floats
from modewatch_service.readers.timing import clock as clocks
from modewatch_service.readers.timing.clock import Clock

MAX_GAPS = 20_000
_MARGIN_ROWS = 256
_EXCERPTS, _EXCERPT_ROWS = 8, 16_384


@dataclass(frozen=True)
class RowBatch:
    """Consecutive usable rows of one stretch. A row's slot counts periods from its start."""

    stretch: int
    slots: NDArray[np.int64]
    numbers: NDArray[np.int64]
    """Where the rows are in the spool."""
    times: Floats
    informative: NDArray[np.bool_]
    repeats: int


@dataclass
class Stretch:
    """Rows with no gap among them, and the straight line that fits their stamps."""

    first_stamp: float
    rows: int = 0
    slots: int = 0
    start: float = 0.0
    length: int = 0
    """Samples on the even grid."""
    resampled: bool = False
    # Running least squares of the stamps' delay (y) on the slot (x).
    count: int = 0
    mean: Floats = field(default_factory=lambda: np.zeros(2))
    sxx: float = 0.0
    sxy: float = 0.0

    def fit(self, x: Floats, y: Floats) -> None:
        if len(x):
            mean = np.array([x.mean(), y.mean()])
            offset, total = mean - self.mean, self.count + len(x)
            weight = self.count * len(x) / total
            x = x - mean[0]
            self.sxx += np.einsum("i,i", x, x) + weight * offset[0] ** 2
            self.sxy += np.einsum("i,i", x, y - mean[1]) + weight * offset[0] * offset[1]
            self.mean += offset * len(x) / total
            self.count = total


@dataclass(frozen=True)
class Timing:
    clock: Clock
    sample_rate: float
    stretches: list[Stretch]
    deviation: float
    """The farthest that a stamp lies from the even grid, in seconds."""
    repeats: int
    uncertainty: float
    """Of the rate, as a share."""


def _repeats(spool: Spool, first: int, times: Floats) -> NDArray[np.int64]:
    """Which of these rows, from row `first` on, have the time and samples of the one before."""
    same = np.flatnonzero(times[1:] == times[:-1]) + 1
    if len(same):
        values = spool.values(first, first + len(times))[:, : spool.channels]
        same = same[(values[same] == values[same - 1]).all(axis=1)]
    return same


def batches(spool: Spool, clock: Clock) -> Iterator[RowBatch]:
    """Walk through the rows, the same way each time."""
    size = max(4096, BLOCK_VALUES // (1 + spool.width))
    stretch, slot = -1, 0
    for first in range(0, spool.rows, size):
        top = max(first - _MARGIN_ROWS, 0)
        times = spool.times(top, first + size + _MARGIN_ROWS)
        numbers = np.arange(top, top + len(times))
        repeats = 0
        if not clock.packet:
            same = _repeats(spool, top, times)
            times[same] = np.nan
            repeats = int(np.sum((numbers[same] >= first) & (numbers[same] < first + size)))
        if not (keep := np.isfinite(times)).all():
            times, numbers = times[keep], numbers[keep]
        low, high = np.searchsorted(numbers, [first, first + size])
        if low == high:
            continue
        periods = np.append(0, clocks.periods_between(clock, times, numbers))
        informative = clocks.informative(clock, times)
        if clock.packet:
            informative &= periods > 0
        cuts = np.flatnonzero(periods[low + 1 : high] == 0) + low + 1
        for part in map(slice, [low, *cuts], [*cuts, high]):
            if periods[part.start] == 0:
                stretch, slot = stretch + 1, 0
            slots = slot + np.cumsum(periods[part])
            slot = int(slots[-1])
            yield RowBatch(stretch, slots, numbers[part], times[part], informative[part], repeats)
            repeats = 0


def judge_clock(spool: Spool, resolution: float) -> Clock:
    """Look at the stamps across the file."""
    size = _EXCERPT_ROWS if spool.rows > _EXCERPTS * _EXCERPT_ROWS else spool.rows
    firsts = np.linspace(0, spool.rows - size, _EXCERPTS if size < spool.rows else 1).astype(int)
    excerpts = []
    for first in firsts:
        times = spool.times(first, first + size)
        repeats = _repeats(spool, first, times)
        # Where other rows share their stamps too, the clock is coarse, and equal rows are chance.
        if len(repeats) > 0.9 * np.sum(np.diff(times) == 0):
            times[repeats] = np.nan
        excerpts.append(times[np.isfinite(times)])
    if max(map(len, excerpts)) < 2:
        raise ReadError(
            "fewer than two rows have a time and a value in every channel. Choose the channels "
            "with --channels, or give --time-column none and --sample-rate."
        )
    return clocks.estimate_clock(excerpts, resolution)


def _simplest(rate: float, share: float, stated: float | None) -> float:
    """The stated rate, or else the shortest decimal, that the stamps cannot tell from `rate`."""
    candidates = [stated or 0.0, *(float(f"{rate:.{digits}g}") for digits in range(1, 13))]
    return next((value for value in candidates if abs(value - rate) <= share * rate), rate)


def _fit_stretches(spool: Spool, clock: Clock) -> tuple[list[Stretch], int]:
    stretches: list[Stretch] = []
    repeats = rows = 0
    for batch in batches(spool, clock):
        times = batch.times
        if batch.stretch == len(stretches):
            stretches.append(Stretch(float(times[0])))
        if len(stretches) > MAX_GAPS:
            raise ReadError(
                f"the recording has more than {MAX_GAPS:,} gaps. If its stamps show when rows "
                "arrived, not when they were sampled, give --time-column none and --sample-rate."
            )
        clocks.refuse_rate_change(clock, times, rows)
        stretch = stretches[-1]
        stretch.rows += len(times)
        stretch.slots = int(batch.slots[-1]) + 1
        slots = batch.slots[batch.informative].astype(np.float64)
        stretch.fit(slots, times[batch.informative] - stretch.first_stamp - slots * clock.step)
        repeats, rows = repeats + batch.repeats, rows + len(times)
    if not stretches:
        raise ReadError("no row has a value in every channel. Choose channels with --channels.")
    return stretches, repeats


def time_rows(spool: Spool, clock: Clock, stated_rate: float | None) -> Timing:
    """Fit one period to all stretches by least squares, and see which of them keep to it."""
    stretches, repeats = _fit_stretches(spool, clock)
    sxx = sum(stretch.sxx for stretch in stretches)
    if sxx > 0:
        step = clock.step + sum(stretch.sxy for stretch in stretches) / sxx
    else:
        step = 1 / stated_rate if stated_rate else 0.0
    if not 0 < step < np.inf:
        raise ReadError(
            "the time column ticks too seldom to give a sample rate. Give it with --sample-rate."
        )
    for stretch in stretches:
        drift = (step - clock.step) * stretch.mean[0]
        stretch.start = float(stretch.first_stamp + stretch.mean[1] - drift)

    worst = np.zeros(len(stretches))
    last_stamps = np.zeros(len(stretches))
    for batch in batches(spool, clock):
        times = batch.times
        errors = (times - stretches[batch.stretch].start - batch.slots * step)[batch.informative]
        worst[batch.stretch] = max(worst[batch.stretch], np.abs(errors).max(initial=0.0))
        last_stamps[batch.stretch] = times[-1]

    span = step * max(stretch.slots for stretch in stretches)
    error = min(float(worst.max()), step) / span
    rate = _simplest(1 / step, 0.1 * error + 1e-11, stated_rate)
    for stretch, deviation, last in zip(stretches, worst, last_stamps, strict=True):
        stretch.resampled = bool(deviation > clock.tolerance) and stretch.rows >= 16
        stretch.length = stretch.slots
        if stretch.resampled and not clock.packet:
            stretch.start = stretch.first_stamp
            covered = int((last - stretch.start) * rate + 0.5) + 1
            stretch.length = min(max(covered, 1), 4 * stretch.slots)
        elif not clock.packet and abs(stretch.start - stretch.first_stamp) <= clock.tolerance:
            stretch.start = stretch.first_stamp
    points = sum(stretch.count for stretch in stretches)
    unseen = step / span if clock.packet else 0.0
    uncertainty = 2 * max(float(worst.max()) / span, unseen) / np.sqrt(max(points, 1))
    return Timing(clock, rate, stretches, float(worst.max()), repeats, float(uncertainty))
