"""Workers that join, leave and die, and windows that kill or hang them."""

import asyncio
from collections import Counter
from contextlib import closing

import pytest

from tests.support import Worker, open_store
from tests.support.windows import drained, eventually, monitored, window
from tests.worker.workers import sabotaged, variables, working

pytestmark = [pytest.mark.anyio, pytest.mark.slow]


async def shares_become(store, expected):
    async def reached():
        leases = [("GET", store.keys.shared(p, "lease")) for p in store.keys.partitions]
        holders = Counter(filter(None, await store.link.run(leases)))
        return sorted(holders.values()) == expected

    await eventually(reached)


async def window_ids(store, sensor, statuses=("checked",)):
    page = await store.readings.results(sensor, 1000, statuses=statuses)
    return [result.window_id for result in page.items]


async def test_partitions_rebalance_under_load_and_no_window_is_lost_or_doubled(store):
    """One worker, then three, then one, then none: nobody tells any of them about the others."""
    sensors, sent = [f"s{number}" for number in range(8)], 0
    for sensor in sensors:
        await monitored(store, sensor)
    stop = asyncio.Event()

    async def send():
        nonlocal sent
        while not stop.is_set():
            each = window(sent)
            await asyncio.gather(*(store.ingest(sensor, each) for sensor in sensors))
            sent += 1
            await asyncio.sleep(0.02)

    async with working(store, lease_s=2):
        sending = asyncio.create_task(send())
        await shares_become(store, [16])
        async with working(store, lease_s=2), working(store, lease_s=2):
            await shares_become(store, [5, 5, 6])
        await shares_become(store, [16])
        stop.set()
        await sending
        await drained(store)
    status = await store.fleet.status()
    assert (status.workers, status.partitions_unowned) == (0, 16)
    for sensor in sensors:
        assert await window_ids(store, sensor) == [f"w{number}" for number in range(sent)]


async def test_a_dead_workers_partitions_pass_to_another(store, url, tmp_path):
    """A real process is killed. While it lived, it touched its health file."""
    await monitored(store, "a")
    health = tmp_path / "health"
    with Worker(url, "--lease-s", 1, "--health-file", health, env=variables(store)) as worker:
        await eventually(lambda: asyncio.to_thread(health.exists))
        worker.kill()
    await store.ingest("a", window(1))
    async with working(store):
        await drained(store)
        await shares_become(store, [16])
    assert await window_ids(store, "a") == ["w1"]


async def test_a_ticket_that_comes_back_unannounced_is_found(url):
    """As after a failover to a replica that lagged: the queue's ids step back."""
    async with open_store(url, partitions=1) as store, working(store):
        await monitored(store, "a")
        await store.ingest("a", window(1))
        await drained(store)
        queue = store.keys.shared(0, "queue")
        await store.link.run([("DEL", queue), ("XADD", queue, "1-0", "sensor", "a")])
        assert await store.link.call("XLEN", queue) == 1
        await drained(store)


@pytest.mark.parametrize(("poison", "reason"), [("crash", "ended 3 times"), ("hang", "more than")])
async def test_a_window_that_kills_or_hangs_workers_is_recorded_as_failed(
    url, tmp_path, poison, reason
):
    """Its neighbours, in its own sensor and in another, are checked all the same."""
    async with open_store(url, partitions=1) as store:
        for sensor in "ab":
            await monitored(store, sensor)
        for number in range(3):
            await store.ingest("a", window(number, id=poison) if number == 1 else window(number))
            await store.ingest("b", window(number))
        flags = ("--worker-name", "only", "--engine-timeout-s", 5)
        worker = Worker(url, *flags, env=variables(store) | sabotaged(tmp_path))
        with closing(worker.start(wait=False)):  # it may crash as soon as it has joined

            async def done():
                if worker.process.poll() is not None:
                    worker.start(wait=False)
                return (await store.fleet.status()).backlog == 0

            await eventually(done, timeout=240)
        (failed,) = (await store.readings.results("a", 9, statuses=("failed",))).items
        assert failed.window_id == poison
        assert reason in failed.error
        assert await window_ids(store, "a") == ["w0", "w2"]
        assert await window_ids(store, "b") == ["w0", "w1", "w2"]
