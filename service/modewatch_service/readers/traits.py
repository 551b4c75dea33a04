"""What a column's first values say about it, whatever it is called."""

import numpy as np

from modewatch_service.readers.table import Floats

MIN_ROWS_TO_JUDGE = 8


def counts_up(values: Floats) -> bool:
    """Whether a column runs one way at a steady pace, as only a clock or a counter does."""
    steps = np.diff(values)
    if len(steps) < 2:
        return False
    if np.median(steps) < 0 or (np.median(steps) == 0 and values[-1] < values[0]):
        steps = -steps
    typical = np.median(steps)
    if typical > 0 and np.mean(np.abs(steps - typical) <= 0.05 * typical) > 0.9:
        return True
    if len(steps) < MIN_ROWS_TO_JUDGE or np.mean(steps < 0) > 0.02 or (steps > 0).sum() < 3:
        return False
    pace = [part.sum() for part in np.array_split(np.maximum(steps, 0), 8)]
    return bool(np.sort(pace)[-3] <= 2.1 * np.sort(pace)[1] and np.sort(pace)[1] > 0) or bool(
        np.all(steps >= 0) and abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) > 0.93
    )


def is_magnitude(probe: Floats, position: int, others: list[int]) -> bool:
    """Whether a column is the length of the vector in the three columns before or after it."""
    before = [other for other in others if other < position][-3:]
    after = [other for other in others if other > position][:3]
    for axes in (before, after):
        rows = probe[:256, [position, *axes]]
        rows = rows[np.isfinite(rows).all(axis=1)]
        values, vectors = rows[:, 0], rows[:, 1:]
        if len(axes) == 3 and len(rows) >= MIN_ROWS_TO_JUDGE and values.min() >= 0:
            error = np.median(np.abs(values - np.linalg.norm(vectors, axis=1)))
            # Under gravity the vertical axis alone is close to the length, but never above it.
            nearest_axis = np.median(np.abs(values[:, None] - np.abs(vectors)), axis=0)
            if error < 0.05 * values.std() and error <= nearest_axis.min():
                return True
    return False


def may_vibrate(values: Floats) -> bool:
    """Unlike a quantity that keeps its sign, or moves little from one row to the next."""
    finite = values[np.isfinite(values)]
    return bool(len(finite) > 1 and finite.min() < 0 < finite.max() and held_share(finite) < 0.5)


def held_share(values: Floats) -> float:
    """The share of values that repeat the one before, as a slower sensor's do.

    A quiet signal in coarse steps does not count, and neither does one that is stuck for a while.
    """
    finite = values[np.isfinite(values)]
    changes = np.flatnonzero(np.diff(finite))
    if len(finite) < 64 or len(changes) < 3:
        return 0.0
    runs = np.diff(changes)
    share = 1 - 1 / float(np.minimum(runs, np.quantile(runs, 0.75, method="higher")).mean())
    moves, levels = np.abs(np.diff(finite)[changes]), np.diff(np.unique(finite))
    is_regular = np.mean(runs % runs.min() == 0) > 0.9 and runs.min() > 1
    return share if is_regular or np.median(moves) > 3.5 * levels.min() else 0.0


def without_repeats(probe: Floats) -> Floats:
    """The rows that are no copy of the one before."""
    filled = np.nan_to_num(probe)
    return probe[np.append(True, (filled[1:] != filled[:-1]).any(axis=1))]
