"""Copying everything to a file and back, between any two of the servers that the store runs on.

Each sensor is read at one instant, so a backup of a running service is sound. What a partition
derives from its sensors (indexes, counts and the queue's tickets) is rebuilt, not copied.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modewatch.errors import InputError
from modewatch_service.store import backup_file
from modewatch_service.store.archiving import folder_of
from modewatch_service.store.formats import check_format, refuse_newer, upgrade
from modewatch_service.store.inventory import alarm_id_of, run_on_whole_sensor
from modewatch_service.store.keys import FORMAT, KINDS, Keys, kind_of, kinds_of
from modewatch_service.store.link import Command, Link, Script
from modewatch_service.structures.state import structure_of

_DUMP_KEYS = Script("dump_keys")
_DUMP_SENSOR = Script("dump_sensor")
_LIVING = Script("living")
_RELINK = Script("relink")
_DERIVED_TOTALS = ("state:", "alarms_", "waiting_bytes")
_WRITE = {"hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}
_BATCH_BYTES = 4 << 20

Progress = Callable[[int, int], None]
"""Told how many sensors are done, of how many."""
FilesOf = Callable[[str], Iterable[backup_file.Record]]
"""Gives the files in a folder of the archive. Each record names its `file`."""


@dataclass(frozen=True, slots=True)
class Summary:
    """What a backup holds."""

    sensors: int
    partitions: int
    archive_files: int = 0


async def back_up(
    link: Link, prefix: str, path: Path, progress: Progress, files_of: FilesOf | None = None
) -> Summary:
    """Write all that is stored under a key prefix, in the format that it has."""
    partitions, number = await link.call("HMGET", Keys(prefix, 1).meta, "partitions", "format")
    if partitions is None:
        raise InputError(
            f"Redis holds no Modewatch data under the prefix {prefix!r}. "
            "Check --redis-url and --key-prefix."
        )
    keys = Keys(prefix, int(partitions), int(number))
    if await check_format(link, keys) != keys.format:
        raise InputError(
            "The stored data is halfway through an upgrade. Start the service, which finishes it."
        )
    indexes = [keys.shared(p, kind) for p in keys.partitions for kind in ("sensors", "structures")]
    lists = await link.run([("ZRANGE", index, 0, -1) for index in indexes])
    sensors = [sensor.decode() for each in lists for sensor in each]
    header = {"format": keys.format, "partitions": int(partitions), "created_at": time.time()}
    written = files = 0
    with backup_file.writing(path, header) as add:
        for done, sensor in enumerate(sensors, 1):
            if found := await run_on_whole_sensor(link, keys, sensor, _DUMP_SENSOR):
                entries = dict(zip(kinds_of("index"), found[0], strict=True))
                add({"sensor": sensor, **entries, "keys": _bare(found[1], prefix)})
                written += structure_of(sensor) is None
                # After its keys, so that whatever had left them by then is in the files.
                fields = keys.of(sensor, "sensor"), "archive", "archive_revision"
                token, is_archived = await link.call("HMGET", *fields)
                if files_of and is_archived:
                    names = set()
                    for record in files_of(folder_of(sensor, token.decode())):
                        add(record)
                        names.add(record["file"])
                    files += len(names)
            progress(done, len(sensors))
        # The event logs come last: an alarm may then be announced twice, but never not at all.
        shared = defaultdict(set, {b"meta": {keys.access.encode()}})
        async for key in link.scan(f"{keys.root}{{*"):
            kind = kind_of(key.replace(b"}:outbox-", b"}:outbox:"))  # as format 1 named it
            if kind and kind.backed_up and kind.scope in ("partition", "service"):
                shared[key.partition(b"}")[0].partition(b"{")[2]].add(key)
        for names in shared.values():
            add({"keys": _bare(await link.call(*_DUMP_KEYS(sorted(names))), prefix)})
    return Summary(written, int(partitions), files)


def _bare(dumped: list[list[Any]], prefix: str) -> list[list[Any]]:
    return [[key[len(prefix) :], *rest] for key, *rest in dumped]


def inspect(path: Path) -> Summary:
    """Read a whole backup. Raises `FormatError` if it is damaged, or of a newer format."""
    records = backup_file.reading(path)
    partitions = next(records)["partitions"]
    sensors, files, last = 0, 0, None
    for record in records:
        sensors += "sensor" in record and structure_of(record["sensor"]) is None
        files += record.get("file", last) != last
        last = record.get("file")
    return Summary(sensors, partitions, files)


async def restore(
    link: Link,
    prefix: str,
    path: Path,
    whole: Summary,
    progress: Progress,
    restore_files: Callable[[], None] = lambda: None,
) -> None:
    """Load a backup that `inspect` has passed. Until it ends, no service starts on the storage."""
    records = backup_file.reading(path)
    keys = Keys(prefix, whole.partitions, next(records)["format"])
    await _require_empty(link, prefix)
    marks = ("format", FORMAT, "migrating_from", keys.format, "partitions", whole.partitions)
    await link.call("HSET", keys.meta, *marks, "restoring", 1)
    for number in range(1, FORMAT + 1):
        found = {key async for key in link.scan(f"{Keys(prefix, 1, number).root}{{*")}
        await link.run([("UNLINK", key) for key in found - {keys.meta.encode()}])

    restore_files()
    batch: list[Command] = []
    links: list[Command] = []
    size = done = 0
    for record in records:
        for name, kind, lifetime, values in record.get("keys", ()):
            for command in _commands(prefix + name, kind, lifetime, values):
                batch.append(command)
                size += sum(len(part) + 50 for part in command)
                if size > _BATCH_BYTES:
                    await link.run(batch)
                    batch, size = [], 0
        if (sensor := record.get("sensor")) is not None:
            batch += _index_entries(keys, sensor, record)
            if keys.format == FORMAT:  # a migration enters the sensors of an older format
                links.append(_RELINK.for_sensor(keys, sensor, alarms=_alarms(keys, sensor, record)))
            progress(done := done + (structure_of(sensor) is None), whole.sensors)
    await link.run(batch)
    for first in range(0, len(links), 1000):
        await link.run(links[first : first + 1000])
    await link.call("HDEL", keys.meta, "restoring", *["migrating_from"] * (keys.format == FORMAT))
    await upgrade(link, Keys(prefix, whole.partitions))


def _index_entries(keys: Keys, sensor: str, record: backup_file.Record) -> Iterator[Command]:
    entries = {"sensors": "0", **record}
    for kind in kinds_of("index"):
        if KINDS[kind].backed_up and (value := backup_file.as_stored(entries.get(kind, ""))):
            key = keys.shared(keys.partition_of(sensor), kind)
            is_sorted = KINDS[kind].type == "zset"
            yield ("ZADD", key, value, sensor) if is_sorted else ("HSET", key, sensor, value)


def _alarms(keys: Keys, sensor: str, record: backup_file.Record) -> list[str]:
    index = keys.of(sensor, "alarms").removeprefix(keys.prefix)
    pairs: list[str] = next((items for name, *_, items in record["keys"] if name == index), [])
    return [alarm_id_of(member.encode()) for member in pairs[::2]]


async def _require_empty(link: Link, prefix: str) -> None:
    meta = Keys(prefix, 1).meta
    found, partitions, restoring, migrating = await link.call(
        "HMGET", meta, "format", "partitions", "restoring", "migrating_from"
    )
    refuse_newer(int(found or FORMAT), "The data in Redis")
    keys = Keys(prefix, int(partitions or 1), int(found or FORMAT))
    workers, api_keys, members, *counts = await link.run(
        [
            _LIVING([keys.workers]),
            ("HLEN", keys.access),
            ("HLEN", keys.members),
            *(("ZCARD", keys.shared(p, "sensors")) for p in keys.partitions),
        ]
    )
    sensors = sum(counts) or members
    if (sensors or api_keys or migrating) and not restoring:
        content = f"{sensors} sensor(s)" if sensors else "API keys" if api_keys else "older data"
        raise InputError(
            f"The storage is not empty: it holds {content}. Nothing was changed. "
            "Restore into a new --data-dir, or another --key-prefix."
        )
    if workers:
        raise InputError("A service is running on this storage. Stop it, then restore.")


def _commands(key: str, kind: str, lifetime_ms: int, values: Any) -> Iterator[Command]:
    if kind == "string":
        yield ("SET", key, backup_file.as_stored(values))
    elif kind == "stream":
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
