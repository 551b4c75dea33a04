"""Putting rows in the order of their stamps, where they only arrived in another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modewatch_service.readers.spool import Spool
from modewatch_service.readers.table import BLOCK_VALUES, Floats, Remarks, counted

HORIZON_VALUES = 8 * BLOCK_VALUES
"""A row finds its place if it came no more than so many values late."""


@dataclass
class Direction:
    """How often the stamps rise and fall from one row to the next."""

    rises: int = 0
    falls: int = 0
    last: float = np.nan

    def count(self, times: Floats) -> None:
        steps = np.diff(times, prepend=self.last)
        self.rises += int(np.count_nonzero(steps > 0))
        self.falls += int(np.count_nonzero(steps < 0))
        self.last = times[-1]


def _blocks(spool: Spool, size: int, overlap: int = 0) -> Iterator[tuple[Floats, Floats]]:
    for first in range(0, spool.rows, size):
        times = spool.times(first - overlap, first + size)
        known = np.isfinite(times)
        yield times[known], spool.values(first - overlap, first + size)[known]


def _disorder(spool: Spool, step: float) -> tuple[int, int]:
    """The number of irregular steps, and of those that go back by about a whole step or more."""
    irregular = back = 0
    for times, values in _blocks(spool, max(BLOCK_VALUES // spool.width, 1), overlap=1):
        steps, samples = np.diff(times), values[:, : spool.channels]
        is_repeat = (steps == 0) & (samples[1:] == samples[:-1]).all(axis=1)
        irregular += int(np.sum((np.abs(steps - step) > 0.3 * step) & ~is_repeat))
        back += int(np.sum(steps < -0.9 * step))
    return irregular, back


def _sorted(spool: Spool) -> Spool:
    result = Spool(spool.channels, spool.width - spool.channels)
    horizon = max(HORIZON_VALUES // (1 + spool.width), 1)
    times, values = np.empty(0), np.empty((0, spool.width))
    for more_times, more_values in _blocks(spool, horizon):
        times, values = np.append(times, more_times), np.concatenate([values, more_values])
        order = np.argsort(times, kind="stable")
        result.append(times[order[:-horizon]], values[order[:-horizon]])
        times, values = times[order[-horizon:]], values[order[-horizon:]]
    result.append(times, values)
    return result


def put_in_order(spool: Spool, direction: Direction, remarks: Remarks) -> Spool:
    """The spool, or a sorted one in its place.

    Sorting is right if it heals each place where the stamps go back. It does not where a clock was
    reset: there it would shuffle two runs into each other.
    """
    if direction.falls > 4 * direction.rises:
        spool.newest_first = True
        remarks.notes.append("The file lists the newest row first. It was turned round.")
    if not min(direction.falls, direction.rises):
        return spool
    times = spool.times(0, BLOCK_VALUES)
    times = times[np.isfinite(times)]
    is_shuffled = min(direction.falls, direction.rises) > (direction.falls + direction.rises) / 5
    steps = np.diff(np.sort(times) if is_shuffled else times)
    step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else np.inf
    before, back = _disorder(spool, step)
    if not back:
        return spool
    ordered = _sorted(spool)
    if _disorder(ordered, step)[0] > before - 0.9 * back:
        ordered.close()
        return spool
    spool.close()
    remarks.notes.append(f"Rows were out of order in {counted(back, 'place')}, and were sorted.")
    return ordered
