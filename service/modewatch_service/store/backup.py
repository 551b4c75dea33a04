"""Copying everything to a file and back, between any two of the servers that the store runs on.

Each sensor is read at one instant, so a backup of a running service is sound. What a partition
derives from its sensors (indexes, counts and the queue's tickets) is rebuilt, not copied.
"""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modewatch.errors import InputError
from modewatch_service.store import backup_file
from modewatch_service.store.formats import FORMAT, check_format, refuse_newer
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Command, Link, Script

_DUMP_KEYS = Script("dump_keys")
_DUMP_SENSOR = Script("dump_sensor")
_LIVING = Script("living")
_RELINK = Script("relink")
_NOT_COPIED = re.compile(
    rb"(sensor|waiting|windows|results|hours|days|references|alarms|documented|packets|ids-\d+"
    rb"|alarm|audit|alarm-windows):.*"
    rb"|queue|sensors|ranking|search|due|alarms|open-alarms|format|workers|uptime",
    re.DOTALL,
)
"""Keys that come with their sensor, that are rebuilt, or that describe running processes."""
_DERIVED_TOTALS = ("state:", "alarms_", "waiting_bytes")
_WRITE = {"hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}
_BATCH_BYTES = 4 << 20

Progress = Callable[[int, int], None]
"""Told how many sensors are done, of how many."""


@dataclass(frozen=True, slots=True)
class Summary:
    """What a backup holds."""

    sensors: int
    partitions: int


async def back_up(link: Link, prefix: str, path: Path, progress: Progress) -> Summary:
    """Write all that is stored under a key prefix."""
    partitions = await link.call("HGET", Keys(prefix, 1).meta, "partitions")
    if partitions is None:
        raise InputError(
            f"Redis holds no Modewatch data under the prefix {prefix!r}. "
            "Check --redis-url and --key-prefix."
        )
    keys = Keys(prefix, int(partitions))
    await check_format(link, keys)
    lists = await link.run([("ZRANGE", keys.shared(p, "sensors"), 0, -1) for p in keys.partitions])
    sensors = [sensor.decode() for each in lists for sensor in each]
    header = {"partitions": int(partitions), "created_at": time.time()}
    written = 0
    with backup_file.writing(path, header) as add:
        for done, sensor in enumerate(sensors, 1):
            anchor = keys.anchor(keys.partition_of(sensor))
            if found := await link.call(*_DUMP_SENSOR([anchor], sensor)):
                search, due, dumped = found
                add({"sensor": sensor, "search": search, "due": due, "keys": _bare(dumped, prefix)})
                written += 1
            progress(done, len(sensors))
        # The event logs come last: an alarm may then be announced twice, but never not at all.
        shared = defaultdict(set)
        async for key in link.scan(f"{prefix}:{{*"):
            tag, _, name = key.partition(b"}:")
            if not _NOT_COPIED.fullmatch(name):
                shared[tag].add(key)
        for names in shared.values():
            add({"keys": _bare(await link.call(*_DUMP_KEYS(sorted(names))), prefix)})
    return Summary(written, int(partitions))


def _bare(dumped: list[list[Any]], prefix: str) -> list[list[Any]]:
    return [[key[len(prefix) :], *rest] for key, *rest in dumped]


def inspect(path: Path) -> Summary:
    """Read a whole backup. Raises `FormatError` if it is damaged, or of a newer format."""
    records = backup_file.reading(path)
    partitions = next(records)["partitions"]
    return Summary(sum("sensor" in record for record in records), partitions)


async def restore(link: Link, prefix: str, path: Path, whole: Summary, progress: Progress) -> None:
    """Load a backup that `inspect` has passed. Until it ends, no service starts on the storage."""
    keys = Keys(prefix, whole.partitions)
    await _require_empty(link, prefix)
    marks = ("format", FORMAT, "partitions", whole.partitions, "restoring", 1)
    await link.call("HSET", keys.meta, *marks)
    batch: list[Command] = []
    async for key in link.scan(f"{prefix}:{{*"):
        if key != keys.meta.encode():
            batch.append(("UNLINK", key))
    await link.run(batch)

    batch, size, done = [], 0, 0
    links: list[Command] = []
    for record in backup_file.reading(path):
        for name, kind, lifetime, values in record.get("keys", ()):
            for command in _commands(prefix + name, kind, lifetime, values):
                batch.append(command)
                size += sum(len(part) + 50 for part in command)
                if size > _BATCH_BYTES:
                    await link.run(batch)
                    batch, size = [], 0
        if (sensor := record.get("sensor")) is not None:
            anchor = keys.anchor(keys.partition_of(sensor))
            links.append(_RELINK([anchor], sensor, record["search"], record["due"]))
            progress(done := done + 1, whole.sensors)
    await link.run(batch)
    for first in range(0, len(links), 1000):
        await link.run(links[first : first + 1000])
    await link.call("HDEL", keys.meta, "restoring")


async def _require_empty(link: Link, prefix: str) -> None:
    keys = Keys(prefix, 1)
    (found, partitions, restoring), workers, api_keys = await link.run(
        [
            ("HMGET", keys.meta, "format", "partitions", "restoring"),
            _LIVING([keys.workers]),
            ("HLEN", keys.access),
        ]
    )
    refuse_newer(int(found or FORMAT), "The data in Redis")
    keys = Keys(prefix, int(partitions or 1))
    sensors = sum(await link.run([("ZCARD", keys.shared(p, "sensors")) for p in keys.partitions]))
    if (sensors or api_keys) and not restoring:
        content = f"{sensors} sensor(s)" if sensors else "API keys"
        raise InputError(
            f"The storage is not empty: it holds {content}. Nothing was changed. "
            "Restore into a new --data-dir, or another --key-prefix."
        )
    if workers:
        raise InputError("A service is running on this storage. Stop it, then restore.")


def _commands(key: str, kind: str, lifetime_ms: int, values: list[Any]) -> Iterator[Command]:
    if kind == "stream":
        for entry_id, fields in values:
            yield ("XADD", key, entry_id, *map(backup_file.as_stored, fields))
    else:
        step = 2 if kind in ("hash", "zset") else 1
        items = [values[at : at + step] for at in range(0, len(values), step)]
        if key.partition("}:")[2] == "totals":
            items = [item for item in items if not item[0].startswith(_DERIVED_TOTALS)]
        for first in range(0, len(items), 32):
            parts = (item[::-1] if kind == "zset" else item for item in items[first : first + 32])
            yield (_WRITE[kind], key, *(backup_file.as_stored(v) for part in parts for v in part))
    if lifetime_ms > 0:
        yield ("PEXPIRE", key, str(lifetime_ms))
