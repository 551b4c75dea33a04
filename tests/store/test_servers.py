"""Servers that are down, full, risky, newer or failing over."""

import asyncio

import pytest

from modewatch.errors import FormatError, InputError
from modewatch_service.store import Unavailable
from tests.support import Cluster, EmbeddedRedis, free_port, open_store
from tests.support.windows import drained, eventually, monitored, window, work_off
from tests.worker.workers import working

pytestmark = pytest.mark.anyio


async def test_the_store_recovers_by_itself_after_redis_is_killed():
    """What was accepted is still there, and the lost script cache is filled again."""
    with EmbeddedRedis() as server:
        async with open_store(server.url) as store:
            await store.ingest("a", window(1))
            server.kill()
            with pytest.raises(Unavailable, match=f"127.0.0.1:{server.port}"):
                await store.ingest("a", window(2))
            server.start()
            assert [await store.ingest("a", window(n)) for n in (1, 2)] == [False, True]
            server.restart()
            await asyncio.sleep(0.01)  # the event loop has yet to see the old connection close
            assert await store.ingest("a", window(3))


@pytest.mark.slow
async def test_a_full_server_refuses_windows_but_lets_workers_make_room():
    """Reads go on meanwhile, and every accepted window gets its result."""
    with EmbeddedRedis(appendfsync="no") as server:
        async with open_store(server.url) as store:
            await monitored(store, "a")
            server.client.config_set("maxmemory", server.client.info()["used_memory"] + 1_000_000)
            with pytest.raises(Unavailable, match="memory limit"):
                for number in range(500):
                    await store.ingest("a", window(number))
            assert (await store.fleet.status()).backlog == number > 10
            await work_off(store, "a")
            assert len((await store.readings.results("a", 500)).items) == number
            assert await store.ingest("a", window(number))


@pytest.mark.parametrize("may_use_multi", [True, False])
async def test_windows_that_come_together_share_a_transaction_if_allowed(may_use_multi):
    """Either way each is stored once, also when the server has yet to learn the script."""
    with EmbeddedRedis() as server:
        if not may_use_multi:
            server.client.execute_command("ACL", "SETUSER", "default", "-multi")
        async with open_store(server.url) as store:
            await monitored(store, "a")
            for numbers in (range(5), range(3, 10)):
                stored = await asyncio.gather(*(store.ingest("a", window(n)) for n in numbers))
            assert stored == [False] * 2 + [True] * 5
            assert (await store.fleet.status()).backlog == 10
        transactions = server.client.info("commandstats")["cmdstat_multi"]["calls"]
        assert transactions == (2 if may_use_multi else 0)


async def test_a_worker_on_a_full_server_commits_to_several_partitions():
    """A full server refuses the transaction, but not the scripts in it."""
    with EmbeddedRedis() as server:
        async with open_store(server.url) as store:
            for sensor in "abcd":
                await monitored(store, sensor)
                await store.ingest(sensor, window(1))
            server.client.config_set("maxmemory", 1)
            refusals = await asyncio.gather(
                *(store.ingest(sensor, window(2)) for sensor in "abcd"), return_exceptions=True
            )
            assert ["memory limit" in str(refusal) for refusal in refusals] == [True] * 4
            async with working(store):
                await drained(store)
            assert (await store.fleet.status()).windows_processed == 4


@pytest.mark.parametrize(
    ("config", "phrase"),
    [
        ({}, None),
        ({"appendonly": "no"}, "no append-only file"),
        ({"appendfsync": "everysec"}, "appendfsync is everysec"),
        ({"no_appendfsync_on_rewrite": "yes"}, "while it rewrites"),
        ({"maxmemory_policy": "allkeys-lru"}, "maxmemory-policy is allkeys-lru"),
        ({}, "does not allow CONFIG GET"),
    ],
)
async def test_each_risky_setting_gets_one_warning(config, phrase):
    """And a safe server gets none."""
    with EmbeddedRedis(**config) as server:
        if phrase and "CONFIG" in phrase:
            server.client.execute_command("ACL", "SETUSER", "default", "-config")
        async with open_store(server.url) as store:
            warnings = await store.durability_warnings()
    assert [phrase in warning for warning in warnings] == ([True] if phrase else [])


async def test_a_newer_format_and_another_partition_count_are_refused(url):
    """Either would be misread, so nothing is written."""
    async with open_store(url) as first:
        prefix = first.keys.prefix
        await first.ping()
        async with open_store(url, key_prefix=prefix, partitions=4) as store:
            with pytest.raises(InputError, match="--partitions 16"):
                await store.ping()
        await first.link.call("HSET", first.keys.meta, "format", 3)
        async with open_store(url, key_prefix=prefix) as store:
            with pytest.raises(FormatError, match="has format 3"):
                await store.ingest("a", window(1))
        assert [key async for key in first.link.scan(f"{prefix}:*")] == [first.keys.meta.encode()]


async def test_a_wrong_password_is_named_and_never_shown():
    """The right one, percent-encoded, is let in."""
    with EmbeddedRedis(requirepass="p@ss,1") as server:
        async with open_store(server.url.replace("//", "//:hunter2@")) as store:
            with pytest.raises(Unavailable, match="password") as refusal:
                await store.ping()
        assert "hunter2" not in str(refusal.value)
        async with open_store(server.url.replace("//", "//:p%40ss,1@")) as store:
            assert await store.ingest("a", window(1))


@pytest.mark.parametrize("address", ["localhost:6379", "http://a", "redis://a:b", "redis://a?x=1"])
def test_an_unreadable_address_is_refused_at_once(address):
    """Before anything is connected."""
    with pytest.raises(InputError, match="Write it as redis://"):
        open_store(address)


@pytest.mark.slow
async def test_windows_confirmed_by_a_replica_survive_a_failover():
    """Of the nodes that the address names, one is dead from the start and one is killed."""
    with Cluster(replicas=1) as cluster:
        url = cluster.url.replace("//", f"//127.0.0.1:{free_port()},")
        async with open_store(url, wait_for_replicas=1) as store:
            for number in range(30):
                await store.ingest(f"s{number}", window(number))
            cluster.fail_over(0)

            async def accepted():
                try:
                    return await store.ingest("new", window(1)) or await store.fleet.status()
                except Unavailable:
                    return None

            await eventually(accepted)
            assert (await store.fleet.status()).backlog == 31


async def test_a_window_is_not_accepted_without_the_replicas_asked_for():
    """The message names the flag."""
    with EmbeddedRedis() as server:
        async with open_store(server.url, wait_for_replicas=1) as store:
            with pytest.raises(Unavailable, match="--wait-for-replicas"):
                await store.ingest("a", window(1))
