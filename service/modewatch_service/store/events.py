"""The log of alarm events, and the outbox that reads it with a durable cursor for each target."""

import hashlib
import heapq
import time
from collections.abc import Sequence
from itertools import islice

import orjson

from modewatch_service.monitor import Alarm, AuditEntry, Handling
from modewatch_service.store.base import Repository
from modewatch_service.store.link import Script
from modewatch_service.store.records import Event, bad_cursor

_ADVANCE = Script("advance")
_LEASE = Script("lease")
_NOTE = Script("note")
_SUBSCRIBE = Script("subscribe")
_TARGET_SHOWN_S = 86_400
_TARGET_KEPT_S = 30 * 86_400


class _Log(Repository):
    """A position in the log is, for each partition, the number of the last event seen."""

    async def _heads(self) -> list[int]:
        numbers = await self._link.run(
            [("HGET", self._keys.anchor(p), "events") for p in self._keys.partitions]
        )
        return [int(number or 0) for number in numbers]

    async def _after(self, position: Sequence[int], heads: list[int], limit: int) -> list[Event]:
        behind = [p for p in self._keys.partitions if heads[p] > position[p]]
        replies = await self._link.run(
            [
                ("XRANGE", self._keys.shared(p, "events"), position[p] + 1, "+", "COUNT", limit)
                for p in behind
            ]
        )
        logs = [
            [_event(partition, entry_id, fields) for entry_id, fields in entries]
            for partition, entries in zip(behind, replies, strict=True)
        ]
        return list(islice(heapq.merge(*logs, key=lambda event: event.recorded_at), limit))


class Events(_Log):
    """The log as SSE reads it. A sensor's events always come in their order."""

    async def head(self) -> str:
        """The cursor after everything so far."""
        return _cursor(await self._heads())

    async def read(self, cursor: str, limit: int = 100) -> list[tuple[str, Event]] | None:
        """The events after a cursor, each with the cursor that resumes after it. Never blocks.

        None means that the cursor is too old, or is another log's: start again from `head`.
        """
        parts = cursor.split(".")
        if not all(part.isascii() and part.isdigit() and len(part) < 19 for part in parts):
            raise bad_cursor()
        position, heads = [int(part) for part in parts], await self._heads()
        if len(position) != len(heads) or not all(
            0 <= head - seen <= self._settings.events_kept
            for seen, head in zip(position, heads, strict=True)
        ):
            return None
        found = []
        for event in await self._after(position, heads, limit):
            position[event.partition] = event.number
            found.append((_cursor(position), event))
        return found


class Outbox(_Log):
    """At-least-once delivery. Each target has one leased reader, and holds up no other.

    A target's place in a partition's log is kept in that partition. A failover that loses the end
    of the log then loses the same stretch of the place, and the events that replace it are sent.
    """

    async def lease(self, target: str, owner: str, ttl_s: float) -> bool:
        """Take or renew a target. One that was never leased starts with the next event."""
        keys = self._keys
        milliseconds = max(1, round(ttl_s * 1000))
        if not await self._link.call(
            *_LEASE([keys.service("outbox-lease", target)], _holder(owner), milliseconds)
        ):
            return False
        await self._link.run(
            [
                *(
                    _SUBSCRIBE([self._place(target, p), keys.anchor(p)], _TARGET_KEPT_S)
                    for p in keys.partitions
                ),
                _NOTE([keys.targets], target, time.time(), _TARGET_SHOWN_S),
            ]
        )
        return True

    async def release(self, target: str, owner: str) -> None:
        """Let another owner take over at once."""
        await self._link.call(
            *_LEASE([self._keys.service("outbox-lease", target)], _holder(owner), 0)
        )

    async def read(self, target: str, limit: int = 100) -> list[Event]:
        """The events that the target has still to get. Acknowledge them in this order."""
        position = await self._position(target)
        return [] if position is None else await self._after(position, await self._heads(), limit)

    async def ack(self, target: str, owner: str, events: Sequence[Event]) -> bool:
        """Move past events. False if the lease is lost or the log has changed: read it again."""
        keys = self._keys
        holder, *moved = await self._link.run(
            [
                ("GET", keys.service("outbox-lease", target)),
                *(
                    _ADVANCE(
                        [self._place(target, e.partition), keys.shared(e.partition, "events")],
                        e.number,
                        e.id,
                    )
                    for e in events
                ),
            ]
        )
        return holder == _holder(owner).encode() and all(moved)

    async def pending(self) -> dict[str, int]:
        """How many events wait for each target that was leased in the last day."""
        since = time.time() - _TARGET_SHOWN_S
        targets = await self._link.call("ZRANGEBYSCORE", self._keys.targets, since, "+inf")
        heads = await self._heads() if targets else []
        waiting = {}
        for target in map(bytes.decode, targets):
            if (position := await self._position(target)) is not None:
                waiting[target] = sum(
                    min(max(head - seen, 0), self._settings.events_kept)
                    for seen, head in zip(position, heads, strict=True)
                )
        return waiting

    async def _position(self, target: str) -> list[int] | None:
        numbers = await self._link.run(
            [("GET", self._place(target, p)) for p in self._keys.partitions]
        )
        return None if None in numbers else [int(number) for number in numbers]

    def _place(self, target: str, partition: int) -> str:
        return self._keys.shared(partition, "outbox", target)


def _holder(owner: str) -> str:
    """Owners never share a name, as a worker does with its predecessor: see `lua/lease.lua`."""
    return "_".join(owner.split())


def _cursor(position: Sequence[int]) -> str:
    return ".".join(map(str, position))


def _event(partition: int, entry_id: bytes, fields: dict[bytes, bytes]) -> Event:
    number = int(entry_id.partition(b"-")[0])
    # As in lua/advance.lua. The number is left out, since a failover can change it.
    digest = hashlib.sha1(fields[b"alarm"] + fields[b"entry"], usedforsecurity=False).hexdigest()
    name, labels = orjson.loads(fields[b"about"])
    return Event(
        id=digest,
        partition=partition,
        number=number,
        recorded_at=float(fields[b"recorded_at"]),
        entry=AuditEntry.model_validate_json(fields[b"entry"]),
        alarm=Alarm.model_validate_json(fields[b"alarm"]),
        handling=Handling.model_validate_json(fields[b"handling"]),
        name=name,
        labels=labels,
    )
