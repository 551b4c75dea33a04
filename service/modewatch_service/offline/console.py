"""What the commands show. Results go to standard output; progress and doubts, to standard error."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from modewatch import InputError
from modewatch_service.readers import ReadOptions, Recording, read_file
from modewatch_service.readers.table import Progress

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """A bar, to be called with the share done. It shows only on a terminal, and on long work."""
    with tqdm(
        desc=printable(label), total=1.0, bar_format=_BAR, leave=False, delay=0.5, disable=None
    ) as bar:

        def advance(share: float) -> None:
            bar.update(min(share, 1.0) - bar.n)

        yield advance


def warn(text: str) -> None:
    tqdm.write(printable(text), sys.stderr)


def printable(text: str) -> str:
    """Text that cannot drive a terminal, and that any encoder takes."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def read_with_progress(path: Path, options: ReadOptions) -> Recording:
    with progress(f"Reading {path.name}") as advance:
        return read_file(path, options, advance)


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """Read a file, and tell the user what was done to it and what is in doubt."""
    recording = read_with_progress(path, options)
    tell_remarks(path, recording)
    return recording


def tell_remarks(path: Path, recording: Recording) -> None:
    for note in recording.notes:
        warn(f"{path}: {note}")
    for doubt in recording.doubts:
        warn(f"{path}: Doubt: {doubt}")


def print_json(outcome: dict[str, Any]) -> None:
    click.echo(json.dumps(outcome, indent=2, allow_nan=False))


def print_lines(lines: Iterable[str]) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    click.echo("\n".join(map(printable, lines)).encode(encoding, "replace").decode(encoding))


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """The rows as lines, with their cells aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def check_output(path: Path | None, inputs: Iterable[Path], suffix: str) -> None:
    """Refuse, before the work begins, an output that cannot or must not be written."""
    if path is None:
        return
    if path.exists() and any(path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input, and would be overwritten. Name another file.")
    if path.suffix.lower() != suffix:
        raise InputError(f"{path} must end in {suffix}, as that is the format written.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")


def write_output(path: Path, text: str) -> None:
    """Write a file whole or not at all, so that a failure leaves the old one as it was."""
    partial = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        partial.write_text(text, "utf-8")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name another.") from error
    finally:
        partial.unlink(missing_ok=True)
