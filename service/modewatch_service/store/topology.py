"""Which server holds which keys.

The store routes its own commands: a write must be followed by WAIT on the same connection, and a
failover must surface as one error, never as a silent retry.
"""

from bisect import bisect_right
from typing import Any

from redis import exceptions as redis_errors
from redis.crc import key_slot

from modewatch.errors import InputError
from modewatch_service.store.node import Command, Node

FAILURES = (redis_errors.RedisError, OSError)
_ASK_SECONDS = 3.0


class Topology:
    """One server, or the primaries of a cluster as a node last described them."""

    def __init__(self, url: str) -> None:
        self._nodes = {node.address: node for node in Node.parse(url)}
        self._seeds = list(self._nodes)
        self.address = ",".join(self._seeds)
        self.is_cluster = False
        self._first_slots = [0]
        self._owners = [self._nodes[self._seeds[0]]]

    @property
    def primaries(self) -> list[Node]:
        return list(dict.fromkeys(self._owners))

    def node_of(self, command: Command) -> Node:
        """The server that holds a command's first key."""
        if not self.is_cluster:
            return self._owners[0]
        if command[0] in ("EVALSHA", "EVAL"):
            key = command[3]
        else:
            key = command[command.index("STREAMS") + 1 if command[0] == "XREAD" else 1]
        slot = key_slot(key if isinstance(key, bytes) else key.encode())
        return self._owners[bisect_right(self._first_slots, slot) - 1]

    async def discover(self) -> None:
        """Ask the first node that answers. One that fails is asked last the next time."""
        nodes = list(self._nodes.values())
        for node in nodes:
            try:
                return await self._ask(node)
            except FAILURES:
                self._nodes[node.address] = self._nodes.pop(node.address)
                if node is nodes[-1]:
                    raise

    async def _ask(self, node: Node) -> None:
        info = await _describe(node)
        if int(str(info.get("redis_version", 7)).split(".")[0]) < 7:
            raise InputError(
                f"The server is Redis {info['redis_version']}. Use Redis 7.0 or later, or Valkey."
            )
        if not info.get("cluster_enabled"):
            if len(self._seeds) > 1:
                raise InputError(f"{node.address} is not part of a cluster. Name one server only.")
            self.is_cluster, self._first_slots, self._owners = False, [0], [node]
            return
        ranges = sorted(_checked(await node.send([("CLUSTER", "SLOTS")], _ASK_SECONDS)))
        if not ranges:
            raise redis_errors.ClusterDownError("the cluster has no slots assigned")
        shards = [[self._peer(node, *each[:2]) for each in servers] for _, _, *servers in ranges]
        self.is_cluster = True
        self._first_slots = [first for first, *_ in ranges]
        self._owners = [shard[0] for shard in shards]
        present = {*self._seeds, *(each.address for shard in shards for each in shard)}
        for address in self._nodes.keys() - present:
            await self._nodes.pop(address).close()

    def _peer(self, asked: Node, host: bytes | None, port: int) -> Node:
        node = asked.peer((host or b"").decode(), port)
        return self._nodes.setdefault(node.address, node)

    async def close(self) -> None:
        for node in list(self._nodes.values()):
            await node.close()


async def _describe(node: Node) -> dict[str, Any]:
    """Its version, and whether it is in a cluster. A user who may not ask INFO may say HELLO."""
    replies = await node.send([("INFO",)], _ASK_SECONDS)
    if not isinstance(replies[0], redis_errors.ResponseError):
        return _checked(replies)
    words = _checked(await node.send([("HELLO", 2)], _ASK_SECONDS))
    said = dict(zip(words[::2], words[1::2], strict=True))
    return {
        "redis_version": said[b"version"].decode(),
        "cluster_enabled": said[b"mode"] == b"cluster",
    }


def _checked(replies: list[Any]) -> Any:
    if isinstance(replies[0], Exception):
        raise replies[0]
    return replies[0]
