"""Every kind of key that is stored, and the names of the keys.

Deleting a sensor, backup and restore all work from `KINDS`, and no other kind can be named.

All keys of a partition share one hash tag, so that a script may touch them together on a
cluster. A sensor's id comes last in a key: no id can then reach another's keys or change the tag.
The format's number comes first, so that no other release can reach these keys.
"""

import zlib
from dataclasses import dataclass
from itertools import count
from typing import Literal

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from modewatch_service.monitor import sensor_of

FORMAT = 2

Scope = Literal["sensor", "alarm", "index", "partition", "service"]
"""What a key belongs to. An index is a partition's key with one entry under each sensor's id."""


@dataclass(frozen=True, slots=True)
class Kind:
    """One kind of key. A backup leaves out what is rebuilt, or describes running processes."""

    scope: Scope
    type: Literal["hash", "list", "set", "stream", "string", "zset"]
    backed_up: bool = True


KINDS = {
    "sensor": Kind("sensor", "hash"),  # its state, and what ingest enforces
    "waiting": Kind("sensor", "list"),  # windows and commands, in order
    "windows": Kind("sensor", "hash"),
    "ids": Kind("sensor", "string"),  # see digests.py
    "packets": Kind("sensor", "hash"),
    "results": Kind("sensor", "stream"),
    "hours": Kind("sensor", "zset"),
    "days": Kind("sensor", "zset"),
    "actions": Kind("sensor", "list"),  # what operators did, oldest first
    "references": Kind("sensor", "hash"),
    "alarms": Kind("sensor", "zset"),
    "documented": Kind("sensor", "list"),  # the alarms that keep their windows
    "kept-windows": Kind("sensor", "hash"),  # see lua/archive_rules.lua
    "alarm": Kind("alarm", "hash"),
    "audit": Kind("alarm", "list"),
    "alarm-windows": Kind("alarm", "hash"),
    "sensors": Kind("index", "zset"),
    "structures": Kind("index", "zset"),  # see structures.py
    "search": Kind("index", "hash"),
    "due": Kind("index", "zset"),
    "unarchived": Kind("index", "zset"),  # by when its records are to be archived
    "archived-alarms": Kind("index", "zset"),  # when the newest alarm that left Redis was raised
    "status": Kind("index", "hash", backed_up=False),
    "totals": Kind("partition", "hash"),
    "events": Kind("partition", "stream"),
    "deleted": Kind("partition", "zset"),  # sensors whose folders in the archive are to go
    "outbox": Kind("partition", "string"),  # a target's place among the events
    "queue": Kind("partition", "stream", backed_up=False),
    "ranking": Kind("partition", "zset", backed_up=False),
    "all-alarms": Kind("partition", "zset", backed_up=False),
    "open-alarms": Kind("partition", "zset", backed_up=False),
    "promised": Kind("partition", "hash", backed_up=False),  # see room.py
    "lease": Kind("partition", "string", backed_up=False),
    "never": Kind("partition", "string", backed_up=False),  # never written: see scripts.py
    "format": Kind("service", "hash", backed_up=False),
    "access": Kind("service", "hash"),
    "members": Kind("service", "hash"),  # each sensor's structure, before the sensor exists too
    "counters": Kind("service", "hash"),
    "targets": Kind("service", "zset"),
    "outbox-lease": Kind("service", "string", backed_up=False),
    "destination": Kind("service", "hash", backed_up=False),  # how a target is faring
    "told": Kind("service", "hash", backed_up=False),  # what a target has heard, and what is due
    "refusals": Kind("service", "hash", backed_up=False),
    "refused": Kind("service", "zset", backed_up=False),  # when each sensor last was
    "workers": Kind("service", "zset", backed_up=False),
    "uptime": Kind("service", "hash", backed_up=False),
    "archive-begun": Kind("service", "string", backed_up=False),
    "archive-problem": Kind("service", "string", backed_up=False),
}


def kinds_of(scope: Scope) -> list[str]:
    """The names of a scope's kinds."""
    return [name for name, kind in KINDS.items() if kind.scope == scope]


def kind_of(key: bytes) -> Kind | None:
    """The kind of a key that was found in Redis."""
    return KINDS.get(key.partition(b"}:")[2].partition(b":")[0].decode(errors="replace"))


class Keys:
    """Key names under one prefix, for a fixed number of partitions and one format."""

    def __init__(self, prefix: str, partitions: int, format: int = FORMAT) -> None:
        self.prefix = prefix
        self.format = format
        self.root = f"{prefix}:" if format == 1 else f"{prefix}:{format}:"
        # Every release looks for these two under the same names.
        self.meta = f"{prefix}:{{meta}}:format"
        self.access = f"{prefix}:{{meta}}:access"
        self.uptime = self.service("uptime")
        self.workers = self.service("workers")
        self.members = self.service("members")
        self.counters = self.service("counters")
        self.targets = self.service("targets")
        self.partitions = range(partitions)
        self.bases = [f"{self.root}{{{_tag(p, partitions)}}}:" for p in self.partitions]

    def partition_of(self, sensor: str) -> int:
        """The partition that holds everything of a sensor."""
        return zlib.crc32(sensor.encode()) % len(self.bases)

    def service(self, kind: str, item: str | None = None) -> str:
        """A key of the whole service. `item` tells several of one kind apart."""
        return f"{self.root}{{meta}}:{_name(kind, item, 'service')}"

    def shared(self, partition: int, kind: str, item: str | None = None) -> str:
        """A key that the sensors of a partition share, such as its `queue`."""
        return self.bases[partition] + _name(kind, item, "partition", "index")

    def anchor(self, partition: int) -> str:
        """The key that routes a script to its partition, and from which it names the others."""
        return self.bases[partition] + "totals"

    def of(self, sensor: str, kind: str) -> str:
        """One of a sensor's own keys, such as its `results`."""
        return self.bases[self.partition_of(sensor)] + _name(kind, sensor, "sensor")

    def of_alarm(self, alarm_id: str, kind: str) -> str:
        """One of an alarm's keys, such as its `audit`. It lies in its sensor's partition."""
        return self.bases[self.partition_of(sensor_of(alarm_id))] + _name(kind, alarm_id, "alarm")


def _name(kind: str, item: str | None, *scopes: Scope) -> str:
    if kind not in KINDS or KINDS[kind].scope not in scopes:
        raise KeyError(f"{kind!r} is no {scopes[0]} key. Add it to KINDS in store/keys.py.")
    return kind if item is None else f"{kind}:{item}"


def _tag(partition: int, partitions: int) -> str:
    """A hash tag in the partition's own share of the slots, so that shards get equal loads."""
    tags = (f"{partition}.{attempt}" for attempt in count())
    return next(
        tag
        for tag in tags
        if key_slot(tag.encode()) * partitions // REDIS_CLUSTER_HASH_SLOTS == partition
    )
