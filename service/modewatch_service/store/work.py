"""The workers' side of the store: leases, the partitions' queues, and what a turn needs.

A sensor's windows and commands wait in order in a list of its own. Each also puts a *ticket* on
its partition's stream, which tells the partition's owner that there is work. So a worker can
serve sensors in any order, or leave one aside while it learns, without disturbing the order of any.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from modewatch_service.store.commits import Committer
from modewatch_service.store.link import Script
from modewatch_service.store.scripts import even_if_full

_ATTEMPT = Script("attempt")
_HEARTBEAT = Script("heartbeat")
_LEASE = Script("lease")
_LOAD = Script("load")


@dataclass(frozen=True, slots=True)
class Item:
    """A waiting window (as `unpack_window` reads it) or command (as JSON), and its number."""

    is_window: bool
    number: int
    payload: bytes
    size: int


@dataclass(frozen=True, slots=True)
class Turn:
    """A sensor as it was read at one instant, with its next waiting items."""

    sensor_id: str
    version: str
    state: bytes | None
    """None if the sensor has been deleted."""
    reference_name: str
    """Names the reference in use, for a cache. Empty while there is none."""
    reference_json: bytes | None
    """None if the caller said that it holds that reference."""
    items: list[Item]
    cut_short: bool
    """Whether items that were asked for are left out, for their size."""
    before_large_window: bool
    """Whether the first that is left out is a window past the size that was asked for."""
    monitor: bytes = b""
    """The saved monitor. Empty if there is none, or no item to use it on."""


class Work(Committer):
    """A lease's holder is `<name> <token>`: see `lua/lease.lua`."""

    @property
    def partitions(self) -> range:
        """All partitions."""
        return self._keys.partitions

    def partition_of(self, sensor_id: str) -> int:
        """The partition whose owner processes a sensor."""
        return self._keys.partition_of(sensor_id)

    def read_groups(self, partitions: Iterable[int]) -> list[tuple[int, ...]]:
        """Partitions in groups that `tickets` can wait on together. A cluster allows none to."""
        ordered = tuple(sorted(partitions))
        if self._link.is_cluster:
            return [(partition,) for partition in ordered]
        return [ordered] if ordered else []

    async def heartbeat(self, name: str, seconds: float) -> tuple[list[str], float]:
        """Stay a member for some time. Returns the members, and since when there has been one."""
        keys = [self._keys.workers, self._keys.uptime]
        names, since = await self._link.call(*_HEARTBEAT(keys, name, round(seconds * 1000)))
        return [member.decode() for member in names], float(since)

    async def lease(self, partitions: Iterable[int], holder: str, seconds: float) -> set[int]:
        """Take or renew leases, or give them up with 0 seconds. Returns those that it did."""
        asked = list(partitions)
        milliseconds = round(seconds * 1000)
        replies = await self._link.run(
            [_LEASE([self._keys.shared(p, "lease")], holder, milliseconds) for p in asked]
        )
        return {partition for partition, done in zip(asked, replies, strict=True) if done}

    async def tickets(
        self, after: Mapping[int, str], block_s: float
    ) -> dict[int, list[tuple[str, str]]]:
        """Wait for tickets newer than the given ones. Each is its id and its sensor."""
        queues = {self._keys.shared(partition, "queue").encode(): partition for partition in after}
        block = round(block_s * 1000)
        replies = await self._link.call(
            "XREAD", "COUNT", 1000, "BLOCK", block, "STREAMS", *queues, *after.values()
        )
        return {
            queues[queue]: [
                (ticket.decode(), fields[b"sensor"].decode()) for ticket, fields in entries
            ]
            for queue, entries in replies or ()
        }

    async def oldest_tickets(self, partitions: Iterable[int]) -> dict[int, tuple[str, str]]:
        """The first ticket of each of these partitions that has any."""
        asked = list(partitions)
        replies = await self._link.run(
            [("XRANGE", self._keys.shared(p, "queue"), "-", "+", "COUNT", 1) for p in asked]
        )
        return {
            partition: (ticket.decode(), fields[b"sensor"].decode())
            for partition, found in zip(asked, replies, strict=True)
            for ticket, fields in found
        }

    async def load(
        self, wanted: Sequence[tuple[str, int, str]], budget: int, largest_window: int = 1 << 40
    ) -> list[Turn]:
        """Read sensors in one round trip, and about `budget` bytes of their items at most.

        Each is asked for by its id, the most items to take, and the name of the reference held.
        """
        groups = defaultdict(list)
        for request in wanted:
            groups[self._keys.partition_of(request[0])].append(request)
        replies = await self._link.run(
            [
                _LOAD.in_partition(
                    self._keys,
                    partition,
                    -(-budget // len(groups)),
                    largest_window,
                    *(part for request in requests for part in request),
                    sensors=[request[0] for request in requests],
                )
                for partition, requests in groups.items()
            ]
        )
        return [
            Turn(
                sensor_id=request[0],
                version=(version or b"").decode(),
                state=state,
                reference_name=(name or b"").decode(),
                reference_json=reference,
                items=[_item(*pair) for pair in zip(items[::2], items[1::2], strict=True)],
                cut_short=bool(cut),
                before_large_window=cut == 2,
                monitor=monitor,
            )
            for requests, rows in zip(groups.values(), replies, strict=True)
            for request, (version, state, name, reference, cut, items, monitor) in zip(
                requests, rows, strict=True
            )
        ]

    async def note_attempt(self, partition: int, sensor_ids: Sequence[str]) -> list[int]:
        """For each sensor, how often workers have now started on it without storing anything."""
        command = _ATTEMPT.in_partition(self._keys, partition, *sensor_ids, sensors=sensor_ids)
        return await self._link.call(*command)

    async def due(self, partitions: Iterable[int], now: float, limit: int) -> list[str]:
        """Sensors whose `due_at` has come: at most `limit` from each partition."""
        replies = await self._link.run(
            [
                ("ZRANGEBYSCORE", self._keys.shared(p, "due"), "-inf", now, "LIMIT", 0, limit)
                for p in partitions
            ]
        )
        return [sensor.decode() for sensors in replies for sensor in sensors]

    async def postpone(self, until: Mapping[str, float]) -> None:
        """Leave due sensors alone until later."""
        await self._link.run(
            [
                even_if_full(
                    self._keys.shared(self.partition_of(sensor), "due"),
                    ("ZADD", "XX", "GT", time, sensor),
                )
                for sensor, time in until.items()
            ]
        )


def _item(name: bytes, payload: bytes) -> Item:
    number, _, rest = name[1:].partition(b":")
    if name.startswith(b"w"):
        return Item(True, int(number), payload, int(rest))
    return Item(False, int(number), rest, 0)
