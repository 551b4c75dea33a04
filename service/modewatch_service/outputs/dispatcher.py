"""From the outbox to one output, with the retry policy that all outputs share.

A failure that blames the destination pauses it, so that order is kept. A rejection holds back
only that alarm's events, so that one bad message cannot delay the next alarm for days. Both are
tried again with doubling waits, until the event is too old.
"""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass

from modewatch_service.outputs.alarms import end_shelvings
from modewatch_service.outputs.base import DeliveryError, Output
from modewatch_service.store import Event, Unavailable
from modewatch_service.store.destinations import DestinationStatus

log = logging.getLogger("modewatch.delivery")

_POLL_S = 0.25
_HELD_POLL_S = 0.5
# How many events may be passed over to reach one that can be sent.
_MOST_PASSED = 1000


@dataclass
class _Retry:
    failures: int = 0
    at: float = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self.at


class Dispatcher:
    """Feeds one output, for the owner of its lease."""

    def __init__(self, output: Output, owner: str) -> None:
        self._output, self._owner, self._name = output, owner, output.destination.name
        self._store, self._settings = output.store, output.settings
        self._status = DestinationStatus(service=output.service, rule=output.rule)
        self._sending, self._refreshing = _Retry(), _Retry()
        self._rejected: dict[str, _Retry] = {}
        """By alarm."""
        self._finished: set[str] = set()
        """Events that are done with, but lie behind a rejected one in the outbox."""
        self._passed = 0

    async def run(self) -> None:
        """Send what the outbox holds, and only then move past it. Return if that is refused."""
        if earlier := await self._store.destinations.status(self._name):
            same_address = earlier.gone == self._output.destination.fingerprint
            self._status = earlier.replace(
                service=self._status.service,
                rule=self._status.rule,
                gone=earlier.gone if same_address else None,
            )
        while True:
            if self._refreshing.is_due:
                await self._refresh()
            if by := await self._store.destinations.test_requester(self._name):
                await self._test(by)
            if not self._sending.is_due:
                await asyncio.sleep(min(_POLL_S, self._sending.at - time.monotonic()))
                continue
            events = await self._store.outbox.read(self._name, self._passed + self._output.batch)
            went_on = await self._send_some(events)
            if not await self._acknowledge(events):
                return
            if not went_on and self._sending.is_due:
                await asyncio.sleep(_HELD_POLL_S if events else _POLL_S)

    async def _send_some(self, events: list[Event]) -> bool:
        """Make one attempt at the first events that may go. False if there is nothing to do now."""
        held = {alarm for alarm, retry in self._rejected.items() if not retry.is_due}
        free = [e for e in events if e.id not in self._finished and e.alarm.id not in held]
        passed, self._passed = self._passed, min(len(events) - len(free), _MOST_PASSED)
        if not (batch := free[: self._output.batch]):
            return self._passed > passed
        if self._output.should_wait(batch):
            return False
        disabled = DeliveryError("it is disabled") if self._status.gone else None
        if error := disabled or await self._attempt(self._output.send(batch)):
            oldest = time.time() - self._settings.delivery_give_up_s
            if given_up := [e for e in batch if error.final or e.recorded_at < oldest]:
                await self._give_up(batch := given_up, error)
            elif self._status.gone:
                return False
            else:
                retry = self._sending
                if error.rejected:
                    retry = self._rejected.get(batch[0].alarm.id, _Retry())
                    self._rejected |= {event.alarm.id: retry for event in batch}
                await self._postpone(retry, error)
                return True
        self._sending = _Retry()
        for event in batch:
            self._finished.add(event.id)
            self._rejected.pop(event.alarm.id, None)
        return True

    async def _acknowledge(self, events: list[Event]) -> bool:
        """Move each partition's place up to its first event that is not done with."""
        blocked, done = set(), []
        for event in events:
            if event.id not in self._finished:
                blocked.add(event.partition)
            elif event.partition not in blocked:
                done.append(event)
        self._finished -= {event.id for event in done}
        return not done or await self._store.outbox.ack(self._name, self._owner, done)

    async def _refresh(self) -> None:
        """No trouble here may hold up new alarms, as an archive that is down could."""
        await self._update_status()
        error = None
        try:
            await end_shelvings(self._store)
            if not self._status.gone:
                error = await self._attempt(self._output.refresh())
        except Unavailable:
            error = DeliveryError("the storage or the archive cannot be read")
        except Exception:
            log.exception("Reminders or reports for %s met an error.", self._name)
            error = DeliveryError("a reminder or a report could not be made; see the worker's log")
            await self._update_status(failed_at=time.time(), failure=error.reason)
        if error and not error.final:
            await self._postpone(self._refreshing, error)
        else:
            self._refreshing = _Retry(at=time.monotonic() + self._settings.delivery_refresh_s)

    async def _test(self, by: str) -> None:
        """A test goes out even to a disabled destination, and its success ends every pause."""
        gone, self._status = self._status.gone, self._status.replace(gone=None)
        error = await self._attempt(self._output.test(by))
        if error is None:
            self._sending, self._rejected = _Retry(), {}
        await self._update_status(
            tested_at=time.time(),
            test_failure=error and error.reason,
            gone=error and (self._status.gone or gone),
        )
        await self._store.destinations.set_test_requester(self._name, None)

    async def _attempt(self, sending: Awaitable[bool]) -> DeliveryError | None:
        try:
            sent = await sending
        except DeliveryError as error:
            await self._update_status(failed_at=time.time(), failure=error.reason)
            if error.gone:
                log.error("%s is disabled (%s). A test enables it.", self._name, error.reason)
                await self._update_status(gone=self._output.destination.fingerprint)
            return error
        if sent:
            await self._count("delivered")
            await self._update_status(delivered_at=time.time(), failure=None)
        return None

    async def _postpone(self, retry: _Retry, error: DeliveryError) -> None:
        retry.failures += 1
        wait = backoff_s(retry.failures, error.retry_after_s, self._settings.delivery_max_backoff_s)
        retry.at = time.monotonic() + wait
        text = "Delivery to %s failed (%s). Trying again in %.1f s."
        log.warning(text, self._name, error.reason, wait, extra={"target": self._name})
        await self._count("failed")

    async def _give_up(self, events: list[Event], error: DeliveryError) -> None:
        for event in events:
            what = f"alarm.{event.entry.action} of {event.alarm.id}"
            text = "Gave up delivering %s to %s (%s)."
            log.error(text, what, self._name, error.reason, extra={"target": self._name})
        await self._count("dropped", len(events))
        await self._update_status(dropped=self._status.dropped + len(events))

    async def _update_status(self, **changes: object) -> None:
        self._status = self._status.replace(**changes)
        await self._store.destinations.set_status(self._name, self._status)

    async def _count(self, outcome: str, amount: int = 1) -> None:
        # A full Redis refuses counters but still moves cursors, and alarms must keep going out.
        with suppress(Unavailable):
            await self._store.fleet.add_counters({f"deliveries:{outcome}": amount})


def backoff_s(attempt: int, asked_s: float, longest_s: float) -> float:
    """Waits that double from 1 s, with jitter, or as long as was asked; at most `longest_s`."""
    doubled = min(2.0 ** min(attempt - 1, 30), longest_s)
    return min(max(doubled * random.uniform(0.5, 1), asked_s), longest_s)
