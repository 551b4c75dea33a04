"""Serving some partitions: read their tickets, and give each sensor that has any a turn."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Coroutine
from dataclasses import dataclass
from itertools import islice

from modewatch_service.store import Store
from modewatch_service.store.work import Turn
from modewatch_service.worker.counters import Counters
from modewatch_service.worker.offload import Offloader
from modewatch_service.worker.references import CachedReference, ReferenceCache
from modewatch_service.worker.turns import Progress, take_turn

log = logging.getLogger(__name__)

_TURN_ITEMS = 8
_BATCH_ITEMS = 48
_BATCH_BYTES = 16 << 20
_LARGE_WINDOW_BYTES = 2 << 20
"""A larger window would hold up the other sensors, so a child process checks it."""
_CONCURRENT_BATCHES = 2
"""One batch is checked while another waits for the disk."""
_GATHER_S = 0.02
"""Between reads of the queue. Windows that come meanwhile share round trips, and one sync."""
_SUSPECT_ATTEMPTS = 3
_YIELD_AFTER_S = 0.05
_RECHECK_S = 2.0
_DAMAGED_RETRY_S = 60.0


class StaleQueue(Exception):
    """What a consumer knows of its partitions no longer holds. A new one must read them afresh."""


@dataclass(frozen=True, slots=True)
class WorkerContext:
    """What the consumers of one worker share."""

    store: Store
    holder: str
    references: ReferenceCache
    counters: Counters
    learning: Offloader
    dating: Offloader
    """Apart from `learning`, so that no alarm waits for another sensor's baseline."""
    large_windows: Offloader


class Consumer:
    """Sensors take turns of a few items each, so one that floods delays the others little.

    A sensor with tickets is in one place at a time: ready, in a batch, or deferred.
    """

    def __init__(self, context: WorkerContext, partitions: tuple[int, ...]) -> None:
        self._context = context
        self._work = context.store.work
        self._leases = dict.fromkeys(partitions, context.holder)
        self._read_up_to = dict.fromkeys(partitions, "0-0")
        self._tickets: dict[str, deque[str]] = {}
        self._ready: deque[str] = deque()
        self._has_ready = asyncio.Event()
        self._suspects: dict[str, int] = {}
        self._tasks = asyncio.TaskGroup()

    async def run(self) -> None:
        """Serve until cancelled, or until something fails. A consumer is used once."""
        async with self._tasks as tasks:
            await self._find_suspects()
            tasks.create_task(self._watch_for_unread_tickets())
            for _ in range(_CONCURRENT_BATCHES):
                tasks.create_task(self._process_batches())
            while True:
                self._add_tickets(await self._work.tickets(self._read_up_to, block_s=2.0))
                await asyncio.sleep(_GATHER_S)

    async def _find_suspects(self) -> None:
        """Find the sensors at which workers keep dying. Their next items go to a child process."""
        found = await self._work.tickets(self._read_up_to, block_s=0.001)
        for partition, tickets in found.items():
            sensors = list({sensor for _, sensor in tickets})
            attempts = await self._work.note_attempt(partition, sensors)
            for sensor, count in zip(sensors, attempts, strict=True):
                if count >= _SUSPECT_ATTEMPTS:
                    self._suspects[sensor] = _TURN_ITEMS
        self._add_tickets(found)

    def _add_tickets(self, found: dict[int, list[tuple[str, str]]]) -> None:
        for partition, tickets in found.items():
            self._read_up_to[partition] = tickets[-1][0]
            for ticket, sensor in tickets:
                if sensor in self._tickets:
                    self._tickets[sensor].append(ticket)
                else:
                    self._tickets[sensor] = deque([ticket])
                    self._schedule(sensor)

    def _schedule(self, sensor: str, *, first: bool = False) -> None:
        if not self._tickets[sensor]:
            del self._tickets[sensor]
            self._suspects.pop(sensor, None)
            return
        self._ready.insert(0 if first else len(self._ready), sensor)
        self._has_ready.set()

    def _defer(self, sensor: str, until: Coroutine[None, None, None]) -> None:
        self._tasks.create_task(until).add_done_callback(lambda _: self._schedule(sensor))

    async def _process_batches(self) -> None:
        while True:
            await self._has_ready.wait()
            self._has_ready.clear()
            while batch := self._next_batch():
                await self._serve(batch)

    def _next_batch(self) -> dict[str, int]:
        batch: dict[str, int] = {}
        room = _BATCH_ITEMS
        while self._ready and room > 0:
            sensor = self._ready.popleft()
            if self._suspects.get(sensor):
                self._suspects[sensor] -= 1
                self._defer(sensor, self._context.learning.process(sensor))
            else:
                batch[sensor] = min(len(self._tickets[sensor]), _TURN_ITEMS)
                room -= batch[sensor]
        return batch

    async def _serve(self, batch: dict[str, int]) -> None:
        context = self._context
        held = {sensor: context.references.get(sensor) for sensor in batch}
        wanted = [(s, count, (held[s] or ("",))[0]) for s, count in batch.items()]
        done: list[Progress] = []
        began = time.monotonic()
        for turn in await self._work.load(wanted, _BATCH_BYTES, _LARGE_WINDOW_BYTES):
            started = time.monotonic()
            if progress := self._take(turn, batch[turn.sensor_id], held[turn.sensor_id]):
                done.append(progress)
            context.counters.amounts["worker_busy_seconds"] += time.monotonic() - started
            if started - began > _YIELD_AFTER_S:
                await asyncio.sleep(0)
                began = time.monotonic()
        answers = await self._work.commit([progress.change for progress in done], self._leases)
        if None in answers:
            raise StaleQueue("another worker holds the lease")
        for progress, stored in zip(done, answers, strict=True):
            self._after_commit(progress, bool(stored))

    def _take(self, turn: Turn, asked: int, held: CachedReference | None) -> Progress | None:
        sensor = turn.sensor_id
        if turn.before_large_window and not turn.items:
            self._defer(sensor, self._context.large_windows.process(sensor))
            return None
        if turn.cut_short and not turn.items:
            self._schedule(sensor, first=True)
            return None
        try:
            cache = self._context.references
            progress = take_turn(turn, cache.resolve(turn, held), cached=cache.monitor(sensor))
            cache.keep(sensor, progress.monitor)
        except ValueError:
            message = "The stored state of sensor %s is damaged. Delete the sensor, or restore it."
            log.exception(message, sensor, extra={"sensor": sensor})
            self._defer(sensor, asyncio.sleep(_DAMAGED_RETRY_S))
            return None
        # There can be more tickets than items: those of a deleted sensor, or of offloaded work.
        settled = progress.change.items if progress.needs or turn.cut_short else asked
        progress.change.tickets = list(islice(self._tickets[sensor], settled))
        return progress

    def _after_commit(self, progress: Progress, stored: bool) -> None:
        context, change = self._context, progress.change
        sensor = change.sensor_id
        if stored:
            for _ in change.tickets:
                self._tickets[sensor].popleft()
            context.counters.finished(progress.arrivals)
        if stored and progress.needs:
            offloader = context.learning if progress.needs.windows == "baseline" else context.dating
            self._defer(sensor, offloader.process(sensor))
        else:
            self._schedule(sensor)

    async def _watch_for_unread_tickets(self) -> None:
        """A failover can bring back tickets that were settled, without any call having failed."""
        strays: set[tuple[int, str]] = set()
        while True:
            await asyncio.sleep(_RECHECK_S)
            oldest = await self._work.oldest_tickets(self._leases)
            found = {
                (partition, ticket)
                for partition, (ticket, sensor) in oldest.items()
                if ticket not in self._tickets.get(sensor, ())
            }
            if found & strays:
                raise StaleQueue("the queue holds a ticket that was not read")
            strays = found
