"""All the keys that belong to one sensor, for deleting, copying or moving it in one step."""

from dataclasses import dataclass
from typing import Any

import orjson

from modewatch_service.store.keys import KINDS, Keys, kinds_of
from modewatch_service.store.link import Command, Link, Script

_FORMAT_1_IDS_IN_A_SET = 512


@dataclass(frozen=True, slots=True)
class Inventory:
    """A sensor's keys as they were a moment ago. Some may not exist."""

    keys: Keys
    sensor: str
    alarms: list[str]
    own: list[str]
    """Its keys and those of its alarms."""

    def call(self, script: Script) -> Command:
        """Call a script that includes `inventory`. It answers -1 if the alarms have changed."""
        partition = self.keys.partition_of(self.sensor)
        indexes = [(self.keys.shared(partition, k), KINDS[k].type) for k in kinds_of("index")]
        listed = orjson.dumps({"alarms": self.alarms, "own": self.own, "indexes": indexes})
        also = (*self.own, *(key for key, _ in indexes))
        return script.for_sensor(self.keys, self.sensor, listed, alarms=self.alarms, also=also)


async def inventory(link: Link, keys: Keys, sensor: str) -> Inventory:
    """Find the keys of a sensor, in the format that `keys` names."""
    members, (oldest, accepted) = await link.run(
        [
            ("ZRANGE", keys.of(sensor, "alarms"), 0, -1),
            ("HMGET", keys.of(sensor, "sensor"), "oldest_ids", "accepted"),
        ]
    )
    alarms = [alarm_id_of(member) for member in members]
    own = [keys.of(sensor, kind) for kind in kinds_of("sensor")]
    own += [keys.of_alarm(alarm, kind) for alarm in alarms for kind in kinds_of("alarm")]
    if keys.format == 1:
        # One set more than it has, since a running service may be about to begin that.
        sets = range(int(oldest or 0), int(accepted or 0) // _FORMAT_1_IDS_IN_A_SET + 2)
        own += [f"{keys.bases[keys.partition_of(sensor)]}ids-{n}:{sensor}" for n in sets]
    return Inventory(keys, sensor, alarms, own)


async def run_on_whole_sensor(link: Link, keys: Keys, sensor: str, script: Script) -> Any:
    """Run a script that includes `inventory`, again if an alarm came between."""
    while True:
        reply = await link.call(*(await inventory(link, keys, sensor)).call(script))
        if reply != -1:
            return reply


def alarm_id_of(member: bytes) -> str:
    """The id in a member of an index of alarms."""
    return member.partition(b":")[2].decode()
