"""Recordings from files and text bodies, as loggers and spreadsheets save them.

Each format becomes a `Table` of columns. `assemble` then gives the columns their roles and applies
the one timing policy, so that every format is treated alike. See docs/files.md. Not public.
"""

import io
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from modewatch_service.readers.assemble import assemble
from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.formats import open_table
from modewatch_service.readers.formats.text import read_text_table
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.recording import RecordedWindow, Recording
from modewatch_service.readers.table import Progress, counted

__all__ = ["ReadError", "ReadOptions", "RecordedWindow", "Recording", "read_file", "read_text"]

_DEFAULTS = ReadOptions()


def read_file(
    path: str | Path, options: ReadOptions = _DEFAULTS, progress: Progress | None = None
) -> Recording:
    """Read a recording in any supported format. A `ReadError` names the file."""
    recording, count = _read_file(Path(path), options, progress), len(options.known_channels)
    if count not in (0, len(recording.channels)) and not options.channels:
        # The first release took every text for a plain table, and its references expect that.
        with suppress(ReadError):
            plain = _read_file(Path(path), replace(options, plain_table=True), None)
            if len(plain.channels) == count:
                doubt = (
                    f"It has {counted(len(recording.channels), 'channel')}, but was read as a "
                    f"table of {count}, as when it was learnt from. Learn again to read it rightly."
                )
                recording, plain = replace(plain, doubts=(*plain.doubts, doubt)), recording
            plain.close()
    return recording


def _read_file(path: Path, options: ReadOptions, progress: Progress | None) -> Recording:
    try:
        # Absurd values may overflow on the way to being refused or marked as missing.
        with ExitStack() as files, np.errstate(all="ignore"):
            return assemble(open_table(path, options, files, progress), options)
    except ReadError as error:
        raise ReadError(f"{path}: {error}") from error
    except OSError as error:
        raise ReadError(f"{path}: cannot be read ({error.strerror or error}).") from error


def read_text(body: bytes, options: ReadOptions = _DEFAULTS) -> Recording:
    """Read a text table that is in memory, such as the body of a request."""
    with np.errstate(all="ignore"):
        return assemble(read_text_table(io.BytesIO(body), options), options)
