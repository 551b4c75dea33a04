"""Servers that change under a running store, and whether it says truly that it is ready."""

import asyncio
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from modewatch_service.monitor import SensorSettings
from modewatch_service.store import Unavailable, link
from tests.support import Cluster, EmbeddedRedis, Pair, open_store
from tests.support.windows import drained, eventually, monitored, window, work_off
from tests.worker.workers import working

pytestmark = pytest.mark.anyio


async def fill_the_pool(store):
    await asyncio.gather(*(store.work.tickets({0: "9-9"}, 0.02) for _ in range(20)))


async def refusals_until_accepted(store, sensor, sent):
    for refusals in range(30):
        with suppress(Unavailable):
            await store.ingest(sensor, sent)
            return refusals
    raise AssertionError("it was never accepted")


async def test_a_failover_behind_one_address_costs_one_refusal():
    """Twenty pooled connections still lead to the old primary, which has become a replica."""
    with Pair(EmbeddedRedis, appendfsync="no") as pair:
        async with open_store(pair.url) as store:
            await store.ingest("a", window(1))
            await fill_the_pool(store)
            pair.fail_over()
            assert await refusals_until_accepted(store, "a", window(2)) == 1
            assert (await store.fleet.status()).backlog == 2


async def test_a_silent_primary_costs_one_timeout(monkeypatch):
    """Not one for each pooled connection."""
    with Pair(EmbeddedRedis, appendfsync="no") as pair:
        async with open_store(pair.url) as store:
            await store.ingest("a", window(1))
            await fill_the_pool(store)
            with pair.primary_silent():
                monkeypatch.setattr(link, "_TIMEOUT_SECONDS", 0.3)
                with pytest.raises(Unavailable):
                    await store.ingest("a", window(2))
                monkeypatch.undo()
                assert await store.ingest("a", window(2))


@pytest.mark.slow
async def test_while_a_slot_moves_nothing_is_half_stored():
    """A window that was refused is new when it comes again, and the backlog is checked once."""
    with Cluster(appendfsync="no") as cluster:
        async with open_store(cluster.url) as store:
            await monitored(store, "a")
            for number in range(20):
                await store.ingest("a", window(number))
            with cluster.moving(store.keys.of("a", "sensor")):
                for refused in (store.ingest("a", window(20)), store.room.require_ready()):
                    with pytest.raises(Unavailable, match="moving"):
                        await refused
            assert await store.ingest("a", window(20))
            async with working(store):
                await drained(store)
            results = (await store.readings.results("a", 100)).items
            assert [result.window_id for result in results] == [f"w{n}" for n in range(21)]


def nearly_full(client):
    client.config_set("maxmemory", client.info()["used_memory"] + 100_000)


@pytest.mark.parametrize(
    ("settings", "trouble", "phrase"),
    [
        ({}, lambda client: client.replicaof("127.0.0.1", 0), "replica"),
        ({}, lambda client: client.config_set("min-replicas-to-write", 1), "replicas"),
        ({}, lambda client: client.config_set("maxmemory", 1), "memory limit"),
        ({}, nearly_full, "memory limit"),
        ({}, lambda c: c.execute_command("ACL", "SETUSER", "default", "-evalsha"), "access list"),
        ({"partition_backlog": 1}, lambda client: None, "queue is full"),
    ],
)
async def test_it_is_not_ready_whenever_ingest_is_refused(settings, trouble, phrase):
    large = replace(window(2), samples=np.ones((100_000, 1)))
    with EmbeddedRedis(appendfsync="no") as server:
        async with open_store(server.url, **settings) as store:
            await store.room.require_ready()
            await store.ingest("a", window(1))
            trouble(server.client)
            for refused in (store.ingest("a", large), store.room.require_ready()):
                with pytest.raises(Exception, match=phrase):
                    await refused


@pytest.mark.slow
async def test_it_is_not_ready_while_a_replica_that_is_waited_for_is_silent():
    with Pair(EmbeddedRedis) as pair:
        async with open_store(pair.url, wait_for_replicas=1) as store:
            await store.room.require_ready()
            with pair.replica.frozen(), pytest.raises(Unavailable, match="--wait-for-replicas"):
                await store.room.require_ready()


@pytest.mark.slow
async def test_new_sensors_that_would_fill_redis_together_learn_in_turn():
    """Each sends a window in every round. A sensor that is watched already is never refused."""
    settings, names = SensorSettings(baseline_windows=10), [f"s{n}" for n in range(6)]
    with EmbeddedRedis(appendfsync="no") as server:
        async with open_store(server.url) as store:
            await monitored(store, "old")
            for name in names:
                await store.sensors.register(name, settings)
            # The six baselines take 3.9 MB.
            server.client.config_set("maxmemory", server.client.info()["used_memory"] + 3_400_000)
            refused, learning = set(), list(names)
            for number in range(70):
                for name in list(learning):
                    long = np.concatenate([window(4 * number + n).samples for n in range(4)])
                    try:
                        await store.ingest(
                            name, replace(window(number), samples=long.astype(float))
                        )
                    except Unavailable as refusal:
                        assert "does not fit" in str(refusal)
                        refused.add(name)
                    await work_off(store, name)
                    if (await store.sensors.get(name)).state.status == "monitoring":
                        learning.remove(name)
                if number % 10 == 9:
                    assert await store.ingest("old", window(number))
            assert learning == [] and 2 <= len(refused) < len(names)


async def test_a_user_without_the_dangerous_commands_is_served_and_told_of_info():
    """On a cluster too, which it must recognise without INFO."""
    with Cluster(server=EmbeddedRedis, appendfsync="no") as cluster:
        for node in cluster.nodes:
            node.client.execute_command("ACL", "SETUSER", "default", "+@all", "-@dangerous")
        async with open_store(cluster.url) as store, working(store):
            for sensor in "abcd":
                await store.ingest(sensor, window(1))
            await drained(store)
            await store.room.require_ready()
            assert await store.fleet.memory() == (0, 0)
            assert "+info" in (await store.durability_warnings())[0]


@pytest.mark.slow
async def test_a_large_window_does_not_hold_up_the_workers_other_sensors():
    """It came first, and a child process has it while the worker goes on. Its own order holds."""
    with EmbeddedRedis(appendfsync="no") as server:
        async with open_store(server.url, partitions=1) as store:
            for sensor in ("large", "small"):
                await monitored(store, sensor)
            samples = np.concatenate([window(n).samples for n in range(300)])
            for sent in (replace(window(0), samples=samples), window(1)):
                await store.ingest("large", sent)
            await store.ingest("small", window(2))
            async with working(store):

                async def checked(sensor):
                    return [r.window_id for r in (await store.readings.results(sensor, 9)).items]

                await eventually(lambda: checked("small"))
                assert await checked("large") == []
                await drained(store)
                assert await checked("large") == ["w0", "w1"]
