"""Recordings, one after the other, as the windows of one sensor."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from modewatch import InputError
from modewatch_service.monitor import Window
from modewatch_service.monitor.clock import MAX_STRETCH
from modewatch_service.offline.console import open_recording, progress, warn
from modewatch_service.readers import ReadOptions, Recording

Opened = tuple[Path, Recording]


@dataclass(frozen=True)
class Place:
    """Where a window lies in the files, and on the monitor's clock."""

    number: int
    file: str
    offset_s: float
    duration_s: float
    time: float
    is_dated: bool


def opened(files: Iterable[Path], options: ReadOptions) -> Iterator[Opened]:
    """Read each file when its turn comes. Whoever takes a recording closes it."""
    first: Opened | None = None
    for path in files:
        recording = open_recording(path, options)
        with ExitStack() as on_error:
            on_error.push(recording)
            if first:
                _check_alike(first, path, recording)
            elif left_out := [f"{name!r} ({why})" for name, why in recording.ignored]:
                warn(f"{path}: Left out {', '.join(left_out)}.")
            on_error.pop_all()
        first = first or (path, recording)
        yield path, recording


def _check_alike(first: Opened, path: Path, recording: Recording) -> None:
    first_path, model = first
    names, wanted = recording.channels, model.channels
    if (
        len(names) != len(wanted)
        or abs(recording.sample_rate / model.sample_rate - 1) > MAX_STRETCH
    ):
        raise InputError(
            f"{path} has {len(names)} channel(s) at {recording.sample_rate:g} Hz, but {first_path} "
            f"has {len(wanted)} at {model.sample_rate:g} Hz. Give the files of one sensor, and "
            "choose the same --channels in all."
        )
    check_names(path, recording, wanted, str(first_path))


def check_names(path: Path, recording: Recording, wanted: tuple[str, ...], owner: str) -> None:
    """Channels are told apart by position, so two that changed places would read as damage."""
    names = recording.channels
    if names != wanted and sorted(names) == sorted(wanted):
        raise InputError(
            f"{path} has its channels in another order than {owner}. "
            f'Fix the order with --channels "{",".join(wanted)}".'
        )
    if names != wanted:
        warn(
            f"{path}: Doubt: Its channels ({', '.join(names)}) were taken for those of {owner} "
            f"({', '.join(wanted)}), in that order."
        )


@dataclass
class Series:
    """Cuts windows as `modewatch send` does, and remembers where each came from."""

    length: int
    places: list[Place] = field(default_factory=list)
    files: list[dict[str, Any]] = field(default_factory=list)
    """What was read from each file."""

    def windows(self, recordings: Iterable[Opened], verb: str) -> Iterator[Window]:
        """Close each recording once its windows are taken."""
        for path, recording in recordings:
            with recording:
                yield from self._windows_of(path, recording, verb)

    def _windows_of(self, path: Path, recording: Recording, verb: str) -> Iterator[Window]:
        count = recording.window_count(self.length)
        self.files.append({"file": str(path), "windows": count, **recording.describe()})
        if not count:
            warn(
                f"{path}: Doubt: Left out. Its longest unbroken run has "
                f"{max(recording.stretch_lengths):,} samples, and a window has {self.length:,}."
            )
        # Undated files follow one another on a clock that starts at 0.
        origin = next((p.time + p.duration_s for p in self.places[-1:]), 0.0)
        with progress(f"{verb} {path.name}") as advance:
            for done, cut in enumerate(recording.windows(self.length), start=1):
                stamp = cut.timestamp.timestamp() if cut.timestamp else None
                window = Window(
                    id=f"{path}#{done}",
                    # The precision in which the service gets them, so that verdicts are the same.
                    samples=cut.samples.astype(np.float32),
                    sample_rate=cut.sample_rate,
                    received_at=origin + cut.offset_s if stamp is None else stamp,
                    timestamp=stamp,
                    conditions=cut.conditions,
                )
                where = len(self.places) + 1, str(path), cut.offset_s, window.duration_s
                self.places.append(Place(*where, window.time, stamp is not None))
                yield window
                advance(done / count)
