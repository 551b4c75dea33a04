"""The Lua scripts in `lua/`, as commands that declare every key which they touch."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

from modewatch_service.store.keys import KINDS, Keys
from modewatch_service.store.node import Command

_SOURCES: dict[str, str] = {}
_WRITING: set[str] = set()


class Script:
    """The Lua script in `lua/<name>.lua`. Calling it with keys and arguments gives a command.

    Its first line declares its flags. A line `--#include name` is replaced by that file.
    """

    def __init__(self, name: str) -> None:
        source = _read_lua(name)
        self._sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
        _SOURCES[self._sha] = source
        if "no-writes" not in source.partition("\n")[0]:
            _WRITING.add(self._sha)
        named = sorted(set(re.findall(r"\b(?:own|shared)\('([^']+)'", source)))
        self._of_sensor = [kind for kind in named if KINDS[kind].scope == "sensor"]
        self._of_alarm = [kind for kind in named if KINDS[kind].scope == "alarm"]
        self._shared = [kind for kind in named if kind not in self._of_sensor + self._of_alarm]

    def __call__(self, keys: Sequence[str | bytes], *arguments: Any) -> Command:
        return ("EVALSHA", self._sha, len(keys), *keys, *arguments)

    def in_partition(
        self,
        keys: Keys,
        partition: int,
        *arguments: Any,
        sensors: Iterable[str] = (),
        alarms: Iterable[str] = (),
        also: Iterable[str] = (),
    ) -> Command:
        """Call a script that includes `prelude`, for these sensors and alarms.

        It declares each kind that the source gives to `shared` or `own`, and the keys in `also`.

        One of them never exists. A cluster therefore refuses the whole script while it moves the
        partition, instead of stopping it halfway at a key that it has just emptied.
        """
        base = keys.bases[partition]
        declared = [
            keys.anchor(partition),
            base + "never",
            *(base + kind for kind in self._shared),
            *(f"{base}{kind}:{sensor}" for sensor in sensors for kind in self._of_sensor),
            *(f"{base}{kind}:{alarm}" for alarm in alarms for kind in self._of_alarm),
            *also,
        ]
        return self(declared, *arguments)

    def for_sensor(
        self,
        keys: Keys,
        sensor: str,
        *arguments: Any,
        alarms: Iterable[str] = (),
        also: Iterable[str] = (),
    ) -> Command:
        """Like `in_partition`, for a script whose first argument is one sensor."""
        partition = keys.partition_of(sensor)
        return self.in_partition(
            keys, partition, sensor, *arguments, sensors=[sensor], alarms=alarms, also=also
        )


def writes(command: Command) -> bool:
    """Whether it calls a script that may write."""
    return command[0] == "EVALSHA" and command[1] in _WRITING


def with_source(command: Command) -> Command:
    """The same call for a server that has lost its script cache. It fills the cache again."""
    return ("EVAL", _SOURCES[command[1]], *command[2:])


def _read_lua(name: str) -> str:
    lines = (files(__package__) / "lua" / f"{name}.lua").read_text().splitlines()
    return "\n".join(
        _read_lua(line.split()[1]) if line.startswith("--#include ") else line for line in lines
    )


_FORCE = Script("force")


def even_if_full(key: str, *commands: Command) -> Command:
    """Small writes to one key, as one step that a server at its memory limit takes too.

    Each command leaves the key out, as in `("HSET", field, value)`.
    """
    return _FORCE([key], *(word for command in commands for word in (len(command), *command)))
