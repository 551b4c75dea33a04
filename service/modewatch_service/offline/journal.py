"""What a watcher has sent, kept in SQLite so that it outlasts a crash or a power cut."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from modewatch import ModewatchError
from modewatch_service.offline.folder import Version

FORMAT = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS files (name PRIMARY KEY, sensor, modified_ns, size);
CREATE TABLE IF NOT EXISTS readings (name, modified_ns);
CREATE TABLE IF NOT EXISTS sensors (sensor PRIMARY KEY, length, channel_names);
CREATE TABLE IF NOT EXISTS recordings (
    sensor, fingerprint, length, sent, offered, PRIMARY KEY (sensor, fingerprint)
) WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class JournalError(ModewatchError):
    """The journal cannot be read or written, so sending on could repeat windows."""


class Position(NamedTuple):
    """How far one recording has been sent, whatever its file is called by now."""

    length: int = 0
    """Of its windows, in samples."""
    sent: int = 0
    offered: str = ""
    """The id of the next window, if that may have arrived with its answer lost."""


def default_journal(folder: Path, url: str) -> Path:
    """One for each folder and service. The folder itself may be read-only, or a share."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    key = os.fsencode(f"{folder.resolve()}\n{url.rstrip('/')}")
    return state / "modewatch" / f"watch-{hashlib.sha256(key).hexdigest()[:12]}.sqlite"


class Journal:
    """Each change is on disk when its method returns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=60)
            (version,) = self._database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise JournalError(f"{path} is from a newer Modewatch. Upgrade this one.")
            self._database.executescript(_SCHEMA)
        except (OSError, sqlite3.Error) as error:
            raise self._error(error) from error

    def close(self) -> None:
        self._database.close()

    def finished_files(self) -> dict[str, tuple[str, Version]]:
        """The files that need not be read again unless they change, each with its sensor."""
        rows = self._run("SELECT * FROM files")
        return {os.fsdecode(name): (sensor, Version(*version)) for name, sensor, *version in rows}

    def finish_file(self, name: str, sensor: str, version: Version) -> None:
        self._run("REPLACE INTO files VALUES (?, ?, ?, ?)", os.fsencode(name), sensor, *version)

    def forget_files(self, names: Iterable[str]) -> None:
        """Their recordings stay known, in case they come back under any name."""
        for name in names:
            self._run("DELETE FROM files WHERE name = ?", os.fsencode(name))

    @contextmanager
    def reading(self, name: str, version: Version) -> Iterator[int]:
        """Note that a file is being read. Gives how often the process has died while it was."""
        key, where = (os.fsencode(name), version.modified_ns), "WHERE (name, modified_ns) = (?, ?)"
        ((deaths,),) = self._run(f"SELECT count(*) FROM readings {where}", *key)
        self._run("INSERT INTO readings VALUES (?, ?)", *key)
        try:
            yield deaths
        finally:
            newest = f"SELECT max(rowid) FROM readings {where}"
            self._run(f"DELETE FROM readings WHERE rowid = ({newest})", *key)

    def layout(self, sensor: str) -> tuple[int, tuple[str, ...]]:
        """The length of the sensor's windows and the names of its channels, or 0 and none."""
        rows = self._run("SELECT length, channel_names FROM sensors WHERE sensor = ?", sensor)
        return (rows[0][0], tuple(json.loads(rows[0][1]))) if rows else (0, ())

    def set_layout(self, sensor: str, length: int, channel_names: tuple[str, ...]) -> None:
        names = json.dumps(channel_names)
        self._run("REPLACE INTO sensors VALUES (?, ?, ?)", sensor, length, names)

    def position(self, sensor: str, fingerprint: str) -> Position:
        query = "SELECT length, sent, offered FROM recordings WHERE (sensor, fingerprint) = (?, ?)"
        return Position(*next(iter(self._run(query, sensor, fingerprint)), ()))

    def set_position(self, sensor: str, fingerprint: str, position: Position) -> None:
        self._run("REPLACE INTO recordings VALUES (?, ?, ?, ?, ?)", sensor, fingerprint, *position)

    def _run(self, statement: str, *values: object) -> list[Any]:
        try:
            with self._database:
                return self._database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise self._error(error) from error

    def _error(self, error: Exception) -> JournalError:
        return JournalError(
            f"The journal {self.path} cannot be used ({error}). Give --journal a file on a local "
            "disk that has room and may be written."
        )
