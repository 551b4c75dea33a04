"""What was refused or dropped on its way in. A device seldom shows the answer that it got.

They are kept apart from the sensors, since one whose first window is refused does not exist.
"""

import time
from collections.abc import Iterable

import orjson

from modewatch_service.monitor.base import Record
from modewatch_service.store.base import Repository
from modewatch_service.store.scripts import Script

KEPT_S = 7 * 86_400
SENSORS_KEPT = 2000

_ADD = Script("refusals")


class Refusal(Record):
    """All of a sensor's requests that met one fate."""

    sensor: str
    code: str
    """The error's `code`, or `discarded` for packets that were taken but never filled a window."""
    status: int
    """The HTTP status that the sender got."""
    detail: str
    """The latest one's cause and cure."""
    count: int
    first_at: float
    last_at: float


class Refusals(Repository):
    """Those of the last week, for the sensors that were refused last."""

    async def add(self, refusals: Iterable[Refusal]) -> None:
        """A full Redis takes this too."""
        listed = orjson.dumps([vars(refusal) for refusal in refusals])
        await self._link.call(*_ADD(self._names(), SENSORS_KEPT, listed, KEPT_S))

    async def recent(self, sensor_id: str | None = None) -> list[Refusal]:
        """Newest first, of one sensor or of all."""
        key, _ = self._names()
        command = ("HVALS", key) if sensor_id is None else ("HMGET", key, sensor_id)
        stored = filter(None, await self._link.call(*command))
        found = (Refusal(**each) for kinds in stored for each in orjson.loads(kinds).values())
        oldest = time.time() - KEPT_S
        return sorted((r for r in found if r.last_at > oldest), key=lambda r: -r.last_at)

    async def forget(self, sensor_id: str) -> None:
        key, index = self._names()
        await self._link.run([("HDEL", key, sensor_id), ("ZREM", index, sensor_id)])

    def _names(self) -> list[str]:
        return [self._keys.service("refusals"), self._keys.service("refused")]
