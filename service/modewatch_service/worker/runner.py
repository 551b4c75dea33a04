"""A worker among others: it says that it lives, and holds its share of the partitions.

Every worker derives the same shares from the sorted list of living workers. A lease only spares
them double work: each commit also checks the version of the sensor that it read.
"""

import asyncio
import logging
import os
import secrets
import socket
import time
from collections.abc import Mapping
from contextlib import suppress

from modewatch_service.archive import ArchivedStore
from modewatch_service.store import Store, Unavailable
from modewatch_service.worker import silence
from modewatch_service.worker.archiver import Archiver
from modewatch_service.worker.consumer import Consumer, StaleQueue, WorkerContext
from modewatch_service.worker.counters import Counters
from modewatch_service.worker.offload import Offloader
from modewatch_service.worker.references import ReferenceCache
from modewatch_service.worker.settings import WorkerSettings
from modewatch_service.worker.structures import StructureWatch

log = logging.getLogger(__name__)

_RETRY_S = 0.25
_LEAVE_S = 3.0
_FLUSH_S = 4.0


class Worker:
    """`environment` holds the `MODEWATCH_*` variables for the worker's child processes."""

    def __init__(
        self, store: Store, settings: WorkerSettings, environment: Mapping[str, str]
    ) -> None:
        host = "".join(socket.gethostname().split())
        self.name = settings.worker_name or f"{host}-{os.getpid()}-{secrets.token_hex(2)}"
        self._settings = settings
        self._work = store.work
        holder, counters = f"{self.name} {secrets.token_hex(8)}", Counters()
        self._offloaders = [
            Offloader(store, holder, environment, settings.engine_timeout_s, counters)
            for _ in range(3)
        ]
        references = ReferenceCache(settings.reference_cache_mb << 20)
        self._context = WorkerContext(store, holder, references, counters, *self._offloaders)
        self._held: frozenset[int] | None = None
        self._consumers: dict[tuple[int, ...], asyncio.Task[None]] = {}
        self._listening_since = time.time()
        self._archiver = (
            Archiver(store, lambda: self._held or ()) if isinstance(store, ArchivedStore) else None
        )

    async def run(self) -> None:
        """Work until cancelled, then hand the partitions over. It outlasts Redis's failures."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._housekeeping())
                if self._archiver:
                    tasks.create_task(self._archiver.run())
                structures = StructureWatch(self._context.store, lambda: self._held or ())
                tasks.create_task(structures.run())
                await self._keep_leases()
        finally:
            await self._leave()

    async def _keep_leases(self) -> None:
        interval, reached = min(1.0, self._settings.lease_s / 5), True
        while True:
            try:
                settled = await self._heartbeat()
                if not reached:
                    log.info("Redis is back.")
                reached = True
            except Unavailable as error:
                if reached:
                    log.warning("%s", error)
                reached = settled = False
            await asyncio.sleep(interval if settled else min(interval, _RETRY_S))

    async def _heartbeat(self) -> bool:
        """Renew, take and give up leases. Returns whether the worker has its whole share."""
        work, holder, seconds = self._work, self._context.holder, self._settings.lease_s
        members, self._listening_since = await work.heartbeat(self.name, seconds)
        members.sort()
        share = frozenset(work.partitions[members.index(self.name) :: len(members)])
        before = self._held
        held = frozenset(await work.lease(share, holder, seconds))
        if held != before:
            await self._serve(held)
            await work.lease((before or frozenset()) - share, holder, 0)
            log.info(
                "Worker %s %s %d of %d partitions.",
                self.name,
                "has joined, and holds" if before is None else "now holds",
                len(held),
                len(work.partitions),
                extra={"worker": self.name, "partitions": len(held)},
            )
        if self._settings.health_file:
            self._settings.health_file.touch()
        return held == share

    async def _serve(self, partitions: frozenset[int]) -> None:
        self._held = partitions
        for offloader in self._offloaders:
            offloader.partitions = partitions
        groups = self._work.read_groups(partitions)
        ended = [self._consumers.pop(group) for group in self._consumers.keys() - groups]
        for task in ended:
            task.cancel()
        await asyncio.gather(*ended, return_exceptions=True)
        for group in groups - self._consumers.keys():
            self._consumers[group] = asyncio.create_task(self._consume(group))

    async def _consume(self, partitions: tuple[int, ...]) -> None:
        # A task group that fails as it is cancelled reports only the failure.
        while self._consumers.get(partitions) is asyncio.current_task():
            try:
                await Consumer(self._context, partitions).run()
            except* (Unavailable, StaleQueue) as errors:
                log.debug("The queue is read afresh: %s", errors.exceptions[0])
            except* Exception:
                log.exception("The worker met an error, and reads its queue afresh.")
            await asyncio.sleep(_RETRY_S)

    async def _housekeeping(self) -> None:
        context = self._context
        while True:
            await asyncio.sleep(1.0)
            for offloader in self._offloaders:
                offloader.stop_if_idle()
            with suppress(Unavailable):
                await context.counters.flush(context.store)
                leases = dict.fromkeys(self._held or (), context.holder)
                await silence.tick(context.store, leases, self._listening_since)

    async def _leave(self) -> None:
        held, context = self._held or frozenset(), self._context
        await self._serve(frozenset())
        for offloader in self._offloaders:
            await offloader.close()
        with suppress(Unavailable, TimeoutError):
            async with asyncio.timeout(_LEAVE_S):
                await self._work.lease(held, context.holder, 0)
                await self._work.heartbeat(self.name, 0)
                await context.counters.flush(context.store)
            if self._archiver:
                async with asyncio.timeout(_FLUSH_S):  # What it has no time for stays in Redis.
                    await self._archiver.flush(held)
