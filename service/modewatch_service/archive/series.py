"""One table of one sensor: a folder of Parquet files that are never changed, only merged.

There is no index and no lock. A file's name says what it holds, and a file is deleted only after
another has been written that holds all its rows. A writer that is killed, or that wakes after its
successor, can therefore leave a row in two files, but never in none. Such files overlap: readers
take each row once, and the next writer merges them.
"""

import logging
import math
import re
import secrets
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from modewatch_service.archive.parquet import (
    UnreadableFile,
    blamed_on,
    extremes,
    joint_schema,
    open_parquet,
    write_parquet,
)
from modewatch_service.archive.volume import Volume

log = logging.getLogger(__name__)

T = TypeVar("T", "File", "_RowGroup")
Range = tuple[float, float]
"""Lowest and highest, inclusive."""

Only = tuple[str, Collection[Any]]
"""A column, and the values that a row may have in it."""

EVERYTHING: Range = (-math.inf, math.inf)

_FEWEST_MERGED = 8
_GROWTH = 4
"""A merge makes each of its parts at least this much larger, so a row is rewritten few times."""
_STAMP = "%Y%m%dT%H%M%SZ"
_NAME = re.compile(r"(\d{8}T\d{6}Z)-(\d{8}T\d{6}Z)_(\d+)-(\d+)_(\d+)_[0-9a-f]+\.parquet")
_YEAR_9999 = 253_402_214_400


@dataclass(frozen=True, slots=True)
class Layout:
    """How a table's rows are ordered, dated and told apart."""

    order: str
    """A number that grows as rows are added, and never changes for a row."""
    time: str
    key: tuple[str, ...]
    """With `order`, the columns that make a row the same as another."""
    revision: str | None = None
    """Where rows can change: of two that are the same, the one with the higher stands."""
    full_bytes: int = 4 << 20
    """A file of this size is merged no further."""

    @property
    def columns(self) -> list[str]:
        """All that it names."""
        names = (self.order, self.time, *self.key, self.revision)
        return [name for name in dict.fromkeys(names) if name]


class File(NamedTuple):
    """What a file's name and size tell."""

    first: int
    last: int
    earliest: float
    latest: float
    rows: int
    size: int
    path: str


class _RowGroup(NamedTuple):
    first: float
    last: float
    path: str
    source: pq.ParquetFile
    number: int


def describe(path: str, size: int) -> File | None:
    """None for a file that is not one of the archive's."""
    if not (match := _NAME.fullmatch(path.rpartition("/")[2])):
        return None
    earliest, latest = (datetime.fromisoformat(text).timestamp() for text in match.groups()[:2])
    return File(int(match[3]), int(match[4]), earliest, latest, int(match[5]), size, path)


class Series:
    """The files in one folder of a volume."""

    def __init__(self, volume: Volume, folder: str, layout: Layout) -> None:
        self._volume = volume
        self._folder = folder
        self._layout = layout

    def files(self) -> list[File]:
        """In the order of their rows."""
        described = (describe(*item) for item in self._volume.list(self._folder).items())
        return sorted(file for file in described if file)

    def append(self, rows: pa.Table) -> None:
        """Add rows, of which any may be there already, and merge where it is time to."""
        new, damaged = self._describe(rows), ""
        while True:
            groups = _overlapping([*self._files_after(damaged), new])
            own = next(group for group in groups if new in group)
            if own is groups[-1]:
                own = self._with_small_neighbours(groups)
            try:
                self._merge([file for file in own if file is not new], rows)
                # Listed anew: of two writers at once, the later to finish sees the other's file.
                return self.merge_overlapping(after=damaged)
            except UnreadableFile as error:
                log.error("%s Only the files after it are merged.", error)
                damaged = error.path

    def merge_overlapping(self, after: str = "") -> None:
        """Leave no row in two files, among all or those after a damaged one."""
        while groups := [g for g in _overlapping(self._files_after(after)) if len(g) > 1]:
            for group in groups:
                self._merge(group, None)

    def _files_after(self, path: str) -> list[File]:
        files = self.files()
        return files[next((at + 1 for at, file in enumerate(files) if file.path == path), 0) :]

    def _with_small_neighbours(self, groups: Sequence[list[File]]) -> list[File]:
        """The last group, with as many before it as are worth rewriting now."""
        chosen = run = groups[-1]
        for group in reversed(groups[:-1]):
            if sum(file.size for file in group) >= self._layout.full_bytes:
                break
            run = [*group, *run]
            counts = [file.rows for file in run]
            # Rows say more than bytes while a file is mostly its header.
            grows = sum(counts) >= _GROWTH * max(counts) and len(run) >= _FEWEST_MERGED
            if sum(file.size for file in run) >= 2 * self._layout.full_bytes:
                return run
            if grows:
                chosen = run
        return chosen

    def _merge(self, files: Sequence[File], rows: pa.Table | None) -> None:
        """Write one file with all rows of these files and the new ones, then delete the files."""
        layout = self._layout
        if not files:
            assert rows is not None
            with self._create(rows) as file:
                write_parquet(file, rows.schema, [rows])
            return
        names = layout.columns
        with ExitStack() as stack:
            sources = {file.path: self._open(file.path, stack) for file in files}
            new = [] if rows is None else [rows]
            keys = []
            for path, source in sources.items():
                with blamed_on(path):
                    keys.append(source.read(names, use_threads=False))
            index = pa.concat_tables([*keys, *(table.select(names) for table in new)])
            wanted = _standing(index, layout)

            def tables() -> Iterator[pa.Table]:
                for path, source in sources.items():
                    for number in range(source.num_row_groups):
                        with blamed_on(path):
                            table = source.read_row_group(number, use_threads=False)
                        yield table
                yield from new

            def kept() -> Iterator[pa.Table]:
                start = 0
                for table in tables():
                    mask = wanted[start : start + len(table)]
                    start += len(table)
                    yield table if mask.all() else table.filter(mask)

            schemas = [*(t.schema for t in new), *(s.schema_arrow for s in sources.values())]
            with self._create(index.filter(wanted)) as file:
                write_parquet(file, joint_schema(schemas), kept())
        self._volume.delete(list(sources))

    def _describe(self, rows: pa.Table) -> File:
        order, times = (rows[n].to_numpy() for n in (self._layout.order, self._layout.time))
        first, last = math.floor(max(order.min(), 0)), math.ceil(max(order.max(), 0))
        earliest, latest = np.clip((times.min(), times.max()), 0, _YEAR_9999)
        return File(first, last, math.floor(earliest), math.ceil(latest), len(rows), 0, "")

    def _create(self, rows: pa.Table) -> Any:
        file = self._describe(rows)
        span = "-".join(f"{datetime.fromtimestamp(t, UTC):{_STAMP}}" for t in file[2:4])
        name = f"{span}_{file.first}-{file.last}_{file.rows}_{secrets.token_hex(4)}.parquet"
        return self._volume.create(f"{self._folder}/{name}")

    def _open(self, path: str, stack: ExitStack) -> pq.ParquetFile:
        return open_parquet(stack.enter_context(self._volume.open(path)), path)

    def scan(
        self,
        times: Range = EVERYTHING,
        order: Range = EVERYTHING,
        *,
        backwards: bool = False,
        columns: Sequence[str] | None = None,
        only: Only | None = None,
    ) -> Iterator[pa.Table]:
        """The rows in both ranges, each once and in order, a few megabytes at a time.

        `columns` must include those that the layout names.
        """
        missing = None
        while True:
            files = [
                file
                for file in self.files()
                if _meet((file.first, file.last), order)
                and _meet((file.earliest, file.latest), times)
            ]
            try:
                for group in _overlapping(files)[:: -1 if backwards else 1]:
                    for table in self._read(group, times, order, backwards, columns, only):
                        yield table
                        reached = table[self._layout.order][-1].as_py()
                        step = math.nextafter(reached, -math.inf if backwards else math.inf)
                        order = (order[0], step) if backwards else (step, order[1])
                return
            except FileNotFoundError:
                # It was merged meanwhile, so its rows are in a file that was not listed.
                if missing == (missing := files):
                    raise

    def _read(
        self,
        files: Sequence[File],
        times: Range,
        order: Range,
        backwards: bool,
        columns: Sequence[str] | None,
        only: Only | None,
    ) -> Iterator[pa.Table]:
        layout = self._layout
        with ExitStack() as stack:
            wanted = []
            for file in files:
                source = self._open(file.path, stack)
                for number in range(source.num_row_groups):
                    held = extremes(source, number, layout.order)
                    if _meet(held, order) and _meet(extremes(source, number, layout.time), times):
                        wanted.append(_RowGroup(*held, file.path, source, number))
            for group in _overlapping(wanted)[:: -1 if backwards else 1]:
                parts = []
                for _, _, path, source, number in group:
                    with blamed_on(path):
                        read = partial(source.read_row_group, number, use_threads=False)
                        if only is None or _among(read([only[0]]), only).any():
                            parts.append(read(columns))
                if not parts:
                    continue
                table = pa.concat_tables(parts, promote_options="permissive")
                place, time = table[layout.order].to_numpy(), table[layout.time].to_numpy()
                mask = _within(place, order) & _within(time, times)
                if only:
                    mask &= _among(table, only)
                if len(group) > 1:
                    mask &= _standing(table, layout)
                chosen = np.flatnonzero(mask)
                chosen = chosen[np.argsort(place[chosen], kind="stable")]
                if len(chosen):
                    yield table.take(chosen[:: -1 if backwards else 1])


def _standing(table: pa.Table, layout: Layout) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """A mask that leaves one of each set of rows that are the same: the last, or the newest."""
    keys = list(zip(*(table[n].to_pylist() for n in (layout.order, *layout.key)), strict=True))
    rows: Iterable[int] = range(len(table))
    if layout.revision:
        rows = np.argsort(table[layout.revision].to_numpy(), kind="stable").tolist()
    mask = np.zeros(len(table), bool)
    mask[list({keys[row]: row for row in rows}.values())] = True
    return mask


def _overlapping(items: Iterable[T]) -> list[list[T]]:
    """In order, and in groups that could share no row with each other."""
    groups: list[list[T]] = []
    reach = -math.inf
    for item in sorted(items, key=lambda item: item[:2]):
        if item.first > reach:
            groups.append([])
        groups[-1].append(item)
        reach = max(reach, item.last)
    return groups


def _meet(first: Range, second: Range) -> bool:
    return first[0] <= second[1] and second[0] <= first[1]


def _among(table: pa.Table, only: Only) -> Any:
    return pc.is_in(table[only[0]], pa.array(list(only[1]))).to_numpy()


def _within(values: Any, limits: Range) -> Any:
    return (limits[0] <= values) & (values <= limits[1])
