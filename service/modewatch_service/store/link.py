"""The way to one Redis server or to a cluster, behind one pipelined call."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextvars import ContextVar
from typing import Any

from redis import exceptions as redis_errors

from modewatch_service.store.errors import Forbidden, Unavailable
from modewatch_service.store.node import Command, Node
from modewatch_service.store.scripts import Script, with_source, writes
from modewatch_service.store.topology import FAILURES, Topology

__all__ = ["Command", "Link", "Script"]

_TIMEOUT_SECONDS = 10.0
_REPLICA_WAIT_MS = 2000
_CONNECTING: ContextVar[object] = ContextVar("connecting", default=None)
"""Set for `on_connect` and the tasks that it starts, whose commands must not wait for it."""
_RESHAPED = (redis_errors.AskError, redis_errors.ClusterDownError, redis_errors.ReadOnlyError)


class Link:
    """Connects on first use and again after any failure. Every failure is `Unavailable`.

    Replies are those of redis-py over RESP2, as bytes. All keys of a command share a hash tag.
    """

    def __init__(self, url: str) -> None:
        self._topology = Topology(url)
        self._connected = False
        self._connecting: asyncio.Task[None] | None = None
        self.on_connect: Callable[[], Awaitable[object]] | None = None
        """Runs before the first command, and again after a failure. It may refuse by raising."""

    @property
    def is_cluster(self) -> bool:
        """Known once `connect` has passed."""
        return self._topology.is_cluster

    async def connect(self) -> None:
        """Make sure that the servers have been found, and that `on_connect` has passed."""
        if self._connected or _CONNECTING.get() is self:
            return
        if self._connecting is None or self._connecting.done():
            self._connecting = asyncio.create_task(self._connect())
            self._connecting.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.shield(self._connecting)

    async def _connect(self) -> None:
        _CONNECTING.set(self)
        try:
            await self._topology.discover()
        except FAILURES as error:
            raise self._explain(error) from error
        if self.on_connect is not None:
            await self.on_connect()
        self._connected = True

    async def close(self) -> None:
        """Close the connections."""
        if self._connecting is not None:
            self._connecting.cancel()
            await asyncio.wait([self._connecting])
        self._connected = False
        await self._topology.close()

    async def call(self, *command: Any) -> Any:
        """Run one command and return its reply."""
        return (await self.run([command]))[0]

    async def run(self, commands: Sequence[Command]) -> list[Any]:
        """Run commands in one round trip, and return their replies.

        A partition's keep their order, except that a script which the server lacks runs last.
        """
        replies = await self.attempt(commands)
        for reply in replies:
            if isinstance(reply, Unavailable):
                raise reply
        return replies

    async def attempt(self, commands: Sequence[Command], *, replicas: int = 0) -> list[Any]:
        """Like `run`, but a command that fails has an `Unavailable` as its reply.

        With `replicas`, a command succeeds only once that many replicas hold what it wrote.
        """
        replies = await self._route(commands, replicas)
        # These two errors mean that the command did not run, so it is safe to send again.
        for kind in (redis_errors.MovedError, redis_errors.NoScriptError):
            if undone := [at for at, reply in enumerate(replies) if isinstance(reply, kind)]:
                again = [commands[at] for at in undone]
                if kind is redis_errors.NoScriptError:
                    again = [with_source(command) for command in again]
                for at, reply in zip(undone, await self._route(again, replicas), strict=True):
                    replies[at] = reply
        return [self._explain(r) if isinstance(r, Exception) else r for r in replies]

    async def _route(self, commands: Sequence[Command], replicas: int) -> list[Any]:
        await self.connect()
        shares = defaultdict(list)
        for at, command in enumerate(commands):
            shares[self._topology.node_of(command)].append(at)
        if len(shares) == 1:
            return await self._send(next(iter(shares)), commands, replicas)
        replies: list[Any] = [None] * len(commands)
        answers = await asyncio.gather(
            *(
                self._send(n, [commands[at] for at in share], replicas)
                for n, share in shares.items()
            )
        )
        for share, answer in zip(shares.values(), answers, strict=True):
            for at, reply in zip(share, answer, strict=True):
                replies[at] = reply
        return replies

    async def _send(self, node: Node, commands: Sequence[Command], replicas: int = 0) -> list[Any]:
        wait = [("WAIT", replicas, _REPLICA_WAIT_MS)] if replicas else []
        try:
            replies = None
            if len(commands) > 1 and not self.is_cluster and all(map(writes, commands)):
                replies = await _with_one_sync(node, commands, wait)
            if replies is None:
                replies = await node.send([*commands, *wait], _TIMEOUT_SECONDS)
        except FAILURES as error:
            self._connected = False
            return [error] * len(commands)
        if any(isinstance(reply, _RESHAPED) for reply in replies):
            self._connected = False
        if replicas and not (isinstance(reached := replies.pop(), int) and reached >= replicas):
            short = Unavailable(
                f"Fewer than {replicas} Redis replica(s) confirmed the write. "
                "Send it again once they are back, or lower --wait-for-replicas."
            )
            return [reply if isinstance(reply, Exception) else short for reply in replies]
        return replies

    async def on_each_server(self, *command: Any) -> list[Any]:
        """Run a command without keys, such as INFO, on the server or on every shard."""
        await self.connect()
        return [await self._call_on(node, command) for node in self._topology.primaries]

    async def info(self, *sections: str) -> list[dict[str, Any]]:
        """INFO from the server or from every shard, or from none if this user may not ask."""
        try:
            return await self.on_each_server("INFO", *sections)
        except Forbidden:
            return []

    async def scan(self, pattern: str) -> AsyncIterator[bytes]:
        """The names of the keys that match, on every shard. A name may come twice."""
        await self.connect()
        for node in self._topology.primaries:
            cursor = None
            while cursor != 0:
                command = ("SCAN", cursor or 0, "MATCH", pattern, "COUNT", 1000)
                cursor, names = await self._call_on(node, command)
                for name in names:
                    yield name

    async def _call_on(self, node: Node, command: Command) -> Any:
        (reply,) = await self._send(node, [command])
        if isinstance(reply, Exception):
            raise self._explain(reply) from reply
        return reply

    def _explain(self, error: Exception) -> Unavailable:
        if isinstance(error, Unavailable):
            return error
        if isinstance(error, redis_errors.OutOfMemoryError):
            return Unavailable(
                "Redis has reached its memory limit. Try again later; if this lasts, raise the "
                "limit, delete sensors or keep fewer results."
            )
        if isinstance(error, redis_errors.AuthenticationError):
            return Unavailable("Redis refused the user name or password. Check --redis-url.")
        if isinstance(error, redis_errors.NoPermissionError):
            return Forbidden(
                f"Redis's access list forbids a command ({str(error)[:200]}). "
                "Give this user `+@all -@dangerous +info`, and the keys under the --key-prefix."
            )
        if isinstance(error, redis_errors.TryAgainError | redis_errors.AskError):
            return Unavailable("The Redis cluster is moving this data. Try again shortly.")
        reason = str(error).rstrip(".")[:200] or "it does not answer"
        return Unavailable(
            f"Redis at {self._topology.address} is not available ({reason}). "
            "Check that it runs, then try again."
        )


async def _with_one_sync(
    node: Node, scripts: Sequence[Command], after: Sequence[Command]
) -> list[Any] | None:
    """Run scripts as a transaction. None if it is refused, as on a full server: then none has run.

    Redis reads a plain pipeline 16 kB at a time, and syncs its file after each piece.
    """
    began, *replies = await node.send([("MULTI",), *scripts, ("EXEC",), *after], _TIMEOUT_SECONDS)
    results = replies.pop(len(scripts))
    if isinstance(began, Exception):  # MULTI is forbidden, so they ran one by one
        return replies
    return None if isinstance(results, Exception) else [*results, *replies[len(scripts) :]]
