"""Reading a sensor's tables without holding up the event loop."""

from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any, TypeVar

import pyarrow as pa

from modewatch_service.archive.location import Archive
from modewatch_service.archive.series import Series
from modewatch_service.archive.tables import Row, Table
from modewatch_service.store.archiving import Archiving

T = TypeVar("T")

_ANSWER_S = 4.0
"""For the archive to show that it is there. A page that waits for it gives up after 10 s."""
_READ_S = 60.0


class Reader:
    """Every method raises `ArchiveUnavailable` rather than take a missing archive for empty."""

    def __init__(self, archive: Archive, archiving: Archiving) -> None:
        self._archive = archive
        self._archiving = archiving

    async def series(self, sensor_id: str, table: Table) -> Series | None:
        """None if nothing of the sensor has been archived."""
        if (folder := await self._archiving.folder(sensor_id)) is None:
            return None
        await self._archive.run(self._archive.check, _ANSWER_S)
        return Series(self._archive.volume, f"{folder}/{table.folder}", table.layout)

    async def run(self, job: Callable[[], T]) -> T:
        """Read files in a thread."""
        return await self._archive.run(job, _READ_S)

    async def scan(self, sensor_id: str, table: Table, **what: Any) -> AsyncIterator[pa.Table]:
        """What `Series.scan` gives."""
        if series := await self.series(sensor_id, table):
            parts = series.scan(**what)
            while (part := await self.run(lambda: next(parts, None))) is not None:
                yield part

    async def records(
        self,
        sensor_id: str,
        table: Table,
        make: Callable[[Row], T],
        limit: int | None = None,
        **what: Any,
    ) -> list[T]:
        """The first rows that `Series.scan` gives, each made into a record."""

        def first(parts: Iterator[pa.Table]) -> list[T]:
            found: list[T] = []
            for part in parts:
                wanted = part if limit is None else part[: limit - len(found)]
                found += map(make, table.decode(wanted))
                if len(found) == limit:
                    break
            return found

        series = await self.series(sensor_id, table)
        return await self.run(lambda: first(series.scan(**what))) if series else []
