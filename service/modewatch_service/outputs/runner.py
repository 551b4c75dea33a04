"""Each destination has a task of its own in every worker, and a lease picks the one that sends."""

import asyncio
import logging
import uuid
from contextlib import aclosing, suppress

from modewatch_service.outputs.alertmanager import Alertmanager
from modewatch_service.outputs.base import Output
from modewatch_service.outputs.dispatcher import Dispatcher, log
from modewatch_service.outputs.notifier import Notifier
from modewatch_service.outputs.settings import Destination, OutputSettings
from modewatch_service.outputs.webhook import Webhook
from modewatch_service.store import Store, Unavailable

OUTPUTS: dict[str, type[Output]] = {
    "notify": Notifier,
    "webhook": Webhook,
    "alertmanager": Alertmanager,
}
"""Each kind of destination. `OutputSettings` names its addresses in `<kind>_urls`."""

_PAUSE_S = 1.0
_RELEASE_S = 2.0


async def run(store: Store, settings: OutputSettings, stop: asyncio.Event) -> None:
    """Deliver to every destination in `settings` until `stop` is set."""
    for library in ("httpx", "httpcore", "urllib3"):  # they log whole addresses
        logging.getLogger(library).setLevel(logging.ERROR)
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(_serve(each, store, settings)) for each in settings.destinations]
        await stop.wait()
        for task in tasks:
            task.cancel()


async def _serve(destination: Destination, store: Store, settings: OutputSettings) -> None:
    """Stand by for a destination's lease, and send while it is held. No error ends this."""
    name, owner = destination.name, uuid.uuid4().hex
    try:
        while True:
            try:
                if await store.outbox.lease(name, owner, settings.delivery_lease_s):
                    output = OUTPUTS[destination.kind](destination, store, settings)
                    async with aclosing(output):
                        await _while_leased(output, owner)
            except Unavailable:
                log.debug("Delivery to %s waits for Redis.", name)
            except Exception:
                log.exception("Delivery to %s met an error, and starts again.", name)
            await asyncio.sleep(min(_PAUSE_S, settings.delivery_lease_s / 3))
    finally:
        with suppress(Unavailable, TimeoutError):
            async with asyncio.timeout(_RELEASE_S):
                await store.outbox.release(name, owner)


async def _while_leased(output: Output, owner: str) -> None:
    """Renew the lease beside the sending, which a slow destination may hold up for long."""
    name, lease_s = output.destination.name, output.settings.delivery_lease_s
    log.info("Delivering to %s at %s.", name, output.destination.host, extra={"target": name})
    sending = asyncio.create_task(Dispatcher(output, owner).run())
    try:
        while await output.store.outbox.lease(name, owner, lease_s):
            await asyncio.wait([sending], timeout=lease_s / 3)
            if sending.done():
                return sending.result()
    finally:
        sending.cancel()
        await asyncio.gather(sending, return_exceptions=True)
