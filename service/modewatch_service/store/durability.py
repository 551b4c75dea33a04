"""Whether Redis is set up so that it can lose data."""

from modewatch_service.store.errors import Unavailable
from modewatch_service.store.link import Link


async def durability_warnings(link: Link) -> list[str]:
    """A sentence for each setting of the server under which an accepted window can be lost."""
    warnings = []
    if not (infos := await link.info()):
        warnings.append(
            "Redis does not allow INFO, so its memory and its append-only file are not watched, "
            "and baselines may fill it. Add `+info` to this user's access list."
        )
    for info in infos:
        if not info.get("aof_enabled"):
            warnings.append(
                "Redis has no append-only file: a crash loses everything since its last snapshot. "
                "Set `appendonly yes` and `appendfsync always`."
            )
        policy = info.get("maxmemory_policy", "noeviction")
        if policy != "noeviction":
            warnings.append(
                f"Redis's maxmemory-policy is {policy}: when it is full, it deletes keys that "
                "Modewatch needs. Set `maxmemory-policy noeviction`."
            )
    try:
        configs = await link.on_each_server("CONFIG", "GET", "*append*")
    except Unavailable:
        configs = []
        warnings.append(
            "Redis does not allow CONFIG GET, so its appendfsync is unknown. "
            "Unless that is `always`, a power cut can lose accepted windows."
        )
    for reply in configs:
        words = [word.decode() for word in reply]
        config = dict(zip(words[::2], words[1::2], strict=True))
        if config.get("appendonly") == "yes" and config.get("appendfsync") != "always":
            span = "second or two" if config.get("appendfsync") == "everysec" else "half minute"
            warnings.append(
                f"Redis's appendfsync is {config.get('appendfsync')}: a power cut can lose the "
                f"windows accepted in the last {span}. Set `appendfsync always`."
            )
        if config.get("no-appendfsync-on-rewrite") == "yes":
            warnings.append(
                "Redis does not sync while it rewrites its append-only file: a power cut then "
                "loses accepted windows. Set `no-appendfsync-on-rewrite no`."
            )
    return list(dict.fromkeys(warnings))
