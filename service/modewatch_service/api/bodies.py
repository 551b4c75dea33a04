"""Read a request's body within its limits: size, inflated size and JSON nesting."""

import asyncio
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
import pydantic_core
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from modewatch_service.api.problems import Problem, quoted

MAX_NESTING = 16
MAX_OBJECTS = 50_000
MAX_SMALL_BODY_BYTES = 256 * 1024
MAX_GZIP_MEMBERS = 64
STALL_S = 60.0

_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


class BodyBudget:
    """The bytes of request bodies that one process may hold at a time."""

    def __init__(self, limit: int) -> None:
        self.free = limit


class BodyReader:
    """Reads one request's body against the budget. `release` hands its share back."""

    def __init__(self, budget: BodyBudget, receive: Receive, headers: Mapping[str, str]) -> None:
        self._budget = budget
        self._receive = receive
        self._headers = headers
        self._held = 0

    def require(self, *media_types: str) -> str:
        """The body's media type, which must be one of these."""
        kind = self._headers.get("content-type", "").partition(";")[0].strip().lower()
        if kind not in media_types:
            came = f"is {quoted(kind)}" if kind else "is missing"
            detail = f"Content-Type {came}; set it to {' or '.join(media_types)}"
            raise Problem(415, "unsupported_type", detail)
        return kind

    async def read(self, limit: int) -> bytes:
        """The whole body, inflated. A declared length past the limit is refused unread."""
        encoding = self._headers.get("content-encoding", "").strip().lower()
        if encoding not in ("", "identity", "gzip", "x-gzip"):
            raise Problem(
                415,
                "unsupported_encoding",
                f"Content-Encoding is {quoted(encoding)}; send gzip or no encoding",
            )
        declared = self._headers.get("content-length", "")
        if declared.isdecimal() and int(declared) > limit:
            raise _too_large(f"has {int(declared):,} bytes", limit)
        body = await self._gather(limit)
        if encoding.endswith("gzip"):
            return await self._inflate(body, limit)
        return body

    async def _inflate(self, body: bytes, limit: int) -> bytes:
        """Hold the size that gzip's last four bytes declare, and more if that is too little."""
        room = max(int.from_bytes(body[-4:], "little"), len(body), 1)
        while True:
            room = min(room, limit, 1032 * len(body))  # the most that deflate can expand
            self._hold(room)
            try:
                inflated = await asyncio.to_thread(inflate, body, room)
            except Problem as problem:
                if problem.status != 413 or room == limit:
                    raise
                self._hold(-room)
                room *= 8
            else:
                self._hold(len(inflated) - room)
                return inflated

    def release(self) -> None:
        self._budget.free += self._held
        self._held = 0

    async def _gather(self, limit: int) -> bytes:
        chunks: list[bytes] = []
        while True:
            try:
                async with asyncio.timeout(STALL_S):
                    message = await self._receive()
            except TimeoutError:
                detail = f"no part of the body came for {STALL_S:g} s; send the request again"
                raise Problem(408, "body_stalled", detail) from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            chunks.append(message.get("body", b""))
            if self._held + len(chunks[-1]) > limit:
                raise _too_large("is longer than the limit", limit)
            self._hold(len(chunks[-1]))
            if not message.get("more_body"):
                return b"".join(chunks)

    def _hold(self, size: int) -> None:
        if size > self._budget.free:
            detail = "the server is holding too many large uploads; send this one again shortly"
            raise Problem(503, "busy", detail, retry_after_s=1)
        self._budget.free -= size
        self._held += size


def inflate(body: bytes, limit: int) -> bytes:
    """Undo gzip, never producing more than one byte past the limit."""
    members: list[bytes] = []
    room = limit
    while body:
        if len(members) == MAX_GZIP_MEMBERS:
            raise _bad_gzip(f"it has more than {MAX_GZIP_MEMBERS} members")
        inflater = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
        try:
            members.append(inflater.decompress(body, room + 1))
        except zlib.error as error:
            raise _bad_gzip(str(error).rpartition(": ")[2]) from None
        room -= len(members[-1])
        if room < 0:
            raise _too_large("inflates past the limit", limit)
        if not inflater.eof:
            raise _bad_gzip("it is cut short")
        body = inflater.unused_data
    return b"".join(members)


def nesting_depth(text: bytes) -> int:
    """How deep a JSON text's arrays and objects go, found without building them."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(text.translate(_DEPTH_STEPS, _ALL_BUT_STRUCTURE), np.int8)
    quotes = marks == ord('"')
    steps = marks[~(quotes | np.logical_xor.accumulate(quotes))]
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def parse_json(body: bytes, *, max_values: int) -> Any:
    """Parse JSON, having first made sure that the result will be of a bounded size."""
    if len(body) > max_values and body.count(b",") > max_values + 100:
        raise Problem(
            413,
            "too_many_values",
            f"the body holds about {body.count(b','):,} values; at most {max_values:,} are taken",
        )
    if len(body) > max_values and body.count(b"[") > max_values // 2:
        raise Problem(
            413,
            "too_many_values",
            f"the body holds more than {max_values // 2:,} lists; send one channel as a flat list",
        )
    if len(body) > MAX_SMALL_BODY_BYTES and body.count(b"{") > MAX_OBJECTS:
        detail = f"the body holds more than {MAX_OBJECTS:,} objects; send samples as plain numbers"
        raise Problem(413, "too_many_values", detail)
    if (depth := nesting_depth(body)) > MAX_NESTING:
        detail = f"the JSON is nested {depth:,} levels deep; at most {MAX_NESTING} are taken"
        raise Problem(400, "too_deep", detail)
    body = body.removeprefix(b"\xef\xbb\xbf")
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        pass
    try:
        # Many encoders write NaN and Infinity. Reading them lets a later check say where they are.
        return pydantic_core.from_json(body, allow_inf_nan=True)
    except ValueError as error:
        raise Problem(400, "bad_json", f"the body is not valid JSON: {error}") from None


def _too_large(fact: str, limit: int) -> Problem:
    cure = "" if limit == MAX_SMALL_BODY_BYTES else "; send less at once, or raise --max-body-bytes"
    return Problem(413, "body_too_large", f"the body {fact}; at most {limit:,} bytes fit{cure}")


def _bad_gzip(reason: str) -> Problem:
    detail = f"Content-Encoding says gzip, but the body cannot be inflated: {reason}"
    return Problem(400, "bad_gzip", detail)
