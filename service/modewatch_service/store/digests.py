"""How a window is known when it is sent again.

A sensor's `ids` key is a ring of entries, which `lua/ingest.lua` searches and writes. Each has five
bytes that stand for a window's id, and four that stand for its samples.
"""

import hashlib
import zlib

from modewatch_service.monitor import Window

ID_BYTES = 5
UNKNOWN_SAMPLES = bytes(4)
"""In the entries that came from format 1, which kept ids alone."""


def entry_of(window: Window) -> bytes:
    """The same for the same id and values, whatever type of number they were sent as."""
    of_id = hashlib.blake2b(window.id.encode(), digest_size=8).digest()[:ID_BYTES]
    of_samples = 0
    for first in range(0, len(window.samples), 4096):
        block = window.samples[first : first + 4096].astype("<f8", order="C")
        of_samples = zlib.crc32(block.data, of_samples)
    return of_id + (of_samples or 1).to_bytes(4)
