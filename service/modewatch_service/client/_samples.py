"""Samples as the bytes of a request. NumPy is optional, since many gateways have no wheel of it."""

import struct
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from modewatch.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike as ArrayLike
else:
    ArrayLike = Any

_EXPECTED = "Samples must be real numbers, shaped (samples,) or (samples, channels)"


def encode(samples: ArrayLike) -> tuple[int, bytes]:
    """Return the channel count, and the samples as interleaved little-endian float32."""
    try:
        import numpy as np
    except ImportError:
        return _encode_lists(samples)
    if np.ma.is_masked(samples):
        raise InputError(f"{_EXPECTED}; some of these are masked. Split the record at its gaps.")
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError(f"{_EXPECTED}; these rows differ in length.") from None
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"{_EXPECTED}; these are {array.dtype}, shaped {array.shape}.")
    return array.size // len(array), array.astype("<f4", copy=False).tobytes()


def _encode_lists(samples: Any) -> tuple[int, bytes]:
    with suppress(TypeError, IndexError, OverflowError, struct.error):
        rows = [row if hasattr(row, "__len__") else (row,) for row in samples]
        if (channels := len(rows[0])) and not isinstance(samples, bytes | bytearray):
            return channels, b"".join(struct.pack(f"<{channels}f", *row) for row in rows)
    raise InputError(f"{_EXPECTED}; give a list of numbers, or of rows of one length.")
