"""The reference file: the engine's JSON, and the names of the channels that it was learnt from.

The engine and the service know channels by position only, and pass over the names.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from modewatch import FormatError, InputError, Reference
from modewatch.machines import saved

_LARGEST = 256 << 20
_NAMES = "channel_names"


@dataclass(frozen=True)
class ReferenceFile:
    reference: Reference
    channel_names: tuple[str, ...]
    """Empty for a reference that was saved by the service or from Python."""

    def to_json(self) -> str:
        data = {**self.reference.to_dict(), _NAMES: self.channel_names}
        return json.dumps(data, allow_nan=False, separators=(",", ":"))


def read_reference(path: Path) -> str:
    """The text of a reference file, of either kind."""
    try:
        with path.open("rb") as stream:
            head = stream.read(256)
            if b"{" not in head[:16]:
                raise FormatError(
                    f"{path}: this is not a reference. The first argument is the file that "
                    "`modewatch learn` wrote."
                )
            # Windows PowerShell saves what it is piped as UTF-16.
            encoding = "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            return (head + stream.read(_LARGEST)).decode(encoding, "replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error


def load_reference(path: Path) -> ReferenceFile:
    text = read_reference(path)
    try:
        if saved.is_machine(text):
            raise FormatError("this is a machine's reference, which has no modes.")
        reference = Reference.from_json(text)
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from error
    names = json.loads(text).get(_NAMES)
    fits = isinstance(names, list) and len(names) == reference.channels
    return ReferenceFile(reference, tuple(map(str, names)) if fits else ())
