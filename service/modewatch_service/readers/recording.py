"""A recording that has been read: evenly sampled stretches, handed out window by window."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Self

import numpy as np

from modewatch import MIN_WINDOW_SAMPLES
from modewatch_service.readers.dates import later
from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.spool import Spool
from modewatch_service.readers.table import BLOCK_VALUES, Floats
from modewatch_service.readers.timing.resample import even_rows
from modewatch_service.readers.timing.stretches import Stretch, Timing, batches

_LISTED_GAPS = 100


def with_units(channels: Iterable[str], units: Iterable[str]) -> list[str]:
    """Each channel's name with its unit, unless the name holds that already."""
    return [
        f"{name} ({unit})" if unit and not name.rstrip(")]").endswith(unit) else name
        for name, unit in zip(channels, units, strict=True)
    ]


def _shortest(length: int) -> int:
    return max(length - length // 10, min(length, MIN_WINDOW_SAMPLES))


@dataclass(frozen=True)
class RecordedWindow:
    """Finite, evenly spaced samples shaped (samples, channels). Times are the first sample's."""

    samples: Floats
    sample_rate: float
    offset_s: float
    timestamp: datetime | None
    conditions: dict[str, float]
    """The mean of each condition that has a value in this window."""

    @property
    def temperature(self) -> float | None:
        return self.conditions.get("temperature")


@dataclass(frozen=True)
class Gap:
    """A hole too long to bridge. Its length is negative where the clock went back."""

    offset_s: float
    length_s: float


@dataclass(frozen=True)
class Recording:
    """Close it, or use it in a `with` block: a large one is held in a temporary file."""

    format: str
    channels: tuple[str, ...]
    units: tuple[str, ...]
    start: datetime | None
    time_column: str | None
    conditions: dict[str, str]
    """The name of each condition, and of the column that holds it."""
    ignored: tuple[tuple[str, str], ...]
    """The name of each column that was left out, and the reason."""
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    _first_stamp: str = field(repr=False)
    _spool: Spool = field(repr=False)
    _timing: Timing = field(repr=False)

    @property
    def sample_rate(self) -> float:
        return self._timing.sample_rate

    @property
    def temperature_column(self) -> str | None:
        return self.conditions.get("temperature")

    @property
    def fingerprint(self) -> str:
        """The same for a file that is renamed or grows, though that may change its fitted rate."""
        values = self._spool.values(0, BLOCK_VALUES // self._spool.width)[:, : self._spool.channels]
        # Recordings that open with zeros are told apart by what comes after those.
        lively = int(np.argmax((values != values[0]).any(axis=1)))
        opening = values[: lively + MIN_WINDOW_SAMPLES // 2].tobytes()
        stamp = "" if self._spool.newest_first else self._first_stamp
        return hashlib.blake2b(stamp.encode() + opening, digest_size=16).hexdigest()

    @property
    def labels(self) -> list[str]:
        return with_units(self.channels, self.units)

    @property
    def rows(self) -> int:
        """Data rows as the file has them, before any are bridged or resampled."""
        return self._spool.rows

    @property
    def stretch_lengths(self) -> list[int]:
        """The number of evenly spaced samples between each gap and the next."""
        return [stretch.length for stretch in self._timing.stretches]

    @property
    def duration_s(self) -> float:
        """The time that the samples cover, gaps excluded."""
        return sum(self.stretch_lengths) / self.sample_rate

    @property
    def gaps(self) -> tuple[Gap, ...]:
        found = []
        for before, after in itertools.pairwise(self._timing.stretches):
            end = self._offset(before) + before.length / self.sample_rate
            found.append(Gap(round(end, 9), round(self._offset(after) - end, 9)))
        return tuple(found)

    def window_count(self, length: int, *, spare: int | None = None) -> int:
        """For a file that may grow, `spare` samples must follow a window for it to count."""
        shortest, sizes = _shortest(length), self.stretch_lengths
        last = 0 if spare is None else max(sizes.pop() - spare, 0) // length
        return last + sum(max(size // length, size >= shortest) for size in sizes)

    def windows(self, length: int) -> Iterator[RecordedWindow]:
        """Windows of `length` samples, back to back. What is left before a gap is dropped.

        A stretch that is up to a tenth short of one window is given whole, since loggers' files
        of one window each seldom hold exactly as many rows.
        """
        return self._cut(length, _shortest(length), keep_rest=False)

    def parts(self, longest: int) -> Iterator[RecordedWindow]:
        """Every sample, in parts of `longest` samples. The last part of a stretch is shorter."""
        return self._cut(longest, 1, keep_rest=True)

    def _cut(self, length: int, shortest: int, keep_rest: bool) -> Iterator[RecordedWindow]:
        for stretch, blocks in self._stretches(at_least=shortest):
            held: list[Floats] = []
            done = 0
            for block in blocks:
                held.append(block)
                if sum(map(len, held)) >= length:
                    rows = np.concatenate(held)
                    used = len(rows) // length * length
                    for first in range(0, used, length):
                        yield self._window(stretch, done + first, rows[first : first + length])
                    held, done = [rows[used:]], done + used
            if done < stretch.length and (keep_rest or not done):
                yield self._window(stretch, done, np.concatenate(held))

    def whole(self) -> RecordedWindow:
        """All the samples as one window."""
        if gaps := self.gaps:
            raise ReadError(
                f"the samples have a gap of {gaps[0].length_s:.4g} s at {gaps[0].offset_s:.6g} s, "
                "and a window must be continuous. Send the parts as separate windows."
            )
        return next(self.parts(self.stretch_lengths[0]))

    def describe(self) -> dict[str, Any]:
        """What was read, ready for JSON."""
        stretches, gaps = self._timing.stretches, self.gaps
        return {
            "format": self.format,
            "sample_rate": self.sample_rate,
            "channels": list(self.channels),
            "samples": self.rows,
            "units": list(self.units),
            "duration_s": self.duration_s,
            "start": self.start.isoformat() if self.start else None,
            "time_column": self.time_column,
            "temperature_column": self.temperature_column,
            "conditions": self.conditions,
            "ignored_columns": [{"name": name, "reason": reason} for name, reason in self.ignored],
            "bridged_samples": sum(stretch.slots - stretch.rows for stretch in stretches),
            "resampled": any(stretch.resampled for stretch in stretches),
            "gap_count": len(gaps),
            "gaps": [asdict(gap) for gap in gaps[:_LISTED_GAPS]],
            "notes": list(self.notes),
            "doubts": list(self.doubts),
        }

    def close(self) -> None:
        self._spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _offset(self, stretch: Stretch) -> float:
        return stretch.start - self._timing.stretches[0].start

    def _stretches(self, at_least: int) -> Iterator[tuple[Stretch, Iterator[Floats]]]:
        clock = self._timing.clock
        for number, group in itertools.groupby(batches(self._spool, clock), lambda b: b.stretch):
            stretch = self._timing.stretches[number]
            if stretch.length >= at_least:
                yield stretch, even_rows(self._spool, group, stretch, clock, self.sample_rate)

    def _window(self, stretch: Stretch, first: int, rows: Floats) -> RecordedWindow:
        offset = self._offset(stretch) + first / self.sample_rate
        samples, conditions = np.split(rows[:, 1:], [len(self.channels)], axis=1)
        return RecordedWindow(
            samples=np.ascontiguousarray(samples),
            sample_rate=self.sample_rate,
            offset_s=offset,
            timestamp=later(self.start, offset),
            conditions={
                name: float(np.nanmean(values))
                for name, values in zip(self.conditions, conditions.T, strict=True)
                if np.isfinite(values).any()
            },
        )
