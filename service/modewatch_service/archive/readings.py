"""Results, history, references and windows, from Redis and the archive as if from one place.

A record moves from Redis to the archive at any moment. So Redis is read first, and what it no
longer had is looked for in the archive afterwards.
"""

import math
from collections.abc import AsyncIterator, Collection, Sequence

from modewatch_service.archive.location import ArchiveUnavailable
from modewatch_service.archive.reader import Reader
from modewatch_service.archive.series import Range
from modewatch_service.archive.tables import (
    REFERENCES,
    RESULTS,
    ROLL_UPS,
    SAMPLES,
    Row,
    decode_windows,
)
from modewatch_service.monitor import Bucket, Result, SensorState, Tier, Window
from modewatch_service.store import Page, ReferenceVersion, Store, StoredReference
from modewatch_service.store.readings import Readings, sequence_of, span_of
from modewatch_service.store.records import encode_cursor

_CHUNK_BYTES = 16 << 20


class ArchivedReadings(Readings):
    """A method raises `ArchiveUnavailable` only if its answer needs the archive."""

    def __init__(self, store: Store, reader: Reader) -> None:
        super().__init__(store.link, store.keys, store.settings)
        self._reader = reader

    async def _number(self, sensor_id: str, field: str) -> int:
        return int(await self._link.call("HGET", self._keys.of(sensor_id, "sensor"), field) or 0)

    async def last_result_moved(self, sensor_id: str) -> int:
        """The results up to this sequence number are no longer in Redis."""
        return await self._number(sensor_id, "trimmed_result")

    async def results(
        self,
        sensor_id: str,
        limit: int,
        cursor: str | None = None,
        *,
        since: float | None = None,
        until: float | None = None,
        statuses: Collection[str] = ("checked",),
        newest_first: bool = False,
    ) -> Page[Result]:
        async def in_redis(count: int, start: str | None) -> Page[Result]:
            return await Readings.results(
                self,
                sensor_id,
                count,
                start,
                since=since,
                until=until,
                statuses=statuses,
                newest_first=newest_first,
            )

        async def archived(count: int, order: Range) -> list[Result]:
            if order[0] > order[1]:
                return []
            return await self._reader.records(
                sensor_id,
                RESULTS,
                Result.model_validate,
                count,
                times=span_of(since, until),
                order=order,
                backwards=newest_first,
                only=("status", statuses),
            )

        if newest_first:
            page = await in_redis(limit, cursor)
            if page.next:
                return page
            found = page.items
            below = found[-1].sequence if found else sequence_of(cursor) if cursor else math.inf
            last = min(below - 1, await self.last_result_moved(sensor_id))
            if last >= 1 and len(found) == limit:
                return Page(found, _cursor(found[-1].sequence))
            try:
                return _page(found + await archived(limit + 1 - len(found), (1, last)), limit)
            except ArchiveUnavailable:
                if found:  # The latest are what an operator needs. The next page says why.
                    return Page(found, _cursor(found[-1].sequence))
                raise

        found, done = [], sequence_of(cursor) if cursor else 0
        moved = await self.last_result_moved(sensor_id)
        while True:
            found += await archived(limit + 1 - len(found), (done + 1, moved))
            if len(found) > limit:
                return _page(found, limit)
            done = max(done, moved)
            rest = await in_redis(limit + 1 - len(found), _cursor(done) if done else None)
            if (moved := await self.last_result_moved(sensor_id)) <= done:
                return _page(found + rest.items, limit)

    async def start_after(
        self, sensor_id: str, tier: Tier, since: float | None, count: int
    ) -> float | None:
        table = ROLL_UPS[tier]
        starts: set[float] = set()
        if await self._number(sensor_id, "trimmed_roll_ups"):
            what = {"times": span_of(since, None), "columns": table.layout.columns}
            async for part in self._reader.scan(sensor_id, table, **what):
                starts.update(part["start"].to_pylist())
                if len(starts) > count:
                    return float(sorted(starts)[count])
        return None

    async def _closed(
        self, state: SensorState, tier: Tier, span: Range, members: Sequence[bytes]
    ) -> list[Bucket]:
        held = await super()._closed(state, tier, span, members)
        if not await self._number(state.sensor_id, "trimmed_roll_ups"):
            return held

        def numbered(row: Row) -> tuple[int, Bucket]:
            return row["sequence"], Bucket.model_validate(row)

        # One that closed after the state was read is still open in that.
        order = (0, state.windows_processed)
        parts = await self._reader.records(
            state.sensor_id, ROLL_UPS[tier], numbered, times=span, order=order
        )
        parts += zip((int(member.partition(b" ")[0]) for member in members), held, strict=True)
        return list({(n, part.start, part.reference_version): part for n, part in parts}.values())

    async def reference(self, sensor_id: str, version: int | None = None) -> StoredReference | None:
        held = await super().reference(sensor_id, version)
        if held or not version or version > await self._number(sensor_id, "archived_reference"):
            return held
        found = await self._reader.records(
            sensor_id, REFERENCES, lambda row: StoredReference(**row), order=(version, version)
        )
        return max(found, key=lambda reference: reference.created_at, default=None)

    async def reference_versions(self, sensor_id: str) -> list[ReferenceVersion]:
        held = await super().reference_versions(sensor_id)
        last = await self._number(sensor_id, "archived_reference")
        if not held or (last := min(last, held[0].version - 1)) < 1:
            return held
        older = await self._reader.records(
            sensor_id,
            REFERENCES,
            lambda row: ReferenceVersion(**row),
            order=(1, last),
            columns=[name for name in REFERENCES.fields if name != "json"],
        )
        older.sort(key=lambda each: (each.version, each.created_at))
        return [*{each.version: each for each in older}.values(), *held]

    async def numbered_windows(self, sensor_id: str, sequences: Sequence[int]) -> dict[int, Window]:
        found = await super().numbered_windows(sensor_id, sequences)
        for table in SAMPLES.values():
            if missing := [sequence for sequence in sequences if sequence not in found]:
                order, only = (min(missing), max(missing)), ("sequence", missing)
                async for part in self._reader.scan(sensor_id, table, order=order, only=only):
                    found.update(decode_windows(part))
        return {sequence: found[sequence] for sequence in sequences if sequence in found}

    async def kept_windows(
        self, sensor_id: str, since: float | None, until: float | None
    ) -> list[int]:
        """The sequence numbers of the processed windows of a span whose samples are kept."""
        low, high = span_of(since, until)
        stored, (names,) = await self._read(
            sensor_id, ("HKEYS", self._keys.of(sensor_id, "windows"))
        )
        processed = SensorState.model_validate_json(stored).windows_processed
        held = sorted(number for number in map(int, names) if number <= processed)
        found = {
            n async for n, window in self.samples(sensor_id, held) if low <= window.time <= high
        }
        for table in SAMPLES.values():
            what = {"times": (low, high), "columns": table.layout.columns}
            async for part in self._reader.scan(sensor_id, table, **what):
                found.update(part["sequence"].to_pylist())
        return sorted(found)

    async def samples(
        self, sensor_id: str, sequences: Sequence[int]
    ) -> AsyncIterator[tuple[int, Window]]:
        """Any number of windows, read a few megabytes at a time. Some may have been given up."""
        start, count, largest = 0, 1, 1
        while start < len(sequences):
            chunk = await self.numbered_windows(sensor_id, sequences[start : start + count])
            for item in chunk.items():
                largest = max(largest, item[1].samples.nbytes)
                yield item
            start += count
            count = max(min(_CHUNK_BYTES // largest, 8 * count), 1)


def _cursor(sequence: int) -> str:
    return encode_cursor(b"%d" % sequence)


def _page(found: list[Result], limit: int) -> Page[Result]:
    return Page(found[:limit], _cursor(found[limit - 1].sequence) if len(found) > limit else None)
