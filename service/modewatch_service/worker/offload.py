"""Slow or dangerous work, done by a child process while the worker serves its other sensors.

Learning takes seconds. In a thread it would starve the checks of the interpreter's lock, and a
crash or an endless loop would take the worker with it. See `child.py` for the child's side.
"""

import asyncio
import logging
import os
import socket
import sys
import time
from collections.abc import Mapping

from modewatch_service.store import Store, Unavailable
from modewatch_service.tether import TetheredProcess
from modewatch_service.worker.counters import Counters
from modewatch_service.worker.turns import give_up

log = logging.getLogger(__name__)

CHILD_COMMAND = (sys.executable, "-P", "-m", "modewatch_service.worker.child")
_CRASHES = 3
_IDLE_S = 120.0


class Offloader:
    """Gives one child one item at a time, first come first served. An idle child is ended."""

    def __init__(
        self,
        store: Store,
        holder: str,
        environment: Mapping[str, str],
        timeout_s: float,
        counters: Counters,
    ) -> None:
        self._store = store
        self._holder = holder
        self._environment = environment
        self._timeout_s = timeout_s
        self._counters = counters
        self._jobs: dict[str, asyncio.Task[None]] = {}
        self._one_at_a_time = asyncio.Lock()
        self._child: tuple[TetheredProcess, asyncio.StreamReader, asyncio.StreamWriter] | None = (
            None
        )
        self._used_at = 0.0
        self.partitions: frozenset[int] = frozenset()
        """Those that the worker holds. Jobs for others are dropped."""

    async def process(self, sensor_id: str) -> None:
        """Have a sensor's first waiting item stored. The job outlives a cancelled caller."""
        if sensor_id not in self._jobs:
            self._jobs[sensor_id] = asyncio.create_task(self._job(sensor_id))
        await asyncio.shield(self._jobs[sensor_id])

    def stop_if_idle(self) -> None:
        """Give back the child's memory if it has long had nothing to do."""
        if not self._jobs and time.monotonic() - self._used_at > _IDLE_S:
            self._stop_child()

    async def close(self) -> None:
        jobs = list(self._jobs.values())
        for job in jobs:
            job.cancel()
        await asyncio.gather(*jobs, return_exceptions=True)
        self._stop_child()

    async def _job(self, sensor_id: str) -> None:
        try:
            async with self._one_at_a_time:
                began = time.monotonic()
                await self._run_or_give_up(sensor_id)
                self._counters.amounts["worker_slow_seconds"] += time.monotonic() - began
                self._counters.amounts["worker_slow_jobs"] += 1
        except Unavailable:
            await asyncio.sleep(0.5)
        finally:
            del self._jobs[sensor_id]
            self._used_at = time.monotonic()

    async def _run_or_give_up(self, sensor_id: str) -> None:
        """An item is given up once it has run out of time, or has ended several children."""
        work = self._store.work
        partition = work.partition_of(sensor_id)
        blamed = []
        while partition in self.partitions:
            try:
                if await self._run_in_child(sensor_id):
                    return
                reason = f"the engine's process ended {_CRASHES} times on it, or ran out of memory"
                tries = _CRASHES
            except TimeoutError:
                reason, tries = f"the engine took more than {self._timeout_s:g} s over it", 1
            self._stop_child()
            (turn,) = await work.load([(sensor_id, 1, "")], budget=1)
            blamed.append(turn.version)
            if turn.items and blamed.count(turn.version) >= tries:
                await work.commit([give_up(turn, reason)], {partition: self._holder})
                message = "An item of sensor %s is recorded as failed: %s."
                return log.error(message, sensor_id, reason, extra={"sensor": sensor_id})

    async def _run_in_child(self, sensor_id: str) -> bool:
        """False if the child died over it."""
        if self._child is None or self._child[0].poll() is not None:
            await self._start_child()
        assert self._child is not None
        _, reader, writer = self._child
        writer.write(sensor_id.encode().hex().encode() + b"\n")
        async with asyncio.timeout(self._timeout_s):
            answer = await _line(reader)
        if answer == b"later\n":
            raise Unavailable("The child process could not store its work.")
        return answer == b"done\n"

    async def _start_child(self) -> None:
        self._stop_child()
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                environment = {**os.environ, **self._environment}
                process = TetheredProcess(
                    [*CHILD_COMMAND, self._holder], stdin=theirs, env=environment
                )
            except OSError as error:
                ours.close()
                log.error("The process that learns references cannot be started: %s", error)
                raise Unavailable("The child process did not start.") from error
        self._child = process, *await asyncio.open_connection(sock=ours)
        if await _line(self._child[1]) != b"ready\n":
            self._stop_child()
            log.error("The process that learns references ended as it started.")
            raise Unavailable("The child process did not start.")

    def _stop_child(self) -> None:
        if self._child is not None:
            process, _, writer = self._child
            self._child = None
            writer.close()
            process.end()


async def _line(reader: asyncio.StreamReader) -> bytes:
    try:
        return await reader.readline()
    except ConnectionError:
        return b""
