"""Whether Redis has room: for any window, and for a whole baseline.

A baseline's memory is freed only once it is complete. If new sensors together filled Redis halfway
through theirs, none could ever finish. So a baseline begins only when all of it fits, beside what
has been promised to others. A partition's promises lapse once none has been drawn on for an hour,
which frees those of sensors that have gone away.
"""

import asyncio
from contextlib import suppress
from typing import Any

import numpy as np

from modewatch_service.monitor import SensorState, Window
from modewatch_service.monitor.settings import MAX_BASELINE_VALUES
from modewatch_service.store.base import Repository
from modewatch_service.store.errors import Unavailable
from modewatch_service.store.link import Script

PROMISE_S = 3600
_BASELINES_MAY_FILL = 0.85
"""The rest is for the windows of sensors that are watched already."""
_NEARLY_FULL = 0.98
_SPARE_BYTES = 1 << 20
_ALLOCATED = 1.25
"""The most that Redis's allocator rounds a size up."""
_PROMISE = Script("promise")
_READY = Script("ready")


class Room(Repository):
    """Without a memory limit, or where INFO is forbidden, every baseline fits."""

    _promised = 0
    _stored = 0
    """All that this process has promised, and how much of that has reached Redis."""
    _probe: asyncio.Task[None] | None = None

    async def promise_baseline(self, sensor_id: str, window: Window) -> None:
        """Set memory aside for the rest of a sensor's baseline, or raise `Unavailable`."""
        keys, stored_before = self._keys, self._stored
        key = keys.shared(keys.partition_of(sensor_id), "promised")
        text, has_promise, *sums = await self._link.run(
            [
                ("HGET", keys.of(sensor_id, "sensor"), "state"),
                ("HEXISTS", key, sensor_id),
                *(("HGET", keys.shared(p, "promised"), "") for p in keys.partitions),
            ]
        )
        if has_promise:
            return
        values = min(_windows_to_come(text) * window.samples.size, MAX_BASELINE_VALUES)
        needed = values * (4 if window.samples.dtype == np.float32 else 8)
        if needed and (limited := await self._memory()):
            # Shards fill alike, so the fullest one speaks for all.
            free = min(_BASELINES_MAY_FILL * limit - used for used, limit in limited)
            others = sum(int(each or 0) for each in sums) + self._promised - stored_before
            if _ALLOCATED * (needed + others / len(limited)) > free:
                raise _no_room(sensor_id, needed, others_learn=_ALLOCATED * needed <= free)
        self._promised += needed
        try:
            await self._link.call(*_PROMISE([key], sensor_id, needed, PROMISE_S))
        finally:
            self._stored += needed

    async def require_ready(self) -> None:
        """Raise `Unavailable` if some partition would refuse a window, whoever sent it."""
        if self._probe is None or self._probe.done():
            self._probe = asyncio.create_task(self._try_every_partition())
            self._probe.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.shield(self._probe)

    async def _try_every_partition(self) -> None:
        keys, settings = self._keys, self._settings
        replicas = settings.wait_for_replicas
        probes = [_READY.in_partition(keys, p, int(replicas > 0)) for p in keys.partitions]
        for reply in await self._link.attempt(probes, replicas=replicas):
            if isinstance(reply, Unavailable):
                raise reply
            windows, size = reply
            if windows >= settings.partition_backlog or size >= settings.partition_backlog_mb << 20:
                raise Unavailable("A partition's queue is full. Check the workers, or add some.")
        # Just under its limit, Redis still runs a probe but no longer takes a window.
        for used, limit in await self._memory():
            if used > min(_NEARLY_FULL * limit, limit - _SPARE_BYTES):
                raise Unavailable(
                    f"Redis is at its memory limit, with {used / 2**20:,.0f} of "
                    f"{limit / 2**20:,.0f} MiB in use. Raise the limit, or delete sensors."
                )

    async def _memory(self) -> list[tuple[int, int]]:
        """The bytes in use and the limit, for each server that has one."""
        infos = await self._link.info("memory")
        return [(_counted(info), info["maxmemory"]) for info in infos if info.get("maxmemory")]


def _counted(info: dict[str, Any]) -> int:
    return info["used_memory"] - info.get("mem_not_counted_for_evict", 0)


def _windows_to_come(stored: bytes | None) -> int:
    with suppress(ValueError):  # a damaged state, which its next window reports
        state = SensorState.model_validate_json(stored or b"")
        if state.settings.kind == "structure":
            count = state.settings.baseline_windows
            return count - len(state.retained) % count
    return 0


def _no_room(sensor_id: str, needed: int, *, others_learn: bool) -> Unavailable:
    cure = (
        "Other sensors are learning; keep sending, and its turn will come"
        if others_learn
        else "Unless other sensors are about to finish theirs, lower its baseline_windows"
    )
    return Unavailable(
        f"The baseline of sensor {sensor_id!r} needs {needed / 2**20:,.1f} MiB, which does not "
        f"fit under Redis's memory limit now. {cure}, or raise the limit."
    )
