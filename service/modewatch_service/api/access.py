"""Who is calling, and what each role may do."""

import asyncio
import re
import time
from typing import TYPE_CHECKING

from modewatch.errors import InputError, ModewatchError
from modewatch_service.api.problems import Problem, quoted
from modewatch_service.api.settings import ApiSettings
from modewatch_service.store.access import Access, ApiKey, id_of

if TYPE_CHECKING:
    from modewatch_service.store import Store

REFRESH_S = 1.0

ANYBODY = ApiKey(id="", name="anonymous", role="operator", created_at=0, sha256="")
"""Stands for every caller until the first key is made."""

_OPEN_PATHS = frozenset(
    {"/", "/favicon.ico", "/docs", "/openapi.json", "/healthz", "/readyz", "/v1/session"}
)
_OPEN_FOLDERS = ("/static/", "/docs/")
_SENSOR_PATH = re.compile(r"/v1/sensors/([^/]+)(/.*)?", re.DOTALL)
_MEASUREMENTS = ("/windows", "/samples", "/conditions")


def is_open(path: str) -> bool:
    """Whether a path holds no data, and so needs no key. Every other path needs one."""
    return path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)


async def require_keys_beyond_loopback(settings: ApiSettings, store: "Store") -> None:
    """Refuse to open the service to a network while anybody could operate it."""
    if settings.on_loopback or settings.allow_anonymous:
        return
    if await Access(store.link, store.keys).revision() is None:
        raise InputError(
            f"Listening on {settings.host} would let in anybody who can reach this machine, since "
            "no API key exists. Make one with `modewatch keys create NAME --role operator`, or "
            "pass --allow-anonymous."
        )


class KeyRing:
    """Keys seen lately. One look at the store each second finds out whether any has changed."""

    def __init__(self, access: Access, settings: ApiSettings) -> None:
        self._access = access
        # Even a store that has lost its keys must not open a server that faces a network.
        self._always = not (settings.on_loopback or settings.allow_anonymous)
        self._revision: bytes | None = None
        self._known: dict[str, ApiKey] = {}
        self._fresh_until: float | None = None
        self._refreshing = asyncio.Lock()

    async def required(self) -> bool:
        """Whether callers need a key."""
        if self._is_stale():
            async with self._refreshing:
                if self._is_stale():
                    await self._refresh()
        return self._always or self._revision is not None

    async def identify(self, authorization: str | None) -> ApiKey | None:
        """The caller's key, or None if one is needed and the header holds no valid one."""
        if not await self.required():
            return ANYBODY
        scheme, _, token = (authorization or "").strip().partition(" ")
        token = token.strip()
        key_id = id_of(token) if scheme.lower() == "bearer" else None
        if key_id is None:
            return None
        known = self._known
        key = known.get(key_id) or await self._access.find(key_id)
        if key is None or not key.matches(token):
            return None
        # After a refresh during the look-up, this is the dictionary that was thrown away.
        known[key_id] = key
        return key

    def _is_stale(self) -> bool:
        return self._fresh_until is None or time.monotonic() >= self._fresh_until

    async def _refresh(self) -> None:
        try:
            revision = await self._access.revision()
        except ModewatchError:
            # While the store is down no key can change, and /metrics must still say that it is.
            if self._fresh_until is None:
                raise
        else:
            if revision != self._revision:
                self._revision, self._known = revision, {}
        self._fresh_until = time.monotonic() + REFRESH_S


def unauthenticated(authorization: str | None) -> Problem:
    """The answer to a caller without a valid key. It never repeats what was sent."""
    fact = "no API key came" if authorization is None else "the API key is unknown or revoked"
    return Problem(
        401,
        "unauthenticated",
        f"{fact}; send `Authorization: Bearer KEY`, with a key from `modewatch keys create`",
        headers={"WWW-Authenticate": "Bearer"},
    )


def authorize(key: ApiKey, method: str, path: str) -> None:
    """Raise a 403 problem unless the key's role allows the request."""
    reads = method in ("GET", "HEAD")
    if key.role == "operator" or (key.role == "viewer" and reads):
        return
    if key.role == "viewer":
        raise Problem(403, "forbidden", "this is a viewer key, which only reads; use an operator's")
    match = _SENSOR_PATH.fullmatch(path)
    if match and not key.owns(match[1]):
        detail = f"this key is for {quoted(', '.join(key.sensors))}, not for {quoted(match[1])}"
        raise Problem(403, "forbidden", detail)
    if not (match and (reads or (method == "POST" and match[2] in _MEASUREMENTS))):
        detail = "this is a sensor key, which only sends samples and reads its own sensors"
        raise Problem(403, "forbidden", f"{detail}; use a viewer's or an operator's")
