"""What the parts of the store have in common."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from modewatch_service.store.errors import NotFound
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Link, Script
from modewatch_service.store.settings import StoreSettings

_ROWS = Script("rows")


class Repository:
    """One area of the store, such as its alarms."""

    def __init__(self, link: Link, keys: Keys, settings: StoreSettings) -> None:
        self._link = link
        self._keys = keys
        self._settings = settings

    async def _rows(
        self, kind: str, fields: Sequence[str], owners: dict[str, str]
    ) -> dict[str, list[Any]]:
        """The same fields of many hashes, in one round trip. `owners` maps ids to sensors."""
        groups = defaultdict(list)
        for item, sensor in owners.items():
            groups[self._keys.partition_of(sensor)].append(item)
        keys = self._keys
        name = keys.of if kind == "sensor" else keys.of_alarm
        replies = await self._link.run(
            [_ROWS([name(item, kind) for item in ids], *fields) for ids in groups.values()]
        )
        return {
            item: row
            for ids, rows in zip(groups.values(), replies, strict=True)
            for item, row in zip(ids, rows, strict=True)
        }


def no_sensor(sensor_id: str) -> NotFound:
    """The error for an id that no sensor has."""
    return NotFound(f"There is no sensor {sensor_id!r}. Check the id, or send it a first window.")
