"""Alarm events as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress

from modewatch_service.api.problems import Problem
from modewatch_service.documents import AlarmEvent
from modewatch_service.store import Store, Unavailable

POLL_S = 0.2
HEARTBEAT_S = 15.0
RETRY_MS = 2000


class EventStreams:
    """The open streams of one process. However many they are, they share one look at the log."""

    def __init__(self, store: Store, limit: int) -> None:
        self._events = store.events
        self._limit = limit
        self._open = 0
        self._head = ""
        self._head_until = 0.0
        self.ending = False

    async def start(
        self, cursor: str | None, wanted: Callable[[], Awaitable[bool]]
    ) -> AsyncIterator[str]:
        """The text of a stream, from `cursor` or from now, for as long as it is `wanted`."""
        if cursor:
            await self._events.read(cursor, 1)  # A bad cursor is refused while a status can say so.
        cursor = cursor or await self._events.head()
        if self._open >= self._limit:
            detail = f"{self._limit} event streams are open; close one or raise --max-event-streams"
            raise Problem(503, "too_many_streams", detail, retry_after_s=10)
        return self._text(cursor, wanted)

    async def _text(self, cursor: str, wanted: Callable[[], Awaitable[bool]]) -> AsyncIterator[str]:
        self._open += 1
        try:
            # With an id at once, a client that has had no event yet can resume too.
            yield f"retry: {RETRY_MS}\nid: {cursor}\n\n"
            beat = time.monotonic() + HEARTBEAT_S
            # Ending the stream tells the client that it is no longer live. It will come back.
            with suppress(Unavailable):
                while not self.ending and await wanted():
                    cursor, text = await self._after(cursor)
                    if text or time.monotonic() >= beat:
                        yield text or ": heartbeat\n\n"
                        beat = time.monotonic() + HEARTBEAT_S
                    else:
                        await asyncio.sleep(POLL_S)
        finally:
            self._open -= 1

    async def _after(self, cursor: str) -> tuple[str, str]:
        """The next cursor, and the text of the events up to it."""
        if time.monotonic() >= self._head_until:
            self._head_until = time.monotonic() + POLL_S
            self._head = await self._events.head()
        found = [] if cursor == self._head else await self._events.read(cursor)
        if found is None:
            cursor = await self._events.head()
            return cursor, _block("reset", cursor, "{}")
        blocks = [_block("alarm", at, AlarmEvent.of(e).model_dump_json()) for at, e in found]
        return found[-1][0] if found else cursor, "".join(blocks)


def _block(name: str, cursor: str, document: str) -> str:
    # Some clients' line splitters also break at these, which JSON allows unescaped.
    for character in "\x85\u2028\u2029":
        document = document.replace(character, f"\\u{ord(character):04x}")
    return f"event: {name}\nid: {cursor}\ndata: {document}\n\n"
