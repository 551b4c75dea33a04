"""API keys. Only a hash of each is stored, so reading the database or a backup reveals none."""

import hashlib
import hmac
import re
import secrets
import time
from typing import Literal

import orjson
from pydantic import BaseModel, ConfigDict

from modewatch_service.store.errors import NotFound
from modewatch_service.store.formats import refuse_newer
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Link
from modewatch_service.store.scripts import even_if_full

Role = Literal["sensor", "viewer", "operator"]

_TOKEN = re.compile(r"mw_([0-9a-f]{12})_[A-Za-z0-9_-]{43}")
_REVISION = "revision"


class ApiKey(BaseModel):
    """What is stored of a key. Its `id` is the public part of the token."""

    model_config = ConfigDict(frozen=True)

    format: int = 1
    id: str
    name: str
    role: Role
    sensors: tuple[str, ...] = ()
    """For the sensor role: its own ids. One that ends in `*` stands for all with that start."""
    created_at: float
    sha256: str

    def matches(self, token: str) -> bool:
        """Whether this is the token's record. A token has 256 random bits, so no salt is needed."""
        return hmac.compare_digest(self.sha256, _digest(token))

    def owns(self, sensor: str) -> bool:
        """Whether the sensor is one of the key's own."""
        return any(
            sensor.startswith(own[:-1]) if own.endswith("*") else sensor == own
            for own in self.sensors
        )


def id_of(token: str) -> str | None:
    """The id within a token, or None if the text is not shaped like a token."""
    match = _TOKEN.fullmatch(token)
    return match[1] if match else None


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _key(stored: bytes) -> ApiKey:
    fields = orjson.loads(stored)
    refuse_newer(fields.get("format", 1), "An API key")
    return ApiKey.model_validate(fields)


class Access:
    """The keys, in one hash, with a revision that changes whenever one is made or revoked."""

    def __init__(self, link: Link, keys: Keys) -> None:
        self._link = link
        self._hash = keys.access

    async def create(
        self, name: str, role: Role, sensors: tuple[str, ...] = ()
    ) -> tuple[ApiKey, str]:
        """Make a key. Returns its record and the token, which cannot be had again."""
        key_id = secrets.token_hex(6)
        token = f"mw_{key_id}_{secrets.token_urlsafe(32)}"
        key = ApiKey(
            id=key_id,
            name=name,
            role=role,
            sensors=sensors,
            created_at=time.time(),
            sha256=_digest(token),
        )
        await self._change("HSET", f"key:{key_id}", key.model_dump_json())
        return key, token

    async def revoke(self, key_id: str) -> ApiKey:
        """Delete a key, and return what it was."""
        key = await self.find(key_id)
        if key is None:
            raise NotFound("There is no such key. `modewatch keys list` shows their ids.")
        await self._change("HDEL", f"key:{key_id}")
        return key

    async def find(self, key_id: str) -> ApiKey | None:
        """The key with this id."""
        stored = await self._link.call("HGET", self._hash, f"key:{key_id}")
        return None if stored is None else _key(stored)

    async def all(self) -> list[ApiKey]:
        """Every key, oldest first."""
        values = await self._link.call("HVALS", self._hash)
        found = [_key(value) for value in values if value.startswith(b"{")]
        return sorted(found, key=lambda key: key.created_at)

    async def revision(self) -> bytes | None:
        """None until the first key is made. Revoking the last key does not bring None back."""
        return await self._link.call("HGET", self._hash, _REVISION)

    async def _change(self, *command: str) -> None:
        """At the memory limit too, since a leaked key must always be revocable."""
        revise = ("HSET", _REVISION, secrets.token_hex(8))
        await self._link.call(*even_if_full(self._hash, command, revise))
