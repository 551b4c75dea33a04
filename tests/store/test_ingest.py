"""Accepting windows: once each, exactly as sent, and only while there is room."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from modewatch_service.store import BacklogFull, Mismatch, Receipt, SensorLimit
from tests.support import open_store
from tests.support.windows import monitored, window, work_off

pytestmark = pytest.mark.anyio


async def test_an_id_sent_many_times_at_once_is_stored_once(store):
    """Twenty copies race to register the sensor and to be stored; one wins."""
    answers = await asyncio.gather(*(store.ingest("a", window(1)) for _ in range(20)))
    status = await store.fleet.status()
    assert answers.count(True) == 1
    assert (status.sensors, status.backlog, status.windows_duplicate) == (1, 1, 19)


async def test_other_samples_under_a_known_id_are_stored_and_a_true_repeat_is_not(store):
    """A device numbers its windows from 1 after each of two restarts, and sends each twice."""
    for boot in range(3):
        for number in range(3):
            sent = window(10 * boot + number, id=f"w{number}")
            expected = Receipt.ID_REUSED if boot else Receipt.ACCEPTED
            assert await store.ingest("a", sent) is expected
            as_doubles = replace(sent, samples=sent.samples.astype(float))
            assert await store.ingest("a", as_doubles) is Receipt.DUPLICATE
    assert await store.ingest("a", window(0)) is Receipt.DUPLICATE
    await work_off(store, "a")
    assert (await store.sensors.get("a")).state.windows_processed == 9


@pytest.mark.parametrize("dtype", ["<f4", "<f8", ">f8", "<i4"])
async def test_a_window_comes_back_with_every_digit(store, dtype):
    """Samples of any type and order, and the facts beside them, survive storage."""
    values = (np.random.default_rng(0).standard_normal((3, 300)) * 1e8).astype(dtype).T
    sent = replace(
        window(1, id='né "x"\n', timestamp=1.7e9 + 1e-6, temperature=-3.5), samples=values
    )
    await store.ingest("a", sent)
    back = await store.readings.latest_window("a")
    assert np.array_equal(back.samples, values)
    assert (back.id, back.timestamp, back.temperature) == (sent.id, sent.timestamp, -3.5)


async def test_a_window_that_does_not_suit_its_sensor_is_refused_with_both_figures(store):
    """Rate, channels and length are checked in the write itself, which then stores nothing."""
    await monitored(store, "a")
    with pytest.raises(Mismatch, match=r"is 50 Hz.*expects 100 Hz"):
        await store.ingest("a", window(1, sample_rate=50.0))
    with pytest.raises(Mismatch, match=r"has 2 channels.*expects 1"):
        await store.ingest("a", replace(window(1), samples=np.ones((2048, 2))))
    with pytest.raises(Mismatch, match=r"has 20 samples.*at least \d+"):
        await store.ingest("a", replace(window(1), samples=np.ones((20, 1))))
    assert await store.ingest("a", window(1))


async def test_ids_that_look_like_keys_stay_apart(store):
    """Braces, colons and wildcards in an id reach no other sensor's keys, and no other shard."""
    ids = ["a", "a:a", "{a}", "}{b}", "a*", "sensor:a", "totals", "a.1", "ü \n"]
    for number, sensor in enumerate(ids):
        await store.ingest(sensor, window(number))
    await store.sensors.delete("a*")
    assert [s.id for s in (await store.sensors.page(99)).items] == sorted(set(ids) - {"a*"})
    for number, sensor in enumerate(ids):
        if sensor != "a*":
            assert (await store.readings.latest_window(sensor)).id == f"w{number}"


async def test_a_full_backlog_refuses_until_a_worker_has_made_room(url):
    """A repeat of an accepted window is still answered, and the refused one is not remembered."""
    async with open_store(url, sensor_backlog=3) as store:
        for number in range(3):
            await store.ingest("a", window(number))
        with pytest.raises(BacklogFull, match="'a'"):
            await store.ingest("a", window(3))
        assert not await store.ingest("a", window(0))
        await work_off(store, "a")
        assert await store.ingest("a", window(3))


@pytest.mark.parametrize("limit", [{"partition_backlog": 100}, {"partition_backlog_mb": 1}])
async def test_flooding_sensors_leave_room_for_a_quiet_one(url, limit):
    """Each flooder gets half of what is left, whether counted in windows or in bytes."""
    async with open_store(url, partitions=1, **limit) as store:
        taken, flood = [], window(0)
        for sensor in "abc":
            with pytest.raises(BacklogFull):
                for number in range(200):
                    await store.ingest(sensor, replace(flood, id=str(number)))
            taken.append(number)
        assert taken[1] == pytest.approx(taken[0] / 2, abs=1)
        assert await store.ingest("quiet", window(1))


async def test_the_latest_ids_are_remembered_and_older_ones_forgotten(url):
    """Exactly `ids_kept` are known, after the ring has gone round several times."""
    async with open_store(url, ids_kept=300, sensor_backlog=2000) as store:
        tiny = replace(window(0), samples=np.ones((4, 1)))
        await store.sensors.register("a")
        await store.ingest("a", replace(tiny, id="first"))
        await asyncio.gather(*(store.ingest("a", replace(tiny, id=str(n))) for n in range(700)))
        assert not await store.ingest("a", replace(tiny, id="400"))
        assert await store.ingest("a", replace(tiny, id="399"))


async def test_the_sensor_limit_holds_until_one_is_deleted(url):
    """The message names the flag that raises the limit."""
    async with open_store(url, max_sensors=1) as store:
        await store.ingest("a", window(1))
        with pytest.raises(SensorLimit, match="--max-sensors"):
            await store.ingest("b", window(1))
        await store.sensors.delete("a")
        assert await store.ingest("b", window(1))
