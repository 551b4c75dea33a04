"""Deciding which columns are vibration channels, which one is time, and which are conditions."""

from dataclasses import dataclass

import numpy as np

from modewatch import MAX_CONDITIONS
from modewatch_service.readers import names
from modewatch_service.readers.errors import ReadError, shorten
from modewatch_service.readers.options import SECONDS_PER_UNIT, ReadOptions
from modewatch_service.readers.plausibility import refuse_spectrum
from modewatch_service.readers.table import Column, Floats, Remarks
from modewatch_service.readers.traits import (
    MIN_ROWS_TO_JUDGE,
    counts_up,
    held_share,
    is_magnitude,
    may_vibrate,
    without_repeats,
)


@dataclass(frozen=True)
class Roles:
    """Positions of columns, and the reason why each of the others is left out."""

    channels: list[int]
    time: int | None
    date: int | None
    """A column that dates the recording: the day for a time of day, or a coarser full stamp."""
    counter: int | None
    """A column that numbers the samples, and so shows missed ones where there are no times."""
    conditions: dict[str, int]
    ignored: dict[int, str]


def find_column(columns: list[Column], wanted: str | int, flag: str) -> int:
    """A column by its name, by its position from 1, or by a word that only its name has."""
    text = str(wanted).strip()
    words = names.words_of(text)
    tests = (
        lambda _, column: isinstance(wanted, str) and column.name == text,
        lambda position, _: text == str(position + 1),
        lambda _, column: words and names.words_of(column.name) == words,
        lambda _, column: text.isalpha() and text.lower() in names.words_of(column.name),
    )
    for test in tests:
        found = [position for position, column in enumerate(columns) if test(position, column)]
        if found:
            break
    if len(found) != 1:
        listed = ", ".join(f"{i + 1} {column.name!r}" for i, column in enumerate(columns))
        raise ReadError(
            f"{flag} {shorten(text)!r} matches {'several columns' if found else 'no column'}. "
            f"Give a name or a number from: {shorten(listed, 600)}."
        )
    return found[0]


def _role_of(column: Column, values: Floats, fullest: int, remarks: Remarks) -> str | None:
    """None for a measured signal. `fullest` is the most values that any such column has."""
    if column.role:
        return column.role
    if column.is_channel:
        return "temperature" if names.role_of(column.name, column.unit) == "temperature" else None
    if column.is_text:
        return "text"
    finite = values[np.isfinite(values)]
    if not len(finite):
        if column.named and names.role_of(column.name, column.unit) is None:
            remarks.doubts.append(f"Column {column.name!r} starts empty and was left out.")
        return "empty"
    if column.dates:
        return "time"
    role = names.role_of(column.name, column.unit) if column.named else None
    if role in ("time", "index") and len(finite) > MIN_ROWS_TO_JUDGE:
        steps = np.diff(finite)
        swings = min(np.mean(steps < 0), np.mean(steps > 0)) > 0.25
        in_seconds = names.time_unit("", column.unit) or names.is_plainly_time(column.name)
        if swings and not in_seconds and len(np.unique(finite)) > MIN_ROWS_TO_JUDGE:
            return None  # "North frame" is a place, and "T" the transverse direction.
    if role is None and counts_up(finite):
        steps = np.abs(np.diff(finite))
        return "index" if np.median(steps) == 1 and np.all(finite == np.round(finite)) else "ramp"
    if role is None and len(finite) < fullest / 4:
        remarks.doubts.append(
            f"Column {column.name!r} is mostly empty and was left out. --channels can name it."
        )
        return "empty"
    is_judged = role is None and not column.named and len(finite) >= 200
    if is_judged and 0 < np.mean(np.diff(finite) != 0) < 0.05:
        remarks.doubts.append(
            f"{column.name.capitalize()} changes too seldom to be vibration and was left out. "
            "--temperature-column or --channels can name it."
        )
        return "slow"
    return role


def _pick_time(columns: list[Column], probe: Floats, roles: dict[int, str | None]) -> int | None:
    """The column that times the rows most finely."""

    def merit(position: int) -> tuple[int, bool, bool]:
        column, values = columns[position], probe[:, position]
        finite = values[np.isfinite(values)]
        steps = np.diff(finite)
        # Rounded, so that a few repeated stamps do not decide between two good columns.
        moving = round(10 * max(np.mean(steps > 0), np.mean(steps < 0))) if len(steps) else 0
        if not column.dates and not counts_up(finite) and len(finite) > MIN_ROWS_TO_JUDGE:
            moving = -1
        has_unit = bool(column.dates or names.time_unit(column.name, column.unit))
        return moving, has_unit, not (column.dates and column.dates.kind == "date")

    for role in ("time", "ramp"):
        candidates = [position for position, found in roles.items() if found == role]
        if candidates:
            return max(candidates, key=merit)
    return None


def _pick_date(columns: list[Column], time: int | None) -> int | None:
    dated = [
        position
        for position, column in enumerate(columns)
        if column.dates and column.dates.kind in ("date", "datetime")
    ]
    return dated[0] if dated and time not in dated else None


def _pick_counter(probe: Floats, roles: dict[int, str | None]) -> int | None:
    for position, role in roles.items():
        steps = np.diff(probe[:, position])
        if role == "counter" or (role == "index" and np.sum(steps == 1) > 0.8 * len(probe)):
            return position
    return None


def _refuse_unreadable(columns: list[Column], options: ReadOptions) -> None:
    """A column of times or samples must not pass for one of labels."""
    for column in columns:
        role = names.role_of(column.name, column.unit)
        is_open = {None: not options.channels, "time": not options.time_column}.get(role)
        if column.unreadable and is_open:
            raise ReadError(
                f"column {column.name!r} holds cells like {column.unreadable!r}. Save plain "
                "numbers with one decimal mark throughout, and units in the header. To do without "
                f"the column, give {'--time-column none' if role else '--channels'}."
            )


def _slower(probe: Floats, signals: list[int]) -> list[int]:
    """The signals that are blank or held in between, while others have a new value in each row."""
    news = {}
    for position in signals:
        filled = np.isfinite(probe[:, position])
        is_interleaved = np.sum(filled[1:] != filled[:-1]) > 0.1 * len(filled)
        share = filled.mean() if is_interleaved else 1.0
        news[position] = share * (1 - held_share(probe[:, position]))
    return [position for position in signals if news[position] < 0.7 * max(news.values())]


def _own_clocks(
    columns: list[Column], probe: Floats, roles: dict[int, str | None], signals: list[int]
) -> dict[int, tuple[int, float]]:
    """Where channels come in groups that each follow a time column: its position and step."""
    found, clock = {}, None
    for position, column in enumerate(columns):
        values = probe[np.isfinite(probe[:, position]), position]
        if roles.get(position) in ("time", "ramp") and counts_up(values):
            unit = "s" if column.dates else names.time_unit(column.name, column.unit) or "s"
            step = float(np.median(values[8:] - values[:-8])) if len(values) > 8 else 0.0
            is_next = clock is not None and position - 1 not in found
            clock = None if is_next else (position, step * SECONDS_PER_UNIT[unit])
        elif position in signals and clock and clock[1] > 0:
            found[position] = clock
    steps = [step for _, step in found.values()]
    return found if len(found) == len(signals) > 0 and max(steps) > 1.02 * min(steps) else {}


def _not_vibration(
    columns: list[Column], probe: Floats, signals: list[int], conditions: list[int]
) -> dict[int, str]:
    """Signals of another quantity or a lower rate. One always stays: a gyro alone shows modes."""
    named = {p: (columns[p].name, columns[p].unit) for p in signals if columns[p].named}
    beside = any(names.is_acceleration(*label) for label in named.values())
    found = {
        p: kind for p, label in named.items() if (kind := names.other_quantity(*label, beside))
    }
    found |= {position: "condition" for position in conditions if position in signals}
    if len(found) == len(signals):
        found = {p: kind for p, kind in found.items() if kind != found[signals[0]]}
    rest = [position for position in signals if position not in found]
    return found | dict.fromkeys(_slower(probe, rest), "another rate")


def _as_known(
    columns: list[Column], known: tuple[str, ...], signals: list[int], usual: list[int]
) -> list[int]:
    """The columns that have the known names. Failing that, all signals if they are as many."""
    named = [p for p, c in enumerate(columns) if c.named and c.name in known and not c.is_text]
    if known and sorted(columns[position].name for position in named) == sorted(known):
        return named
    return signals if len(signals) == len(known) != len(usual) else usual


def _name_conditions(
    columns: list[Column], temperature: int | None, others: list[int], remarks: Remarks
) -> dict[str, int]:
    found = {} if temperature is None else {"temperature": temperature}
    for position in others:
        name = names.condition_name(columns[position].name)
        if position != temperature:
            is_free = name[:1].isalpha() and name not in (*found, "temperature")
            found[name if is_free else f"column_{position + 1}"] = position
    if len(found) > MAX_CONDITIONS:
        remarks.doubts.append(
            f"Only the first {MAX_CONDITIONS} conditions are used. Choose them with --conditions."
        )
    return dict(list(found.items())[:MAX_CONDITIONS])


def assign_roles(
    columns: list[Column], probe: Floats, options: ReadOptions, remarks: Remarks
) -> Roles:
    """Judge each column by its name and by `probe`, the first rows. Options have the last word."""
    _refuse_unreadable(columns, options)
    chosen = [find_column(columns, wanted, "--channels") for wanted in options.channels]
    if len(set(chosen)) < len(chosen):
        raise ReadError("--channels names one column twice. List each channel once.")
    conditions = [
        position
        for position, column in enumerate(columns)
        if column.named
        and not (column.is_text or column.dates or column.role or position in chosen)
        and names.is_condition(column.name, column.unit, may_vibrate(probe[:, position]))
    ]
    if options.conditions:
        wanted = (name for name in options.conditions if name.lower() != "none")
        used = [find_column(columns, name, "--conditions") for name in wanted]
    else:
        used = conditions
    conditions = [*conditions, *used]
    filled = np.isfinite(probe).sum(axis=0)
    unmarked = (p for p, c in enumerate(columns) if not (c.dates or names.role_of(c.name, c.unit)))
    fullest = max((filled[position] for position in unmarked), default=0)
    roles = {
        p: _role_of(
            column, probe[:, p], fullest, Remarks() if chosen or p in conditions else remarks
        )
        for p, column in enumerate(columns)
        if p not in chosen
    }
    roles |= {position: "condition" for position in conditions if roles.get(position) == "ramp"}

    def pick(wanted: str | None, flag: str, role: str, default: int | None) -> int | None:
        if wanted is None or wanted.lower() == "none":
            return default if wanted is None else None
        position = find_column(columns, wanted, flag)
        roles[position] = role
        return position

    warm = [position for position, role in roles.items() if role == "temperature"]
    first_warm = next(iter(warm), None)
    temperature = pick(
        options.temperature_column, "--temperature-column", "temperature", first_warm
    )
    time = pick(options.time_column, "--time-column", "time", _pick_time(columns, probe, roles))
    signals = [position for position, role in roles.items() if role is None]
    if options.time_column is None and (time is None or roles[time] != "time"):
        refuse_spectrum(columns, probe, chosen or signals, time, remarks)
    for position in signals[::-1]:
        if not columns[position].is_channel and is_magnitude(probe, position, signals):
            roles[position] = "magnitude"
            signals.remove(position)
    others = {} if chosen or not signals else _not_vibration(columns, probe, signals, conditions)
    usual = chosen or [position for position in signals if position not in others]
    if options.time_column is None and (clocks := _own_clocks(columns, probe, roles, usual)):
        time, step = min(clocks.values(), key=lambda clock: clock[1])
        others |= {p: "another rate" for p in usual if clocks[p][1] > 1.02 * step}
        usual = [position for position in usual if position not in others]
        if chosen and usual != chosen:
            raise ReadError("--channels names channels that differ in rate. Choose one rate.")
    elif chosen and (clocks := _own_clocks(columns, probe, roles, sorted(signals + chosen))):
        time = time if options.time_column else clocks[chosen[0]][0]
    channels = chosen or _as_known(columns, options.known_channels, signals, usual)
    if channels != usual:
        remarks.notes.append("The channels were chosen as those that were learnt from before.")
    elif slower := [columns[p].name for p, kind in others.items() if kind == "another rate"]:
        remarks.doubts.append(
            f"Left out, for a lower sample rate: {shorten(', '.join(slower))}. --channels can "
            "choose them."
        )
    for position in channels:
        if columns[position].is_text or columns[position].dates or position in (time, temperature):
            raise ReadError(
                f"--channels names {columns[position].name!r}, which holds no vibration samples."
            )
    if not channels:
        found = ", ".join(f"{columns[i].name!r} ({role})" for i, role in roles.items())
        raise ReadError(
            f"no column looks like vibration: {shorten(found, 400)}. Name one with --channels."
        )
    if not options.conditions and temperature is not None:
        used = sorted({*used, *warm})
    used = [position for position in used if position not in (*channels, time)]
    named = _name_conditions(columns, temperature, used, remarks)
    date = _pick_date(columns, time)
    ignored = {
        position: {"ramp": "time or index", None: "not chosen"}.get(role, role or "")
        for position, role in (roles | others).items()
        if position not in (*channels, time, date, *named.values())
        and (columns[position].named or role not in ("empty", "counter"))
    }
    counter = None if options.time_column else _pick_counter(without_repeats(probe), roles)
    return Roles(channels, time, date, counter, named, ignored)
