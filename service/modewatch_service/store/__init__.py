"""Everything that the service remembers. Only this package knows Redis keys and scripts.

It is not public.
"""

from typing import Self

from modewatch.errors import InputError
from modewatch_service.store.alarms import Alarms
from modewatch_service.store.archiving import Archiving
from modewatch_service.store.destinations import Destinations
from modewatch_service.store.durability import durability_warnings
from modewatch_service.store.errors import (
    BacklogFull,
    Mismatch,
    NotFound,
    Refused,
    SensorLimit,
    StoreError,
    Unavailable,
)
from modewatch_service.store.events import Events, Outbox
from modewatch_service.store.fleet import Fleet
from modewatch_service.store.formats import check_format, upgrade
from modewatch_service.store.ingest import Ingest, Receipt
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Link
from modewatch_service.store.readings import Readings
from modewatch_service.store.records import (
    Event,
    FleetStatus,
    Page,
    ReferenceVersion,
    Sensor,
    StoredAlarm,
    StoredReference,
)
from modewatch_service.store.refusals import Refusals
from modewatch_service.store.room import Room
from modewatch_service.store.sensors import Sensors
from modewatch_service.store.settings import StoreSettings
from modewatch_service.store.structures import Structures
from modewatch_service.store.work import Work

__all__ = [
    "BacklogFull",
    "Event",
    "FleetStatus",
    "Mismatch",
    "NotFound",
    "Page",
    "Receipt",
    "ReferenceVersion",
    "Refused",
    "Sensor",
    "SensorLimit",
    "Store",
    "StoreError",
    "StoreSettings",
    "StoredAlarm",
    "StoredReference",
    "Unavailable",
]


class Store:
    """The way to Redis for one event loop. It connects on first use, and again after a failure.

    Any call raises `Unavailable` while Redis is down. Data of an older format is migrated before
    the first call. Without `migrate` it is left alone, and only API keys may be used.
    """

    def __init__(self, settings: StoreSettings, *, migrate: bool = True) -> None:
        if settings.redis_url is None:
            raise InputError(
                "No Redis was named. Give --redis-url or set MODEWATCH_REDIS_URL; "
                "`modewatch serve` needs neither."
            )
        self.settings = settings
        self.link = link = Link(settings.redis_url.get_secret_value())
        self.keys = keys = Keys(settings.key_prefix, settings.partitions)
        link.on_connect = lambda: (upgrade if migrate else check_format)(link, keys)
        self.sensors = Sensors(link, keys, settings)
        self.room = Room(link, keys, settings)
        self.ingest = Ingest(link, keys, settings, self.sensors, self.room).ingest
        self.structures = Structures(link, keys, settings, self.sensors)
        self.readings = Readings(link, keys, settings)
        self.alarms = Alarms(link, keys, settings)
        self.events = Events(link, keys, settings)
        self.outbox = Outbox(link, keys, settings)
        self.destinations = Destinations(link, keys, settings)
        self.refusals = Refusals(link, keys, settings)
        self.fleet = Fleet(link, keys, settings)
        self.work = Work(link, keys, settings)
        self.archiving = Archiving(link, keys, settings)

    async def ping(self) -> None:
        """Raise unless every partition answers, and holds a format that this release reads."""
        await self.link.run([("EXISTS", self.keys.anchor(p)) for p in self.keys.partitions])

    async def delete_sensor(self, sensor_id: str) -> None:
        """Remove a sensor with all that is its own."""
        await self.sensors.delete(sensor_id)

    async def durability_warnings(self) -> list[str]:
        """A sentence for each setting of the server that puts accepted windows at risk."""
        return await durability_warnings(self.link)

    async def close(self) -> None:
        """Close the connections."""
        await self.link.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()
