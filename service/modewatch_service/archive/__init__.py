"""The lasting record: results, alarms, references and samples as Parquet. Not public.

The layout of the files is public, and `docs/archive.md` describes it.
"""

from contextlib import suppress

from modewatch_service.archive.location import Archive, ArchiveUnavailable
from modewatch_service.store import Store, StoreSettings

__all__ = ["Archive", "ArchiveUnavailable", "ArchivedStore", "open_store"]


class ArchivedStore(Store):
    """A store whose readings and alarms read through to the archive."""

    def __init__(self, settings: StoreSettings) -> None:
        # pyarrow takes 40 MB, which a process without an archive is spared.
        from modewatch_service.archive.alarms import ArchivedAlarms
        from modewatch_service.archive.reader import Reader
        from modewatch_service.archive.readings import ArchivedReadings

        super().__init__(settings)
        assert settings.archive is not None
        self.archive = Archive(settings.archive)
        self.reader = Reader(self.archive, self.archiving)
        self.readings: ArchivedReadings = ArchivedReadings(self, self.reader)
        self.alarms = ArchivedAlarms(self, self.reader)

    async def delete_sensor(self, sensor_id: str) -> None:
        """If its folder cannot be removed now, a worker removes it later."""
        folder = await self.archiving.folder(sensor_id)
        await super().delete_sensor(sensor_id)
        if folder:
            with suppress(ArchiveUnavailable):
                await self.archive.purge(folder, timeout_s=5.0)


def open_store(settings: StoreSettings) -> Store:
    """The store, with the archive if the settings name one."""
    return ArchivedStore(settings) if settings.has_archive else Store(settings)
