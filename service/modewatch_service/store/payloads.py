"""A window as bytes: a line of JSON, then the samples as little-endian floats."""

import numpy as np
import orjson

from modewatch.errors import FormatError
from modewatch_service.monitor import Window


def pack_window(window: Window) -> bytes:
    """Keeps float32 as it is and everything else as float64, so that no digit is lost."""
    dtype = "<f4" if window.samples.dtype == np.float32 else "<f8"
    samples = np.ascontiguousarray(window.samples, dtype=dtype)
    header = orjson.dumps(
        [
            window.id,
            dtype,
            samples.shape[1],
            window.sample_rate,
            window.received_at,
            window.timestamp,
            window.temperature,
            dict(window.conditions),
        ],
        option=orjson.OPT_SERIALIZE_NUMPY,
    )
    # The padding aligns the samples, which lets NumPy read them in place.
    return b"".join((header, b" " * (-(len(header) + 1) % 8), b"\n", samples.data))


def unpack_window(payload: bytes) -> Window:
    """The window that `pack_window` was given. Its samples are read-only."""
    try:
        end = payload.index(b"\n")
        # Format 1 had no conditions after the temperature.
        window_id, dtype, channels, *fields = orjson.loads(payload[:end])
        samples = np.frombuffer(payload, dtype, offset=end + 1).reshape(-1, channels)
        return Window(window_id, samples, *fields)
    except (ValueError, TypeError) as error:
        raise FormatError(
            "The stored window is missing or damaged. Check that Redis evicts no keys."
        ) from error
