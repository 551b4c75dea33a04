"""What the routes of one process share, and the parameters that many of them take."""

import asyncio
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Path, Request

from modewatch_service.api.access import KeyRing
from modewatch_service.api.bodies import BodyBudget
from modewatch_service.api.guards import BrowserGuard
from modewatch_service.api.metrics import Traffic
from modewatch_service.api.models.common import SENSOR_ID, SENSOR_ID_RULE
from modewatch_service.api.rates import RateLimiter
from modewatch_service.api.refusals import RefusalLog
from modewatch_service.api.settings import ApiSettings
from modewatch_service.api.streams import EventStreams
from modewatch_service.store import Store
from modewatch_service.store.access import Access, ApiKey
from modewatch_service.store.packets import Packets

HEAVY_JOBS = 2

T = TypeVar("T")


class Context:
    """The store, the limits and the counters of one API process."""

    def __init__(self, settings: ApiSettings, store: Store) -> None:
        self.settings = settings
        self.store = store
        self.packets = Packets(store)
        self.keys = KeyRing(Access(store.link, store.keys), settings)
        self.guard = BrowserGuard(settings)
        self.limiter = RateLimiter(settings.max_requests_per_second)
        # The largest body must fit, both as it came and inflated.
        self.budget = BodyBudget(max(settings.max_buffered_bytes, 2 * settings.max_body_bytes))
        self.traffic = Traffic(store)
        self.refusals = RefusalLog(store)
        self.streams = EventStreams(store, settings.max_event_streams)
        self.studying = asyncio.Lock()
        """Held while a span of the archive is replayed or learnt from."""
        self._heavy_jobs = asyncio.Semaphore(HEAVY_JOBS)

    async def compute(self, job: Callable[[], T]) -> T:
        """Do slow work off the event loop, a few jobs at a time, which bounds their memory."""
        async with self._heavy_jobs:
            return await asyncio.to_thread(job)


def context_of(request: Request) -> Context:
    """The context of the application that has the request."""
    context: Context = request.scope["context"]
    return context


# As coroutines these run on the event loop; FastAPI would give plain functions a thread each.
async def _context(request: Request) -> Context:
    return context_of(request)


async def _caller(request: Request) -> ApiKey:
    key: ApiKey = request.scope["api_key"]
    return key


Shared = Annotated[Context, Depends(_context)]
Caller = Annotated[ApiKey, Depends(_caller)]
SensorId = Annotated[
    str,
    Path(
        alias="id",
        pattern=f"^{SENSOR_ID}$",
        description=f"The sensor: {SENSOR_ID_RULE}.",
        examples=["bridge-7"],
    ),
]
