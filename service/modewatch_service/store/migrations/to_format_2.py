"""From format 1 to 2: the keys move to names that hold the format, and window ids into a ring.

Records convert themselves as they are read. A process of the first release checks the format only
as it connects, so one may still be running. It knows none of the new names. Under the old ones it
finds a marker of the wrong type, which makes it answer 503 rather than accept what nobody reads.
"""

import asyncio
import random
import time
from contextlib import suppress

from modewatch_service.monitor import SensorState
from modewatch_service.store.digests import ID_BYTES, UNKNOWN_SAMPLES
from modewatch_service.store.errors import Unavailable
from modewatch_service.store.inventory import inventory
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Link, Script
from modewatch_service.store.scripts import even_if_full

_MARKER = "moved-to-format-2"
_EMPTIED = ("totals", "sensors", "ranking", "alarms", "open-alarms", "search", "due", "events")
_MOVE_SENSOR = Script("to_format_2/sensor")
_MOVE_SHARED = Script("to_format_2/shared")


async def migrate(link: Link, new: Keys) -> None:
    """Move every partition, and then the keys of the whole service."""
    old = Keys(new.prefix, len(new.partitions), 1)
    # The old workers stop first, since one would take a moved sensor for a deleted one.
    for kind in ("lease", "queue"):
        await link.run(
            [even_if_full(old.shared(p, kind), ("SET", _MARKER)) for p in old.partitions]
        )
    places = {key.decode() async for key in link.scan(f"{old.root}{{[0-9]*}}:outbox-*")}
    # In an order of its own, so that processes which start together share the work.
    for partition in random.sample(old.partitions, len(old.partitions)):
        before, after = old.bases[partition], new.bases[partition]
        moves = [before + "events", after + "events", before + "totals", after + "totals"]
        for key in places:
            if key.startswith(before + "outbox-"):
                moves += [key, new.shared(partition, "outbox", key[len(before + "outbox-") :])]
        emptied = [before + name for name in _EMPTIED]
        finish = _MOVE_SHARED([*moves, *emptied], _MARKER, len(moves), before + "sensors")
        while (left := await link.call(*finish)) != 1:
            await asyncio.gather(
                *(_move_sensor(link, old, new, sensor.decode()) for sensor in left)
            )
    moves = [old.counters, new.counters, old.targets, new.targets]
    await link.call(*_MOVE_SHARED(moves, _MARKER, len(moves), ""))


async def _move_sensor(link: Link, old: Keys, new: Keys, sensor: str) -> None:
    """Nothing happens if it has changed since it was read. It is then still listed."""
    key, base = old.of(sensor, "sensor"), old.bases[old.partition_of(sensor)]
    try:
        version, text = await link.call("HMGET", key, "version", "state")
        found = await inventory(link, old, sensor)
    except Unavailable:
        if await link.call("TYPE", key) == b"string":  # another process has moved it
            return
        raise
    id_sets = [("SMEMBERS", name) for name in found.own if name.startswith(base + "ids-")]
    ring = b"".join(
        int(digest).to_bytes(8, signed=True)[:ID_BYTES] + UNKNOWN_SAMPLES
        for digests in await link.run(id_sets)
        for digest in digests
    )
    fields: list[object] = ["ids_next", len(ring), "upgraded_at", time.time()]
    with suppress(ValueError):  # a damaged state, which its next window reports
        state = SensorState.model_validate_json(text or b"")
        fields += ["status", state.status, "rank", state.rank]
    after = new.bases[new.partition_of(sensor)]
    theirs = [*found.own, *(base + index for index in ("sensors", "search", "due"))]
    command = _MOVE_SENSOR.for_sensor(
        new,
        sensor,
        base,
        version or "",
        _MARKER,
        ring,
        *fields,
        alarms=found.alarms,
        also=[*theirs, *(after + name[len(base) :] for name in found.own)],
    )
    await link.call(*command)
