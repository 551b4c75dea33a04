"""The readers' one error, and guards that turn other libraries' failures into it."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from modewatch.errors import InputError


class ReadError(InputError):
    """A file or a text body cannot be read, or could be read in more than one way."""

    def for_query(self) -> str:
        """The message, with command-line flags spelled as query parameters."""
        message = str(self).replace("--channels", "columns")
        return re.sub(r"--([a-z][a-z-]+)", lambda flag: flag[1].replace("-", "_"), message)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ReadError(
            f"reading {purpose} needs the {module} package. "
            f'In the Modewatch folder, run: pip install ".[{extra}]"'
        ) from error


@contextmanager
def damaged_as_error(format_name: str) -> Iterator[None]:
    """Format libraries raise nearly any exception on a damaged file; report them all alike."""
    try:
        yield
    except ReadError:
        raise
    except MemoryError as error:
        raise ReadError(
            f"this {format_name} file is too large for the memory that is free. Split it, or save "
            "it as NPY, Parquet or CSV, which are read in parts."
        ) from error
    except Exception as error:
        raise ReadError(
            f"this is not a readable {format_name} file ({shorten(str(error) or repr(error))}). "
            "It may be damaged or cut short: copy or export it again."
        ) from error


def shorten(text: str, limit: int = 120) -> str:
    """A piece of a user's file, made fit for a one-line message."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: 4 * limit]).strip()
    return text if len(text) <= limit else text[: limit - 3] + "..."
