"""The number of the stored format, which is checked on first contact."""

from modewatch.errors import FormatError, InputError
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Link

FORMAT = 1


def refuse_newer(found: int, what: str) -> None:
    """Raise unless this release can read the format."""
    if found > FORMAT:
        raise FormatError(
            f"{what} has format {found}, and this release reads up to format {FORMAT}. "
            "Nothing was changed. Upgrade Modewatch."
        )


async def check_format(link: Link, keys: Keys) -> None:
    """Mark empty storage as ours. Refuse storage that this process would misread."""
    ours = len(keys.partitions)
    found, partitions, restoring = await link.call(
        "HMGET", keys.meta, "format", "partitions", "restoring"
    )
    if restoring:
        raise InputError(
            "A restore into this storage is under way, or was cut short. "
            "Wait for it, or run `modewatch restore` again."
        )
    if found is None:
        *_, (found, partitions) = await link.run(
            [
                ("HSETNX", keys.meta, "partitions", ours),
                ("HSETNX", keys.meta, "format", FORMAT),
                ("HMGET", keys.meta, "format", "partitions"),
            ]
        )
    refuse_newer(int(found), "The data in Redis")
    if int(partitions) != ours:
        raise InputError(
            f"The stored data has {int(partitions)} partitions, not {ours}. "
            f"Start with --partitions {int(partitions)}."
        )
