"""What every format is first turned into: named columns of numbers, a block at a time."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from modewatch_service.readers.dates import DateParser
from modewatch_service.readers.errors import ReadError, shorten

Floats = NDArray[np.float64]
Progress = Callable[[float], None]
"""Called with the share of the file that has been read so far."""

MAX_COLUMNS = 512
BLOCK_VALUES = 1 << 18
OVERFLOW = 1e30
"""Instruments write 9.9e37 and the like for a reading that is out of range."""
_PROBE_ROWS = 8192


@dataclass
class Remarks:
    """Notes say what was done. Doubts say what the user should verify."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


@dataclass
class Column:
    """One column. `dates` is set where its cells are dates or times of day, given in seconds."""

    name: str
    unit: str = ""
    named: bool = True
    is_channel: bool = False
    """The format itself says that this is a measured signal, whatever its name."""
    is_text: bool = False
    role: str = ""
    """Its role or the reason to leave it out, where that is already known."""
    unreadable: str = ""
    """One cell of a text column that seems meant to hold numbers."""
    dates: DateParser | None = None


@dataclass
class Table:
    """Columns, their rows in blocks (NaN where a value is missing), and the header's facts."""

    format: str
    columns: list[Column]
    blocks: Iterator[Floats]
    sample_rate: float | None = None
    start: datetime | None = None
    remarks: Remarks = field(default_factory=Remarks)
    lone_frequency: float | None = None
    """One that the header gives in Hz, without saying of what."""

    def probe(self) -> Floats:
        """The first rows, by which the columns are judged. They also stay in `blocks`."""
        seen: list[Floats] = []
        for block in filter(len, self.blocks):
            seen.append(block)
            if sum(map(len, seen)) >= _PROBE_ROWS:
                break
        if not seen:
            raise ReadError("the file holds no samples. Export it again, with them.")
        self.blocks = itertools.chain(seen, self.blocks)
        rows = np.concatenate([block[:_PROBE_ROWS] for block in seen])[:_PROBE_ROWS]
        return np.where(np.abs(rows) < OVERFLOW, rows, np.nan)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rate_of(step: float | None) -> float | None:
    """The rate for a time step in seconds, without the noise of the division."""
    return float(f"{1 / float(step):.12g}") if step and float(step) > 0 else None


def blocks_of(signals: Sequence[NDArray[np.generic]]) -> Iterator[Floats]:
    """Blocks of rows from signals of equal length, converted only as they are needed."""
    rows = max(1024, BLOCK_VALUES // len(signals))
    for first in range(0, len(signals[0]), rows):
        yield np.array([signal[first : first + rows] for signal in signals], np.float64).T


def choose_table(names: Sequence[str], wanted: str | None, noun: str) -> str:
    """The sheet, group or variable that was asked for, or the only one."""
    listed = shorten(", ".join(names), 300)
    if not names:
        raise ReadError(f"the file has no {noun} that holds samples. Export it again, with them.")
    if wanted is None:
        if len(names) > 1:
            raise ReadError(f"more than one {noun} holds samples ({listed}). Choose with --table.")
        return names[0]
    if wanted not in names:
        raise ReadError(f"--table {wanted!r} matches no {noun}. The file has: {listed}.")
    return wanted
