"""What is checked before a process starts its work, and the socket that the API listens on."""

import asyncio
import logging
import socket
from contextlib import suppress

from modewatch.errors import InputError
from modewatch_service.store import Store, Unavailable

log = logging.getLogger(__name__)


async def reach(store: Store) -> None:
    """Wait until Redis answers. Raises if its data is not for this release or these settings."""
    said = None
    while True:
        try:
            return await store.ping()
        except Unavailable as error:
            if str(error) != said:
                log.warning("Waiting for Redis. %s", said := str(error))
        await asyncio.sleep(0.5)


async def warn_of_risks(store: Store) -> None:
    """Log each setting of Redis under which an accepted window can be lost."""
    try:
        warnings = await store.durability_warnings()
    except Unavailable as error:
        warnings = [f"Redis's settings could not be checked. {error}"]
    for warning in warnings:
        log.warning("%s", warning)


async def check_archive(store: Store) -> None:
    """Log where the lasting record is, or that there is none. Raises if it was forgotten."""
    settings = store.settings
    if settings.has_archive:
        log.info("The archive is at %s.", settings.archive, extra={"archive": settings.archive})
        return
    with suppress(Unavailable):
        if settings.archive is None and await store.archiving.is_begun():
            raise InputError(
                "This service has an archive, and a process without it would delete records. "
                "Name it with --archive, or give --archive none to stop archiving."
            )
    log.info(
        "There is no archive, so samples are deleted once checked, and results after %d more. "
        "To keep them, give --archive a folder or s3://bucket/prefix.",
        settings.results_kept,
    )


def bind(host: str, port: int) -> socket.socket:
    """A listening socket. Connections wait on it while an API process starts or restarts."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        both = address[0] == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(address, family=family, backlog=2048, dualstack_ipv6=both)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host}:{port} ({reason}). Give another --port or --host."
        ) from error


def url_of(listener: socket.socket) -> str:
    """Where this machine reaches a listening socket."""
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
