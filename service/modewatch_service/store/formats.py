"""The number of the stored format, which is checked on first contact, and the way up to it."""

import logging
from collections.abc import Awaitable, Callable

from modewatch.errors import FormatError, InputError
from modewatch_service.store.keys import FORMAT, Keys
from modewatch_service.store.link import Link
from modewatch_service.store.migrations import to_format_2
from modewatch_service.store.scripts import even_if_full

log = logging.getLogger(__name__)

MIGRATIONS: dict[int, Callable[[Link, Keys], Awaitable[None]]] = {1: to_format_2.migrate}
"""From each format to the next, whose keys it is given.

Several processes may run one at once, and any may be killed, so each step must bear repeating.
"""


def refuse_newer(found: int, what: str) -> None:
    """Raise unless this release can read the format."""
    if found > FORMAT:
        raise FormatError(
            f"{what} has format {found}, and this release reads up to format {FORMAT}. "
            "Nothing was changed. Upgrade Modewatch."
        )


async def check_format(link: Link, keys: Keys) -> int:
    """Mark empty storage as ours, and refuse storage that this process would misread.

    Returns the format that the data has, or had when an unfinished migration began.
    """
    ours = len(keys.partitions)
    read = ("HMGET", keys.meta, "format", "partitions", "migrating_from", "restoring")
    found, partitions, migrating_from, restoring = await link.call(*read)
    if restoring:
        raise InputError(
            "A restore into this storage is under way, or was cut short. "
            "Wait for it, or run `modewatch restore` again."
        )
    if found is None:
        mark = even_if_full(keys.meta, ("HSETNX", "partitions", ours), ("HSETNX", "format", FORMAT))
        await link.call(*mark)
        found, partitions, *_ = await link.call(*read)
    refuse_newer(int(found), "The data in Redis")
    if int(partitions) != ours:
        raise InputError(
            f"The stored data has {int(partitions)} partitions, not {ours}. "
            f"Start with --partitions {int(partitions)}."
        )
    return int(migrating_from or found)


async def upgrade(link: Link, keys: Keys) -> None:
    """Check the format, and bring older data up to this release's."""
    for number in range(await check_format(link, keys), FORMAT):
        log.info("Upgrading the stored data from format %d to %d.", number, number + 1)
        # The number comes first, so that the earlier release no longer starts on this storage.
        begun = ("HSET", "format", FORMAT, "migrating_from", number)
        await link.call(*even_if_full(keys.meta, begun))
        await MIGRATIONS[number](link, Keys(keys.prefix, len(keys.partitions), number + 1))
        if number + 1 == FORMAT:
            await link.call("HDEL", keys.meta, "migrating_from")
            log.info("The stored data now has format %d.", FORMAT)
