"""From the outbox to one output, with the retry policy that all outputs share."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from itertools import count

from modewatch_service.outputs.alarms import end_shelvings
from modewatch_service.outputs.base import DeliveryError, Output
from modewatch_service.store import Unavailable

log = logging.getLogger("modewatch.delivery")

MOST_REJECTIONS = 5
_POLL_S = 0.25


class Dispatcher:
    """Feeds one output, for the owner of its lease."""

    def __init__(self, output: Output, owner: str) -> None:
        self._output, self._owner, self._name = output, owner, output.destination.name
        self._store, self._settings = output.store, output.settings

    async def run(self) -> None:
        """Send what the outbox holds, and only then move past it. Return if that is refused."""
        output, refresh_at = self._output, 0.0
        while True:
            if time.monotonic() >= refresh_at:
                await end_shelvings(self._store)
                await self._retry(output.refresh, time.time())
                refresh_at = time.monotonic() + self._settings.delivery_refresh_s
            if events := await self._store.outbox.read(self._name, output.batch):
                await self._retry(partial(output.send, events), events[-1].recorded_at)
                if not await self._store.outbox.ack(self._name, self._owner, events):
                    return
            else:
                await asyncio.sleep(_POLL_S)

    async def _retry(self, attempt: Callable[[], Awaitable[bool]], since: float) -> None:
        name, rejections = self._name, 0
        for number in count(1):
            try:
                return await self._count("delivered") if await attempt() else None
            except DeliveryError as error:
                rejections += error.rejected
                stale = time.time() - since > self._settings.delivery_give_up_s
                if stale or rejections >= MOST_REJECTIONS:
                    log.error("Gave up a message to %s (%s).", name, error.reason)
                    return await self._count("dropped")
                wait = backoff_s(number, error.retry_after_s, self._settings.delivery_max_backoff_s)
                text = "Delivery to %s failed (%s). Trying again in %.1f s."
                log.warning(text, name, error.reason, wait, extra={"target": name})
            await self._count("failed")
            await asyncio.sleep(wait)

    async def _count(self, outcome: str) -> None:
        # A full Redis refuses counters but still moves cursors, and alarms must keep going out.
        with suppress(Unavailable):
            await self._store.fleet.add_counters({f"deliveries:{outcome}": 1})


def backoff_s(attempt: int, asked_s: float, longest_s: float) -> float:
    """Waits that double from 1 s, with jitter, or as long as was asked; at most `longest_s`."""
    doubled = min(2.0 ** min(attempt - 1, 30), longest_s)
    return min(max(doubled * random.uniform(0.5, 1), asked_s), longest_s)
