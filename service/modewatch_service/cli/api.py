"""`modewatch api`: the HTTP API alone."""

import asyncio
import gc
import logging
import signal
import socket
import sys
from types import FrameType
from typing import Any

import click
import uvicorn

from modewatch_service.api.access import require_keys_beyond_loopback
from modewatch_service.api.app import create_app, end_streams
from modewatch_service.api.protocol import LimitedProtocol
from modewatch_service.api.settings import ApiSettings
from modewatch_service.cli.options import EPILOG, flags, settings_from
from modewatch_service.logs import LogSettings, start_logging
from modewatch_service.store import Store, StoreSettings, Unavailable
from modewatch_service.supervisor import startup

log = logging.getLogger(__name__)


@click.command(epilog=EPILOG)
@flags(ApiSettings, StoreSettings, LogSettings)
@click.option("--socket-fd", type=int, hidden=True)
@click.option("--supervised", is_flag=True, hidden=True)
def command(socket_fd: int | None, supervised: bool, **options: Any) -> None:
    """Run the API and the dashboard against an external Redis. Run as many as you need."""
    settings = settings_from(ApiSettings, options)
    storage = settings_from(StoreSettings, options)
    start_logging(settings_from(LogSettings, options), "api")
    # uvicorn raises the signal again once it has shut down.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    if supervised:
        listener = socket.socket(fileno=socket_fd)
    else:
        asyncio.run(_check(settings, storage))
        listener = startup.bind(settings.host, settings.port)
        url = startup.url_of(listener)
        log.info("The API listens at %s", url, extra={"url": url})
    app = create_app(settings, storage)
    config = uvicorn.Config(
        app,
        http=LimitedProtocol,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        lifespan="on",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
    )
    gc.freeze()
    _Server(config).run([listener])


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        end_streams(self.config.app)  # type: ignore[arg-type]
        super().handle_exit(sig, frame)


async def _check(settings: ApiSettings, storage: StoreSettings) -> None:
    """Without Redis it starts and answers 503, unless it must first see that keys exist."""
    async with Store(storage) as store:
        if not (settings.on_loopback or settings.allow_anonymous):
            await startup.reach(store)
        try:
            await store.ping()
        except Unavailable as error:
            return log.warning("%s", error)
        await require_keys_beyond_loopback(settings, store)
        await startup.check_archive(store)
        await startup.warn_of_risks(store)
