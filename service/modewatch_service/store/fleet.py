"""Figures for the whole service, behind `/v1/status` and `/metrics`."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from typing import get_args

from modewatch_service.monitor import Status
from modewatch_service.store.base import Repository
from modewatch_service.store.link import Script
from modewatch_service.store.records import FleetStatus
from modewatch_service.store.scripts import even_if_full

LATENCY_BOUNDS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)
"""The buckets of the time from a window's arrival to its result."""

_LIVING = Script("living")
_TOTALS = Script("totals")


class Fleet(Repository):
    """Counts are kept up to date by the scripts that change things, so reading them is cheap."""

    async def status(self) -> FleetStatus:
        """The present figures, in one round trip."""
        keys = self._keys
        workers, *partitions = await self._link.run(
            [_LIVING([keys.workers]), *(_TOTALS.in_partition(keys, p) for p in keys.partitions)]
        )
        totals: Counter[str] = Counter()
        for fields, backlog, _, leased in partitions:
            for name, value in zip(fields[::2], fields[1::2], strict=True):
                totals[name.decode()] += int(value)
            totals["backlog"] += backlog
            totals["unowned"] += not leased
        states = {state: totals[f"state:{state}"] for state in get_args(Status)}
        fingerprint = repr((workers, sorted(totals.items()))).encode()
        return FleetStatus(
            version=hashlib.blake2s(fingerprint, digest_size=8).hexdigest(),
            sensors=sum(states.values()),
            states=states,
            alarms_active=totals["alarms_active"],
            alarms_unacknowledged=totals["alarms_unacknowledged"],
            windows_accepted=totals["accepted"],
            windows_duplicate=totals["duplicate"],
            windows_processed=totals["processed"],
            windows_faulty=totals["faulty"],
            windows_failed=totals["failed"],
            backlog=totals["backlog"],
            backlog_bytes=totals["waiting_bytes"],
            backlog_oldest_seconds=max(age for _, _, age, _ in partitions) / 1000,
            workers=workers,
            partitions=len(partitions),
            partitions_unowned=totals["unowned"],
        )

    async def memory(self) -> tuple[int, int]:
        """Redis's bytes in use and its limit, summed over the shards. A limit of 0 is none."""
        infos = await self._link.info("memory")
        limits = [int(info.get("maxmemory", 0)) for info in infos]
        return sum(int(info["used_memory"]) for info in infos), sum(limits) if all(limits) else 0

    async def add_counters(self, amounts: Mapping[str, float]) -> None:
        """Add to counters that all processes share. Their names must come from a bounded set."""
        if additions := [("HINCRBYFLOAT", name, amount) for name, amount in amounts.items()]:
            await self._link.call(*even_if_full(self._keys.counters, *additions))

    async def counters(self) -> dict[str, float]:
        """All that `add_counters` has been given, summed."""
        stored = await self._link.call("HGETALL", self._keys.counters)
        return {name.decode(): float(value) for name, value in stored.items()}
