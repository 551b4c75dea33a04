"""The arguments and flags that all commands on files share."""

import dataclasses
import functools
import math
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from modewatch import MIN_WINDOW_SAMPLES, InputError
from modewatch_service.readers import ReadOptions, Recording
from modewatch_service.readers.options import DATE_ORDERS, SECONDS_PER_UNIT

DEFAULT_WINDOW_S = 60.0
DEFAULT_WINDOW_LIMITS = (1024, 32_768)

INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)

file_argument = click.argument("file", type=INPUT)
files_argument = click.argument("files", nargs=-1, required=True, type=INPUT)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
window_option = click.option(
    "--window",
    "window_s",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="The length of a window.",
)
band_option = click.option(
    "--band",
    "band_hz",
    type=(float, float),
    metavar="LOW HIGH",
    help="Look only between these two frequencies, in Hz.",
)


def page_option(flag: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        flag, type=OUTPUT, metavar="FILE.html", help="Write one self-contained page with plots."
    )


def _moment(_: click.Context, __: click.Parameter, text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("write it like 2025-03-01T12:00:00+01:00.") from None


def _names(_: click.Context, __: click.Parameter, lists: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.strip() for names in lists for name in names.split(",") if name.strip())


_READ_FLAGS = (
    click.option("--sample-rate", type=float, metavar="HZ", help="For a file without times."),
    click.option(
        "--channels",
        multiple=True,
        callback=_names,
        metavar="A,B",
        help="The columns of vibration, by name or by number from 1.",
    ),
    click.option("--time-column", metavar="COLUMN", help="The column of times, or 'none'."),
    click.option("--time-unit", type=click.Choice([*SECONDS_PER_UNIT]), help="Its unit."),
    click.option(
        "--temperature-column", metavar="COLUMN", help="The column of temperatures, or 'none'."
    ),
    click.option(
        "--conditions",
        multiple=True,
        callback=_names,
        metavar="A,B",
        help="The columns of other conditions, such as wind or rpm, or 'none'.",
    ),
    click.option(
        "--start", callback=_moment, metavar="TIME", help="When the first sample was taken."
    ),
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="For dates like 01/02/2025."),
    click.option("--delimiter", metavar="NAME", help="comma, semicolon, tab, pipe or space."),
    click.option("--decimal", metavar="NAME", help="The decimal mark: point or comma."),
    click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1251."),
    click.option("--table", metavar="NAME", help="The sheet, group, variable or zip member."),
)


def read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that say how to read a file. The command gets them as one `options`."""

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        fields = (field.name for field in dataclasses.fields(ReadOptions))
        stated = {name: given.pop(name) for name in fields if name in given}
        if stated["start"] and len(given.get("files", ())) > 1:
            raise InputError("--start dates one recording. Give one file at a time with it.")
        command(**given, options=ReadOptions(**stated))

    for flag in reversed(_READ_FLAGS):
        flag(with_options)
    return with_options


def window_length(recording: Recording, window_s: float | None) -> int:
    """Samples in a window. By default a minute's worth, or the recording if that is shorter."""
    rate = recording.sample_rate
    if window_s is None:
        least, most = DEFAULT_WINDOW_LIMITS
        usual = min(max(round(DEFAULT_WINDOW_S * rate), least), most)
        return max(min(usual, max(recording.stretch_lengths)), MIN_WINDOW_SAMPLES)
    if not math.isfinite(window_s * rate):
        raise InputError(f"--window must be a number of seconds, not {window_s}.")
    length = round(window_s * rate)
    if length < MIN_WINDOW_SAMPLES:
        raise InputError(
            f"--window {window_s:g} gives {length} samples at {rate:g} Hz, and a window needs "
            f"{MIN_WINDOW_SAMPLES}. Give {math.ceil(1e3 * MIN_WINDOW_SAMPLES / rate) / 1e3:g} "
            "seconds or more."
        )
    return length
