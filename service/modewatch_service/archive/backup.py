"""The archive's files as records of a backup, and back again."""

import base64
import re
import shutil
import tempfile
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from modewatch.errors import FormatError
from modewatch_service.archive.location import Archive
from modewatch_service.archive.series import Layout, Series, describe
from modewatch_service.archive.tables import TABLES
from modewatch_service.store import backup_file
from modewatch_service.store.backup_file import Record

_CHUNK_BYTES = 3 << 20
_TABLES = {table.folder: table for table in TABLES}
_PATH = re.compile(
    rf"((?:sensors|structures)/[A-Za-z0-9][A-Za-z0-9_.-]*)/({'|'.join(_TABLES)})/[^/]+"
)


def records_of(archive: Archive, folder: str) -> Iterator[Record]:
    """A sensor's files, in pieces. A row that is merged meanwhile may come twice, but does come."""
    try:
        archive.check()
        for table in TABLES:
            series = Series(archive.volume, f"{folder}/{table.folder}", table.layout)
            done: set[str] = set()
            waiting = series.files()
            while waiting:
                path = waiting.pop(0).path
                done.add(path)
                try:
                    yield from _pieces(archive, path)
                except FileNotFoundError:
                    waiting = [file for file in series.files() if file.path not in done]
        archive.check()
    except OSError as error:
        raise archive.explain(error) from error


def _pieces(archive: Archive, path: str) -> Iterator[Record]:
    with tempfile.SpooledTemporaryFile(16 << 20) as whole:
        with archive.volume.open(path) as file:
            shutil.copyfileobj(file, whole, _CHUNK_BYTES)
        whole.seek(0)
        while piece := whole.read(_CHUNK_BYTES):
            yield {"file": path, "base64": base64.b64encode(piece).decode()}


def restore_files(archive: Archive, backup: Path) -> None:
    """Add a backup's files to an archive. Rows that it has already stay there once."""
    folders: dict[str, Layout] = {}
    try:
        archive.begin()
        for path, records in groupby(backup_file.reading(backup), lambda each: each.get("file")):
            if path is None:
                continue
            if not ((match := _PATH.fullmatch(path)) and describe(path, 0)):
                raise FormatError(f"{backup} names a file that no archive has: {path[:200]!r}.")
            folders[f"{match[1]}/{match[2]}"] = _TABLES[match[2]].layout
            with archive.volume.create(path) as file:
                for record in records:
                    file.write(base64.b64decode(record["base64"]))
        for folder, layout in folders.items():
            Series(archive.volume, folder, layout).merge_overlapping()
    except OSError as error:
        raise archive.explain(error) from error
