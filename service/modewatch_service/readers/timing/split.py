"""Making one running time of its parts, such as hour, minute, second and millisecond."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.dates import DAY_S
from modewatch_service.readers.options import SECONDS_PER_UNIT, ReadOptions
from modewatch_service.readers.table import Column, Floats, Table
from modewatch_service.readers.traits import counts_up

_LARGER_FIELDS = (
    # The words for each, and its lowest and highest value.
    ("minute", "min mins minute minutes mm mn mi", 0, 59),
    ("hour", "h hh hr hrs hour hours stunde", 0, 23),
    ("day", "d dd day dy tag", 1, 31),
    ("month", "month mo mon mm monat", 1, 12),
    ("year", "year yr yy yyyy jahr", 0, 2200),
)


def _is_about_time(column: Column) -> bool:
    return names.role_of(column.name, column.unit) == "time" or names.is_step(column.name)


def _is_whole(values: Floats, low: float, high: float) -> bool:
    return bool(low <= values.min() and values.max() <= high and np.all(values % 1 == 0))


def _fraction_scale(seconds: Floats, fraction: Floats, column: Column) -> float | None:
    """The seconds in one count of `fraction`, if it starts again just when `seconds` ticks."""
    ticks, steps = np.diff(seconds), np.diff(fraction)
    if not np.any(steps > 0) or not np.array_equal(ticks != 0, steps < 0):
        is_tied = np.any(ticks) and np.mean((ticks != 0) != (steps < 0)) < 0.1 * np.mean(ticks != 0)
        if not is_tied:
            return None
    unit = names.time_unit(column.name, column.unit) if column.named else None
    if unit in ("ms", "us", "ns") and fraction.max() * SECONDS_PER_UNIT[unit] < 1:
        return SECONDS_PER_UNIT[unit]
    if (
        np.mean(ticks != 0) > 0.26
        or not np.any(np.isin(ticks, (1, -59)))
        or not counts_up(fraction)
    ):
        return None
    turn = float(fraction.max() + np.median(steps[steps > 0]))
    decimal = 10.0 ** round(np.log10(turn))
    return 1 / (decimal if abs(turn / decimal - 1) < 0.05 and fraction.max() < decimal else turn)


def _find_fraction(columns: list[Column], probe: Floats) -> tuple[int, int, float] | None:
    """The positions of the whole seconds and of their fraction, and the fraction's scale."""
    whole = [p for p, values in enumerate(probe.T) if _is_whole(values, 0, 5e9)]
    for fraction in (position for position in whole if not columns[position].dates):
        for seconds in (fraction - 1, fraction + 1, fraction - 2):
            own = columns[seconds] if seconds in whole else None
            if own is None or (own.dates and own.dates.kind == "date"):
                continue
            says_time = own.dates or _is_about_time(own)
            scale = _fraction_scale(probe[:, seconds], probe[:, fraction], columns[fraction])
            if scale and (says_time or np.ptp(probe[:, seconds])):
                return seconds, fraction, scale
    return None


def _find_seconds(columns: list[Column], probe: Floats) -> int | None:
    """A column of seconds with decimals, if the minutes are in another."""
    for position in range(2, len(columns)):
        values = probe[:, position]
        is_dial = (
            values.min() >= 0 and values.max() < 61 and np.any(values % 1) and counts_up(values)
        )
        if is_dial and len(_larger_fields(columns, probe, position)) >= 2:
            return position
    return None


def _larger_fields(columns: list[Column], probe: Floats, seconds: int) -> dict[str, int]:
    """The columns to the left of the seconds, by their names or else from the minute upward."""
    found: dict[str, int] = {}
    for field, words, low, high in _LARGER_FIELDS:
        free = [position for position in range(seconds)[::-1] if position not in found.values()]
        spelled = (p for p in free if set(names.words_of(columns[p].name)[-1:]) & {*words.split()})
        place = next(spelled, free[0] if free and not columns[free[0]].named else None)
        if place is None or columns[place].dates or not _is_whole(probe[:, place], low, high):
            break
        ticks = np.diff(probe[:, place]) != 0
        if np.sum(ticks & (np.diff(probe[:, seconds]) >= 0)) > 2 + np.sum(ticks) / 10:
            break
        found[field] = place
    return found if "year" in found else {k: found[k] for k in ("minute", "hour") if k in found}


def _seconds_of(block: Floats, fields: dict[str, int]) -> Floats:
    """Since 1970 if the fields hold a date, and since midnight or the full hour if not."""
    value = {field: block[:, position] for field, position in fields.items()}
    total = 60 * value.get("minute", np.zeros(len(block))) + 3600 * value.get("hour", 0.0)
    if "year" in value:
        months = 12 * (value["year"] + 2000 * (value["year"] < 100) - 1970) + value["month"] - 1
        is_known = np.abs(months) < 1e5
        firsts = np.where(is_known, months, 0).astype(np.int64).astype("M8[M]").astype("M8[D]")
        total += DAY_S * np.where(is_known, firsts.astype(np.int64) + value["day"] - 1, np.nan)
    return total


def _rewrite(table: Table, position: int, values_of: Callable[[Floats], Floats]) -> None:
    def rewritten(blocks: Iterator[Floats]) -> Iterator[Floats]:
        for block in filter(len, blocks):
            block[:, position] = values_of(block)
            yield block

    table.blocks = rewritten(table.blocks)


def _mend_lone_column(table: Table, position: int, values: Floats) -> None:
    """A column may hold the time since the row before, or a clock's digits, as in 235959.5."""
    column, steps, total = table.columns[position], np.diff(values), 0.0

    def summed(block: Floats) -> Floats:
        nonlocal total
        sums = total + np.nancumsum(block[:, position])
        total = sums[-1]
        return sums

    def from_digits(block: Floats) -> Floats:
        digits = block[:, position]
        return digits - 40 * (digits // 100) - 2400 * (digits // 10_000)

    if (
        names.is_step(column.name)
        and values.min() >= 0 < np.median(values)
        and not counts_up(values)
    ):
        _rewrite(table, position, summed)
        table.columns[position] = replace(column, role="time")
        table.remarks.notes.append(f"{column.name!r} was read as the time since the row before.")
    elif values.max() < 240_000 and np.all(values % 100 < 60):
        turns = (values[1:] // 100 > values[:-1] // 100) & (values[:-1] % 100 > 59)
        if turns.any() and np.all((steps[turns] - 40) % 4000 < 3 * np.median(steps)):
            _rewrite(table, position, from_digits)
            table.columns[position] = replace(column, unit="s")
            table.remarks.notes.append(f"{column.name!r} was read as HHMMSS.")


def join_time_columns(table: Table, options: ReadOptions) -> None:
    """Put the whole time into the column of seconds, and leave the other parts out."""
    columns, probe = table.columns, table.probe()
    if options.time_column or any(column.is_channel for column in columns):
        return
    probe = probe[np.isfinite(probe[:, np.isfinite(probe).mean(axis=0) > 0.9]).all(axis=1)]
    if len(probe) < 8:
        return
    found = _find_fraction(columns, probe)
    seconds = found[0] if found else _find_seconds(columns, probe)
    if seconds is None:
        timed = [p for p, c in enumerate(columns) if c.dates or _is_about_time(c)]
        if len(timed) == 1 and not columns[timed[0]].dates:
            _mend_lone_column(table, timed[0], probe[:, timed[0]])
        return
    is_dial = not columns[seconds].dates and probe[:, seconds].max() < 61
    fields = _larger_fields(columns, probe, seconds) if is_dial else {}
    parts = [*fields.values(), *([found[1]] if found else [])]
    # A packet's number beside its samples' numbers looks the same, but holds no time.
    own = columns[seconds]
    says_time = own.dates or _is_about_time(own)
    unit = found and columns[found[1]].named and names.time_unit(columns[found[1]].name, "")
    if not (says_time or unit or len(fields) >= 2 or probe[0, seconds] > 6e8):
        return
    for position in parts:
        columns[position] = replace(columns[position], role="part of the time")
    columns[seconds] = replace(own, unit="s", role="time")

    def joined(block: Floats) -> Floats:
        fraction = block[:, found[1]] * found[2] if found else 0.0
        return block[:, seconds] + _seconds_of(block, fields) + fraction

    _rewrite(table, seconds, joined)
    listed = ", ".join(repr(columns[position].name) for position in sorted([seconds, *parts]))
    table.remarks.notes.append(f"The time was put together from {listed}.")
