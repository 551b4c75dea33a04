"""The files in a folder that loggers upload to, and the sensor that each one's name stands for."""

import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

from modewatch import InputError

_NO_RECORDING = re.compile(
    r"[.~].*|thumbs\.db|desktop\.ini"
    r"|.*(~|\.(part|partial|filepart|crdownload|tmp|temp|tdms_index|sqlite|sqlite-journal))",
    re.IGNORECASE | re.DOTALL,
)
"""Hidden files, and the names that programs give to a file until its upload is complete."""
_WILDCARDS = {
    "{sensor}": "(?P<sensor>[^/]+?)",
    "**/": "(.*/)?",
    "**": ".*",
    "*": "[^/]*",
    "?": "[^/]",
}


class Version(NamedTuple):
    """What changes when a file is written to."""

    modified_ns: int
    size: int


class NamePattern:
    """A shell pattern for paths within the folder, in which `{sensor}` marks the sensor's id."""

    def __init__(self, pattern: str | None, sensor: str | None) -> None:
        self.text = pattern or ("*" if sensor else "{sensor}/**")
        self._sensor = sensor
        if self.text.count("{sensor}") != (sensor is None):
            raise InputError(
                "Name the sensor once: with --sensor, or with {sensor} in --pattern, as in "
                "'{sensor}_*.csv'."
            )
        parts = re.split(r"(\{sensor\}|\*\*/?|[*?])", self.text)
        within = "" if "/" in self.text else _WILDCARDS["**/"]
        body = "".join(_WILDCARDS.get(part) or re.escape(part) for part in parts)
        self._expression = re.compile(within + body, re.IGNORECASE | re.DOTALL)

    def sensor_of(self, name: str) -> str | None:
        """None for a name that does not match."""
        match = self._expression.fullmatch(name)
        return match and (self._sensor or match["sensor"])


def list_files(folder: Path) -> tuple[dict[str, Version], list[OSError]]:
    """The files at any depth, and the errors that kept others from being listed."""
    found: dict[str, Version] = {}
    errors: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=errors.append):
        folders[:] = [name for name in folders if not name.startswith(".")]
        prefix = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        for name in names:
            try:
                status = os.stat(os.path.join(parent, name))
            except FileNotFoundError:
                continue
            except OSError as error:
                errors.append(error)
                continue
            if (
                stat.S_ISREG(status.st_mode)
                and status.st_size
                and not _NO_RECORDING.fullmatch(name)
            ):
                found[prefix + name] = Version(status.st_mtime_ns, status.st_size)
    return found, errors


def oldest_first(name: str, version: Version) -> tuple[int, str]:
    """A key to sort by. Of files that were copied in together, "run 9" goes before "run 10"."""
    return version.modified_ns // 10**10, re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
