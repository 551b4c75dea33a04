"""A store with an archive, whose worker and archiver run only when a test says so."""

import asyncio
from contextlib import contextmanager
from pathlib import Path

from modewatch_service.worker.archiver import Archiver
from tests.support.archive import archived
from tests.support.windows import monitored, window, work_off

START = 1_704_067_200  # 2024-01-01T00:00:00Z
EVERY_STATUS = ("checked", "measured", "faulty", "failed")


def dated(number, shift=0.0, every_s=600, **fields):
    """The window of that number in a regular series."""
    return window(number, shift, timestamp=START + number * every_s, **fields)


async def feed(store, sensor, windows):
    for each in windows:
        await store.ingest(sensor, each)
    await work_off(store, sensor)


async def all_results(readings, sensor, limit, **filters):
    found, cursor = [], None
    while True:
        page = await readings.results(sensor, limit, cursor, **filters)
        found += page.items
        if (cursor := page.next) is None:
            return found


class Site:
    def __init__(self, store):
        self.store = store
        self.folder = Path(store.settings.archive)
        self.archiver = Archiver(store, lambda: store.work.partitions)

    async def watch(self, sensor, windows=(), settings=None):
        await monitored(self.store, sensor, settings)
        await self.feed(sensor, windows)

    async def feed(self, sensor, windows):
        await feed(self.store, sensor, windows)

    async def flush(self):
        async with asyncio.timeout(120):
            await self.archiver.flush(self.store.work.partitions)

    def rows(self, table, columns="*", order="all"):
        return archived(self.folder, table, columns, order)

    def column(self, table, name):
        return [row[name] for row in self.rows(table, name)]

    async def held(self, sensor, kind):
        """How many entries one of a sensor's keys has in Redis."""
        key = self.store.keys.of(sensor, kind)
        length = {"results": "XLEN", "windows": "HLEN", "references": "HLEN"}.get(kind, "ZCARD")
        return await self.store.link.call(length, key)

    @contextmanager
    def unmounted(self):
        """An empty folder in the archive's place."""
        away = self.folder.rename(self.folder.with_name("away"))
        self.folder.mkdir()
        yield
        self.folder.rmdir()
        away.rename(self.folder)
