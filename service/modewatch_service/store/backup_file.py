"""The backup file: gzip of JSON lines, between a header and a line that counts them."""

import base64
import gzip
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson

from modewatch.errors import FormatError, InputError
from modewatch_service.store.formats import refuse_newer

Record = dict[str, Any]

_KIND = "modewatch-backup"


@contextmanager
def writing(path: Path, header: Record) -> Iterator[Callable[[Record], None]]:
    """Gives a function that adds a record. The file appears only once it is whole and on disk."""
    count = 0

    def add(record: Record) -> None:
        nonlocal count
        count += 1
        lines.write(orjson.dumps(record, default=_as_json, option=orjson.OPT_APPEND_NEWLINE))

    draft = None
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Name a file for the backup.")
        descriptor, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
        with os.fdopen(descriptor, "wb") as file:
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file) as lines:
                add({"kind": _KIND, **header})
                yield add
                add({"lines": count})
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Name a writable place with room."
        ) from error
    finally:
        if draft:
            Path(draft).unlink(missing_ok=True)


def reading(path: Path) -> Iterator[Record]:
    """The header, then each record. Raises `FormatError` unless the file is whole."""
    try:
        with gzip.open(path) as lines:
            header = orjson.loads(lines.readline(10_000))
            if header["kind"] != _KIND:
                raise KeyError("kind")
            refuse_newer(header["format"], f"The backup {path}")
            yield header
            for number, line in enumerate(lines, 1):
                record = orjson.loads(line)
                if record.get("lines") == number and not lines.read(1):
                    return
                yield record
    except FormatError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, LookupError, TypeError):
        pass
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from error
    raise FormatError(
        f"{path} is cut short, damaged or not a backup. Nothing was changed. "
        "Give a whole file that `modewatch backup` wrote."
    )


def _as_json(value: bytes) -> str | dict[str, str]:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(value).decode()}


def as_stored(value: str | dict[str, str]) -> str | bytes:
    """A value of a record as Redis had it."""
    return value if isinstance(value, str) else base64.b64decode(value["base64"])
