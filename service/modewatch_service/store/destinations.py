"""How each destination of notifications is faring, and what its output must remember.

Only workers know the destinations' addresses. The API learns the rest from here, and leaves its
requests for a test here.
"""

from collections.abc import Mapping
from typing import Any

import orjson

from modewatch_service.monitor.base import Record
from modewatch_service.store.base import Repository
from modewatch_service.store.scripts import even_if_full

_KEPT_S = 30 * 86_400


class DestinationStatus(Record):
    """Written by the worker that holds the destination's lease. It holds no part of the address."""

    service: str
    rule: str = ""
    delivered_at: float | None = None
    failed_at: float | None = None
    failure: str | None = None
    """Why the latest attempt failed. None once one has succeeded."""
    dropped: int = 0
    gone: str | None = None
    """The fingerprint of the address that answered that it is gone for good."""
    tested_at: float | None = None
    test_failure: str | None = None


class Destinations(Repository):
    """All of it lapses 30 days after a destination was last served."""

    async def status(self, name: str) -> DestinationStatus | None:
        """None if no worker has served it yet."""
        stored = await self._link.call("HGET", self._keys.service("destination", name), "status")
        return stored and DestinationStatus.model_validate_json(stored)

    async def set_status(self, name: str, status: DestinationStatus) -> None:
        await self._set(name, "destination", {"status": status.model_dump_json()})

    async def is_served(self, name: str) -> bool:
        """Whether a worker holds its lease."""
        return bool(await self._link.call("EXISTS", self._keys.service("outbox-lease", name)))

    async def test_requester(self, name: str) -> str | None:
        """Who asked for the test that has yet to be sent, if anybody."""
        stored = await self._link.call("HGET", self._keys.service("destination", name), "test")
        return stored and stored.decode()

    async def set_test_requester(self, name: str, by: str | None) -> None:
        await self._set(name, "destination", {"test": by or ""})

    async def notes(self, name: str) -> dict[str, Any]:
        """What `update_notes` has left."""
        stored = await self._link.call("HGETALL", self._keys.service("told", name))
        return {key.decode(): orjson.loads(value) for key, value in stored.items()}

    async def update_notes(self, name: str, notes: Mapping[str, Any]) -> None:
        """Keep JSON values for the next holder of the lease. None deletes one."""
        encoded = {key: b"" if note is None else orjson.dumps(note) for key, note in notes.items()}
        await self._set(name, "told", encoded)

    async def _set(self, name: str, kind: str, fields: Mapping[str, str | bytes]) -> None:
        commands = [("HSET", *pair) if pair[1] else ("HDEL", pair[0]) for pair in fields.items()]
        key = self._keys.service(kind, name)
        await self._link.call(*even_if_full(key, *commands, ("EXPIRE", _KEPT_S)))
