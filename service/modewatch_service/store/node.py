"""One Redis server: redis-py's connections, used without its retries and per-command overhead."""

import asyncio
import re
from collections.abc import Sequence
from typing import Any

import hiredis
from redis import exceptions as redis_errors
from redis.asyncio import Connection, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from modewatch.errors import InputError

Command = tuple[Any, ...]
"""A Redis command and its arguments, such as `("HGET", key, field)`."""

_MAX_CONNECTIONS = 320
"""Above the most partitions, for each of which a worker may hold a blocking read."""
_SHAPES = dict(Redis(protocol=2).response_callbacks)
_HOSTS = re.compile(r"(rediss?://(?:[^/?]*@)?)([^/?]*)(.*)", re.DOTALL)


class Node:
    """Connects when needed. Nothing is retried, since a blind retry can run a command twice."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self.address: str = options.get("path") or f"{options['host']}:{options['port']}"
        self._idle: list[Any] = []
        self._room = asyncio.Semaphore(_MAX_CONNECTIONS)
        self._under_way: set[asyncio.Timeout] = set()
        self._new_connection()

    @classmethod
    def parse(cls, url: str) -> list["Node"]:
        """The servers that an address names. A cluster's may name several, between commas."""
        parts = _HOSTS.fullmatch(url)
        urls = [parts[1] + host + parts[3] for host in parts[2].split(",")] if parts else [url]
        defaults = {"host": "localhost", "port": 6379} if parts else {}
        try:
            return [cls({**defaults, **parse_url(each)}) for each in urls]
        except (ValueError, TypeError, KeyError, redis_errors.RedisError):
            raise InputError(
                "The Redis address cannot be read. Write it as redis://[user:password@]host:port, "
                "rediss://... or unix:///path, with special characters percent-encoded."
            ) from None

    def peer(self, host: str, port: int) -> "Node":
        """Another node of its cluster, with the same credentials. An empty host is its own."""
        options = {**self._options, "host": host or self._options.get("host"), "port": port}
        if options.pop("path", None):
            del options["connection_class"]
        return Node(options)

    def _new_connection(self) -> Any:
        options: dict[str, Any] = {
            **self._options,
            "protocol": 2,
            "decode_responses": False,
            "socket_timeout": None,
            "socket_connect_timeout": 2.0,
            "socket_read_size": 1 << 20,
            "retry": Retry(NoBackoff(), 0),
        }
        options.pop("max_connections", None)
        return options.pop("connection_class", Connection)(**options)

    async def send(self, commands: Sequence[Command], timeout_s: float) -> list[Any]:
        """One round trip. An error reply is returned in its place; a broken link raises."""
        packed = b"".join(map(hiredis.pack_command, commands))
        deadline = asyncio.timeout(timeout_s)
        self._under_way.add(deadline)
        try:
            async with deadline, self._room:
                connection, replies = await self._exchange(packed, commands)
        except TimeoutError:
            if deadline in self._under_way:
                self._under_way.remove(deadline)
                await self._start_afresh()
            raise
        except redis_errors.ConnectionError:
            await self.close()  # the idle connections may be broken too, without a sign of it
            raise
        finally:
            is_current = deadline in self._under_way
            self._under_way.discard(deadline)
        if not is_current:
            await connection.disconnect(nowait=True)
            return replies
        self._idle.append(connection)
        if any(isinstance(reply, redis_errors.ReadOnlyError) for reply in replies):
            await self._start_afresh()
        return replies

    async def _exchange(self, packed: bytes, commands: Sequence[Command]) -> tuple[Any, list[Any]]:
        connection = await self._take()
        try:
            await connection.send_packed_command(packed, check_health=False)
            return connection, [await _read(connection, command[0]) for command in commands]
        except BaseException:
            await connection.disconnect(nowait=True)
            raise

    async def _start_afresh(self) -> None:
        """Give up every connection, those in use too, once one is silent or leads to a replica.

        After a failover behind one address, only new connections reach the new primary.
        """
        while self._under_way:
            if not (deadline := self._under_way.pop()).expired():
                deadline.reschedule(0)
        await self.close()

    async def _take(self) -> Any:
        while self._idle:
            connection = self._idle.pop()
            try:
                if not await connection.can_read():
                    return connection
            except (redis_errors.RedisError, OSError):
                pass
            await connection.disconnect(nowait=True)
        return self._new_connection()

    async def close(self) -> None:
        """Close the idle connections."""
        idle, self._idle = self._idle, []
        for connection in idle:
            await connection.disconnect(nowait=True)


async def _read(connection: Any, name: str) -> Any:
    try:
        reply = await connection.read_response()
    except redis_errors.ResponseError as error:
        return error
    shape = _SHAPES.get(name)
    return shape(reply) if shape else reply
