"""Finding columns that continue each other: one signal, with several of its samples in a row."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import Floats, Table
from modewatch_service.readers.traits import counts_up

_LEAST_ROWS, _LEAST_SURE_COLUMNS = 16, 4


def continue_each_other(rows: Floats) -> bool:
    """Whether the values, read row after row, are one signal.

    In one signal, two samples differ by as much whichever columns they fall in, even across the
    end of a row. Among true channels that holds only if they are independent or all alike, and
    then the difference does not depend on how far apart the samples are.
    """
    width = rows.shape[1]
    rows = rows[: max(_LEAST_ROWS, (1 << 16) // width)]
    flat, count = rows.ravel(), (len(rows) - 1) * width
    lags = sorted({*range(1, min(width, 9)), width})
    distances = []
    for lag in lags:
        by_column = np.abs(flat[lag : lag + count] - flat[:count]).reshape(-1, width).mean(axis=0)
        if not by_column.max() < (1.15 + 6 / np.sqrt(len(rows))) * by_column.min():
            return False
        distances.append(by_column.mean())
    unrelated = np.abs(flat - np.random.default_rng(0).permutation(flat)).mean()
    nearest = min(distances[:-1])
    return bool(nearest < 0.8 * unrelated and max(distances) > 1.4 * nearest)


def unwrap(table: Table, options: ReadOptions) -> None:
    """Give each sample a row of its own, if the columns' names and number allow it. Else, doubt."""
    columns, probe = table.columns, table.probe()
    if options.channels or len(columns) < 2 or any(column.is_channel for column in columns):
        return
    signals = [
        position
        for position, (column, values) in enumerate(zip(columns, probe.T, strict=True))
        if not (column.role or column.dates or names.role_of(column.name, column.unit))
        and np.isfinite(values).mean() > 0.9
        and np.nanmin(values) < np.nanmax(values)
        and not counts_up(values[np.isfinite(values)])
    ]
    rows = probe[:, signals]
    rows = rows[np.isfinite(rows).all(axis=1)]
    for channels in (1, 3, 2):  # The axes of one sensor may take turns.
        repeats, rest = divmod(len(signals), channels)
        least = 2 if channels == 1 else _LEAST_SURE_COLUMNS
        if rest or repeats < least or len(rows) < _LEAST_ROWS:
            continue
        if all(continue_each_other(rows[:, first::channels]) for first in range(channels)):
            break
    else:
        return
    stems = [re.sub(r"[\W_]*\d+\W*", "", columns[position].name) for position in signals]
    is_numbered = stems[channels:] == stems[:-channels]
    if (
        repeats < _LEAST_SURE_COLUMNS
        or not is_numbered
        or len(options.known_channels) == len(signals)
    ):
        table.remarks.doubts.append(
            f"The {len(signals)} channels continue each other, as if they were one that is wrapped "
            "over the columns. If so, their frequencies are wrong: save one sample a line."
        )
        return
    table.remarks.doubts.append(
        f"The {len(signals)} columns continue each other, so each row was read as {repeats} "
        "samples in turn. If they are separate channels, name them with --channels."
    )
    kept = [position for position in range(len(columns)) if position not in signals[channels:]]
    for number, position in enumerate(signals[:channels], start=1):
        name = stems[number - 1] if columns[position].named else ""
        columns[position] = replace(columns[position], name=name or f"channel {number}")
    for position in kept:
        column, step = columns[position], np.median(np.diff(probe[:, position]))
        if step in (1, repeats) and names.role_of(column.name, column.unit) != "time":
            columns[position] = replace(column, role="row number")

    def unwrapped(blocks: Iterator[Floats]) -> Iterator[Floats]:
        places = [kept.index(position) for position in signals[:channels]]
        for block in blocks:
            longer = np.repeat(block[:, kept], repeats, axis=0)
            longer[:, places] = block[:, signals].reshape(-1, channels)
            yield longer

    table.columns, table.blocks = [columns[position] for position in kept], unwrapped(table.blocks)
