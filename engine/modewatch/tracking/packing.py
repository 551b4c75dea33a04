"""A tree of dataclasses as bytes, from which it is restored exactly.

    "MWTR" | format | CRC-32 of the rest | length of the JSON | JSON | the arrays' bytes

The three numbers are little-endian and of 32 bits. In the JSON, a dataclass is an object with its
name under "$", a dict lies under "dict", and an array is its type and shape under "array".
"""

from __future__ import annotations

import json
import math
import struct
import zlib
from collections.abc import Iterable
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modewatch.arrays import Integers
from modewatch.errors import FormatError

FORMAT = 2

_MAGIC = b"MWTR"
_HEAD = struct.Struct("<4sIII")
_DTYPES = {"<f8", "<f4", "<i8", "|b1", "|u1"}
_PLAIN = {float, int, bool, str, type(None)}
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


def pack(tree: object) -> bytes:
    """The tree may hold dataclasses, arrays, dicts with text keys, lists and plain values."""
    buffers: list[bytes] = []

    def plain(value: Any, symmetric: bool = False) -> Any:
        kind: Any = type(value)
        if isinstance(value, np.ndarray):
            shape = value.shape
            if symmetric:
                value = value.reshape(shape[0], -1).take(_upper(shape[1]), axis=1)
            buffers.append(value.tobytes())
            return {"array": (_name(value.dtype), shape, symmetric)}
        if (layout := _fields(kind)) is not None:
            named: dict[str, Any] = {"$": kind.__name__}
            for name, half in layout:
                item = getattr(value, name)
                named[name] = item if type(item) in _PLAIN else plain(item, half)
            return named
        if kind in _PLAIN:
            return value
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, dict):
            return {"dict": [[key, plain(item)] for key, item in value.items()]}
        return [item if type(item) in _PLAIN else plain(item) for item in value]

    text = _ENCODER.encode(plain(tree)).encode()
    body = b"".join([text, *buffers])
    buffers.clear()  # `plain` refers to itself, so only the cycle collector would free them.
    return _HEAD.pack(_MAGIC, FORMAT, zlib.crc32(body), len(text)) + body


def unpack(data: bytes, classes: Iterable[type]) -> Any:
    """Only the given classes are made. Tuples come back as lists."""
    if not isinstance(data, bytes) or len(data) < _HEAD.size or not data.startswith(_MAGIC):
        raise FormatError("This is not a saved monitor. Give the bytes that `to_bytes` returned.")
    _, version, checksum, length = _HEAD.unpack_from(data)
    if version != FORMAT:
        raise FormatError(
            f"The saved monitor has format {version}, and this release reads format {FORMAT}. "
            "Upgrade Modewatch to open it."
        )
    known, offset = {kind.__name__: kind for kind in classes}, _HEAD.size + length

    def array(dtype: str, shape: list[int], symmetric: bool) -> NDArray[Any]:
        nonlocal offset
        if dtype not in _DTYPES:
            raise ValueError(dtype)
        count = shape[0] * len(_upper(shape[1])) if symmetric else math.prod(shape)
        values = np.frombuffer(data, dtype, count, offset)
        offset += values.nbytes
        if symmetric:
            values = values.reshape(shape[0], -1).take(_mirrored(shape[1]), axis=1)
        return values.reshape(shape).copy()

    def built(named: dict[str, Any]) -> Any:
        if "$" in named:
            return known[named.pop("$")](**named)
        return dict(named["dict"]) if "dict" in named else array(*named["array"])

    try:
        if zlib.crc32(memoryview(data)[_HEAD.size :]) != checksum:
            raise ValueError("checksum")
        return json.loads(data[_HEAD.size : _HEAD.size + length], object_hook=built)
    except (KeyError, TypeError, ValueError) as error:
        raise FormatError(
            "The saved monitor is damaged. Restore an earlier copy, or start a new one."
        ) from error


@cache
def _name(dtype: np.dtype[Any]) -> str:
    return dtype.str


@cache
def _fields(kind: Any) -> list[tuple[str, bool]] | None:
    """None for a list, a dict or a plain value. Any other class must be a dataclass."""
    if kind in _PLAIN or issubclass(kind, list | tuple | dict | np.generic):
        return None
    return [(field.name, field.metadata.get("symmetric", False)) for field in fields(kind)]


@cache
def _upper(size: int) -> Integers:
    """The places of a square matrix's upper triangle, once it is flattened."""
    return np.flatnonzero(np.triu(np.ones((size, size))))


@cache
def _mirrored(size: int) -> Integers:
    """For each entry of a symmetric matrix, its place in the upper triangle."""
    places = np.zeros((size, size), dtype=np.intp)
    places.flat[_upper(size)] = np.arange(len(_upper(size)))
    return np.maximum(places, places.T).ravel()
