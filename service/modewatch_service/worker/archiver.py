"""Moving the records of a worker's partitions from Redis to the archive.

It runs beside the checks, which never wait for it. Nothing here needs a lease: writing a batch
twice adds nothing, and only one of two releases takes effect.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from modewatch_service.archive import ArchivedStore, ArchiveUnavailable
from modewatch_service.store import Unavailable
from modewatch_service.store.archiving import LONGEST_WAIT_S, TOO_LATE_S, folder_of

log = logging.getLogger(__name__)

_ROUND_S = 1.0
_AT_ONCE = 3
_SHORTEST_WAIT_S = 10.0
_WAIT_S_A_SENSOR = {"folder": 0.5, "s3": 5.0}
"""The more sensors, the longer each gathers records. S3 charges for every request."""
_ANSWER_S = 10.0
_WRITE_S = 120.0
_RETRY_S = 5.0
_PROBE_S = 30.0
_PURGE_AFTER_S = 2 * _WRITE_S
_FULL = 0.85
"""The share of Redis's memory limit past which records no longer wait."""


class Archiver:
    """`partitions` gives those that the worker holds at the moment."""

    def __init__(self, store: ArchivedStore, partitions: Callable[[], Collection[int]]) -> None:
        from modewatch_service.archive.writing import write

        self._store = store
        self._archive = store.archive
        self._archiving = store.archiving
        self._write = partial(write, store.archive, store.settings)
        self._partitions = partitions
        self._entered: set[int] = set()
        self._problem: str | None = None
        self._has_reported = False
        self._failed: dict[str, tuple[float, str]] = {}
        """For each sensor whose last write failed, when to try again, and why it did."""
        self._probed_at = -_PROBE_S
        self._redis_is_full = False

    async def run(self) -> None:
        """Work until cancelled. It outlasts the failures of Redis and of the archive."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._guard_memory())
            while True:
                busy = False
                try:
                    busy = await self.round(self._partitions())
                except Unavailable as error:
                    log.debug("The archiver waits for Redis: %s", error)
                except Exception:
                    log.exception("The archiver met an error, and starts again.")
                await asyncio.sleep(0 if busy else _ROUND_S)

    async def flush(self, partitions: Collection[int]) -> None:
        """Archive all that waits, due or not."""
        self._failed.clear()
        while await self.round(partitions, wait_s=0):
            pass

    async def round(self, partitions: Collection[int], wait_s: float | None = None) -> bool:
        """Archive some of the sensors that are due. Returns whether any was written."""
        archiving, now = self._archiving, time.time()
        for partition in set(partitions) - self._entered:
            await archiving.enter_all(partition)
            self._entered.add(partition)
        if wait_s is None:
            each = _WAIT_S_A_SENSOR["s3" if self._archive.is_s3 else "folder"]
            wait_s = max(each * await archiving.count(partitions), _SHORTEST_WAIT_S)
        by = now + max(LONGEST_WAIT_S - (0 if self._redis_is_full else wait_s), 0) + 1
        listed = await archiving.due(partitions, by, len(self._failed) + 8)
        self._failed = {s: failure for s, failure in self._failed.items() if s in listed}
        due = [sensor for sensor in listed if self._failed.get(sensor, (0,))[0] <= now]
        if not due and now - self._probed_at < (_RETRY_S if self._problem else _PROBE_S):
            return False
        self._probed_at = now
        try:
            await self._probe()
            for sensor_id, token in await archiving.deleted(partitions, now - _PURGE_AFTER_S):
                await self._archive.purge(folder_of(sensor_id, token))
                await archiving.purged(sensor_id, token)
        except ArchiveUnavailable as error:
            self._failed |= dict.fromkeys(due, (now + _RETRY_S, str(error)))
            self._failed = dict(list(self._failed.items())[-100:])
            await self._report(str(error))
            return False
        written = False
        for first in range(0, len(due), _AT_ONCE):
            written |= any(await asyncio.gather(*map(self._move, due[first : first + _AT_ONCE])))
            if self._failed:
                await self._report(next(iter(self._failed.values()))[1])
        if not self._failed:
            await self._report(None)
        return written

    async def _probe(self) -> None:
        if not await self._archiving.is_begun():
            await self._archive.run(self._archive.begin, _ANSWER_S)
            await self._archiving.note_begun()
        await self._archive.run(self._archive.check_room, _ANSWER_S)

    async def _move(self, sensor_id: str) -> bool:
        """One sensor's trouble, such as a folder that cannot be written, holds up no other."""
        try:
            if batch := await self._archiving.load(sensor_id):
                await self._archive.run(partial(self._write, batch), _WRITE_S)
                if not await self._archiving.release(batch):
                    await self._archive.purge(batch.folder)
        except ArchiveUnavailable as error:
            self._failed[sensor_id] = time.time() + _RETRY_S, str(error)
        except Unavailable:
            pass
        except Exception:
            log.exception("Sensor %s cannot be archived.", sensor_id, extra={"sensor": sensor_id})
            problem = f"Sensor {sensor_id} cannot be archived. The log says why."
            self._failed[sensor_id] = time.time() + 60, problem
        else:
            self._failed.pop(sensor_id, None)
            return batch is not None
        return False

    async def _report(self, problem: str | None) -> None:
        if problem and not self._problem:
            log.error("%s Records wait in Redis, and alarms go on.", problem)
        elif self._problem and not problem:
            log.info("The archive works again.")
        # A worker that was restarted to mend the archive takes back its predecessor's complaint.
        if problem or self._problem or not self._has_reported:
            await self._archiving.report(problem)
        self._problem, self._has_reported = problem, True

    async def _guard_memory(self) -> None:
        while True:
            await asyncio.sleep(_ROUND_S)
            with suppress(Unavailable):
                await self.make_room(self._partitions())

    async def make_room(self, partitions: Collection[int]) -> None:
        """If a failing archive is about to fill Redis, which stops all alarms, give records up."""
        self._redis_is_full = await self._is_full()
        if not self._redis_is_full:
            return
        late = await self._archiving.due(partitions, time.time() - TOO_LATE_S, 1)
        if not (self._problem or late):
            return
        sensors = await self._archiving.due(partitions, float("inf"))
        for what in ("windows", "results"):
            for first in range(0, len(sensors), 20):
                if lost := await self._archiving.give_up(sensors[first : first + 20], what):
                    await self._store.fleet.add_counters({f"archive_lost:{what}": lost})
                    log.error("Redis is nearly full, so %d unarchived %s are lost.", lost, what)
                    if not await self._is_full():
                        return

    async def _is_full(self) -> bool:
        used, limit = await self._store.fleet.memory()
        return used > _FULL * limit > 0
