"""What the workers have left for a sensor: results, history, references and windows."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import orjson

from modewatch_service.monitor import Bucket, Result, SensorState, Tier, Window, trend
from modewatch_service.monitor.actions import Action
from modewatch_service.store.base import Repository, no_sensor
from modewatch_service.store.compact import unpack_bucket, unpack_result
from modewatch_service.store.link import Command
from modewatch_service.store.payloads import unpack_window
from modewatch_service.store.records import (
    Page,
    ReferenceVersion,
    StoredReference,
    bad_cursor,
    decode_cursor,
    encode_cursor,
)


class Readings(Repository):
    """Every method raises `NotFound` for a sensor that does not exist. Times are inclusive."""

    async def _read(self, sensor_id: str, *commands: Command) -> tuple[bytes, list[Any]]:
        state, *replies = await self._link.run(
            [("HGET", self._keys.of(sensor_id, "sensor"), "state"), *commands]
        )
        if state is None:
            raise no_sensor(sensor_id)
        return state, replies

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
        """The kept results, in the order in which their windows were accepted."""
        start = b"+" if newest_first else b"-"
        if cursor:
            start = b"(%d-0" % sequence_of(cursor)
        command, end = ("XREVRANGE", "-") if newest_first else ("XRANGE", "+")
        low, high = span_of(since, until)
        key = self._keys.of(sensor_id, "results")
        found: list[Result] = []
        count = limit + 1
        while True:
            _, (entries,) = await self._read(sensor_id, (command, key, start, end, "COUNT", count))
            for _, fields in entries:
                if fields[b"status"].decode() in statuses and low <= float(fields[b"time"]) <= high:
                    if len(found) == limit:
                        return Page(found, encode_cursor(b"%d" % found[-1].sequence))
                    found.append(unpack_result(fields[b"result"]))
            if len(entries) < count:
                return Page(found, None)
            start, count = b"(" + entries[-1][0], 500

    async def history(
        self, sensor_id: str, tier: Tier, since: float | None = None, until: float | None = None
    ) -> list[Bucket]:
        """The hours or days that overlap a span of time, oldest first, open ones included."""
        low, high = span_of(since, until)
        low -= 3600 if tier == "hour" else 86_400
        key = self._keys.of(sensor_id, f"{tier}s")
        stored, (members,) = await self._read(sensor_id, ("ZRANGEBYSCORE", key, low, high))
        state = SensorState.model_validate_json(stored)
        closed = await self._closed(state, tier, (low, high), members)
        return [b for b in trend(tier, closed, state.hour, state.day) if low < b.start <= high]

    async def start_after(
        self, sensor_id: str, tier: Tier, since: float | None, count: int
    ) -> float | None:
        """The start of a period with so many before it. None if all the rest is quick to read."""
        return None

    async def _closed(
        self, state: SensorState, tier: Tier, span: tuple[float, float], members: Sequence[bytes]
    ) -> list[Bucket]:
        """The closed hours or days that start in a span, of which Redis has these."""
        return [unpack_bucket(member.partition(b" ")[2]) for member in members]

    async def reference(self, sensor_id: str, version: int | None = None) -> StoredReference | None:
        """One version, by default the one in use. None while learning, or if it is not kept."""
        stored, _ = await self._read(sensor_id)
        if version is None:
            version = SensorState.model_validate_json(stored).reference_version
        text, about = await self._link.call(
            "HMGET", self._keys.of(sensor_id, "references"), str(version), f"{version}:about"
        )
        if version is None or text is None:
            return None
        origin, created_at = orjson.loads(about)
        return StoredReference(version, origin, created_at, text.decode())

    async def reference_versions(self, sensor_id: str) -> list[ReferenceVersion]:
        """The kept versions, oldest first."""
        key = self._keys.of(sensor_id, "references")
        _, (fields,) = await self._read(sensor_id, ("HKEYS", key))
        versions = sorted(int(field) for field in fields if field.isdigit())
        if not versions:
            return []
        abouts = await self._link.call("HMGET", key, *(f"{v}:about" for v in versions))
        return [
            ReferenceVersion(version, *orjson.loads(about))
            for version, about in zip(versions, abouts, strict=True)
            if about is not None
        ]

    async def actions(self, sensor_id: str) -> list[Action]:
        """What operators did to it, oldest first."""
        key = self._keys.of(sensor_id, "actions")
        _, (stored,) = await self._read(sensor_id, ("LRANGE", key, 0, -1))
        return [Action.model_validate_json(each) for each in stored]

    async def latest_window(self, sensor_id: str) -> Window | None:
        """The last window that was accepted, whether or not a worker has reached it."""
        for _ in range(5):
            _, (accepted,) = await self._read(
                sensor_id, ("HGET", self._keys.of(sensor_id, "sensor"), "accepted")
            )
            if accepted is None:
                break
            # It is gone only if newer windows were accepted and processed between the two reads.
            if windows := await self.windows(sensor_id, [int(accepted)]):
                return windows[0]
        return None

    async def windows(self, sensor_id: str, sequences: Sequence[int]) -> list[Window]:
        """Those of the numbered windows that are still held."""
        return list((await self.numbered_windows(sensor_id, sequences)).values())

    async def numbered_windows(self, sensor_id: str, sequences: Sequence[int]) -> dict[int, Window]:
        """The same, by their numbers."""
        if not sequences:
            return {}
        payloads = await self._link.call("HMGET", self._keys.of(sensor_id, "windows"), *sequences)
        pairs = zip(sequences, payloads, strict=True)
        return {number: unpack_window(payload) for number, payload in pairs if payload is not None}


def sequence_of(cursor: str) -> int:
    """The sequence number in a cursor over results."""
    sequence = decode_cursor(cursor)
    if not (sequence.isdigit() and len(sequence) < 19 and int(sequence) > 0):
        raise bad_cursor()
    return int(sequence)


def span_of(since: float | None, until: float | None) -> tuple[float, float]:
    """A span of time whose ends may be open."""
    return -math.inf if since is None else since, math.inf if until is None else until
