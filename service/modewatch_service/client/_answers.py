"""What the server's answers mean to a sender: done, refused, or worth another try."""

import random
import re
import time
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from modewatch.errors import InputError, ModewatchError

DEFAULT_URL = "http://127.0.0.1:8000"
FIRST_PAUSE_SECONDS = 0.1
LONGEST_PAUSE_SECONDS = 10.0
_SENSOR_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}")
_PASSING_STATUSES = frozenset({408, 429, 500, 502, 503, 504})


class ServerUnavailableError(ModewatchError):
    """The server could not be reached, or stayed busy, for as long as the client would wait."""

    exit_code = 3


class RefusedError(ModewatchError):
    """The server refused the request, and would refuse it again.

    `status` is the HTTP status, and `problem` is the server's RFC 9457 document, if it sent one.
    """

    def __init__(self, message: str, *, status: int, problem: dict[str, Any]) -> None:
        super().__init__(message)
        self.status = status
        self.problem = problem


def connection_options(url: str, api_key: str | None, timeout_seconds: float) -> dict[str, Any]:
    """Check an address and a key, and return them as the arguments of an httpx client."""
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError(f"The server's address must look like {DEFAULT_URL}.")
    headers = {}
    if key := (api_key or "").strip():
        if not (key.isascii() and key.isprintable()):
            raise InputError("The API key holds characters that no key has. Copy it again.")
        headers["Authorization"] = f"Bearer {key}"
    # A proxy from the environment cannot reach this machine's own loopback address.
    local = address.host in ("localhost", "127.0.0.1", "::1")
    return {
        "base_url": address,
        "headers": headers,
        "timeout": timeout_seconds,
        "trust_env": not local,
    }


def path_of(sensor: str) -> str:
    """The path of a sensor's routes. An id that could reach another route is refused."""
    if not _SENSOR_ID.fullmatch(sensor):
        raise InputError(
            f"{sensor[:130]!r} cannot be a sensor's id. Use up to 128 letters, digits and the "
            "signs _ . : - and begin with a letter or a digit."
        )
    return f"/v1/sensors/{sensor}"


def origin_of(url: httpx.URL) -> str:
    """The address without any password that it holds, for messages."""
    return f"{url.scheme}://{url.netloc.decode()}"


def is_passing(response: httpx.Response) -> bool:
    """Whether the same request may succeed later."""
    return response.status_code in _PASSING_STATUSES


def pause_seconds(failures: int, response: httpx.Response | None) -> float:
    """How long to wait after `failures` failed tries, never less than Retry-After asks.

    The jitter keeps a fleet that lost its server together from coming back together.
    """
    backoff = min(FIRST_PAUSE_SECONDS * 2 ** min(failures - 1, 16), LONGEST_PAUSE_SECONDS)
    asked = 0.0 if response is None else _retry_after_seconds(response)
    return asked + backoff * random.uniform(0.5, 1.0)


def describe(failure: httpx.Response | Exception) -> str:
    """Say why a try failed, in the server's own words where it gave any."""
    if isinstance(failure, Exception):
        return str(failure) or type(failure).__name__
    detail = (_object_in(failure) or {}).get("detail") or failure.reason_phrase
    return f"{detail} (HTTP {failure.status_code})"


def document_of(response: httpx.Response) -> dict[str, Any]:
    """Return the JSON object of a final answer, or raise RefusedError."""
    document = _object_in(response)
    if response.is_success and document is not None:
        return document
    raise refusal_of(response)


def refusal_of(response: httpx.Response) -> RefusedError:
    """The error for a final answer that is not what was asked for."""
    document = _object_in(response)
    if document is not None and "detail" in document:
        message = describe(response)
    else:
        message = (
            f"{origin_of(response.url)} does not answer as Modewatch does "
            f"(HTTP {response.status_code}). Check the address."
        )
    return RefusedError(message, status=response.status_code, problem=document or {})


def _object_in(response: httpx.Response) -> dict[str, Any] | None:
    try:
        document = response.json()
    except ValueError:
        return None
    return document if isinstance(document, dict) else None


def _retry_after_seconds(response: httpx.Response) -> float:
    header = response.headers.get("Retry-After", "").strip()
    if header.isdecimal():
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0.0
