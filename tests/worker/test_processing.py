"""A worker gives what the pure step gives in memory: each window once, in order, and fairly."""

import asyncio
import time
from collections import Counter

import pytest

from modewatch import Monitor
from modewatch_service.monitor import Command, InMemorySensor, SensorSettings
from modewatch_service.store import Refused
from tests.support import open_store
from tests.support.windows import RATE, drained, eventually, monitored, reference, window
from tests.worker.workers import sabotaged, working

pytestmark = pytest.mark.anyio


async def results(store, sensor):
    return (await store.readings.results(sensor, 1000)).items


async def test_learning_checking_and_an_alarm_equal_the_step_in_memory(store):
    """Oracle: `InMemorySensor`, fed the same windows. The alarm keeps those that raised it."""
    windows = [window(n, shift=-0.04 if n >= 40 else 0.0) for n in range(50)]
    oracle = InMemorySensor("a")
    expected = [oracle.feed(each).result for each in windows][30:]
    async with working(store):
        for each in windows:
            await store.ingest("a", each)
        await drained(store)
    (stored,) = (await store.alarms.page(9)).items
    assert await results(store, "a") == expected
    assert [stored.alarm] == oracle.alarms
    assert (await store.sensors.get("a")).state == oracle.state
    kept = await store.alarms.windows(stored.alarm.id)
    assert tuple(each.id for each in kept) == stored.alarm.window_ids != ()
    assert (await store.fleet.counters())["latency_count"] == 50


async def test_a_flooding_sensor_does_not_hold_up_a_quiet_one(url, monkeypatch):
    """A window sent after 300 of another sensor's is stored before the fiftieth of those."""
    async with open_store(url, partitions=1) as store:
        for sensor in ("flood", "quiet"):
            await monitored(store, sensor)
        for number in range(300):
            await store.ingest("flood", window(number))
        await store.ingest("quiet", window(0))
        order, commit = [], store.work.commit

        async def recording(changes, leases):
            order.extend(change.sensor_id for change in changes for _ in range(change.items))
            return await commit(changes, leases)

        monkeypatch.setattr(store.work, "commit", recording)
        async with working(store):
            await drained(store)
    assert Counter(order) == {"flood": 300, "quiet": 1}
    assert order.index("quiet") < 50


async def test_a_learning_sensor_holds_up_neither_checks_nor_alarms(url, tmp_path):
    """Its learning is kept from ending until another sensor of its partition is in alarm."""
    async with open_store(url, partitions=1) as store, working(store, sabotaged(tmp_path)):
        await monitored(store, "other")
        for number in range(32):
            await store.ingest("slow", window(number))
        for number in range(10):
            await store.ingest("other", window(number, shift=-0.04))

        async def in_alarm():
            return (await store.sensors.get("other")).state.status == "alarm"

        await eventually(in_alarm)
        assert (await store.sensors.get("slow")).state.windows_processed == 29
        (tmp_path / "go").touch()
        await drained(store)
        assert [result.window_id for result in await results(store, "slow")] == ["w30", "w31"]


async def test_a_sensor_deleted_and_made_again_gets_only_its_new_windows(store):
    """The old tickets are cleared, and the old reference is not taken from the cache."""
    async with working(store):
        await monitored(store, "a")
        await store.ingest("a", window(0))
        await drained(store)
        for number in range(1, 20):
            await store.ingest("a", window(number))
        await store.sensors.delete("a")
        await store.sensors.register("a")
        lenient = reference().with_false_alarm_rate(0.1)
        await store.sensors.command(
            "a", Command(kind="import", at=0, reference_json=lenient.to_json())
        )
        await store.ingest("a", window(99))
        await drained(store)
    (result,) = await results(store, "a")
    assert (result.window_id, result.threshold) == (
        "w99",
        lenient.check(window(99).samples).threshold,
    )


async def test_a_queued_command_that_is_refused_says_why(store):
    """The caller waits behind the windows, and gets the worker's answer."""
    await monitored(store, "a")
    await store.ingest("a", window(1))
    asking = asyncio.create_task(
        store.sensors.command("a", Command(kind="accept", at=1), wait_s=60)
    )
    await asyncio.sleep(0.05)
    async with working(store):
        with pytest.raises(Refused, match="only an active modal_change"):
            await asking


async def test_a_damaged_reference_or_state_stops_no_other_sensor(url):
    """The first gives failed results. The second keeps its windows until it is mended."""
    async with open_store(url, partitions=1) as store:
        for sensor in ("reference", "state", "sound"):
            await monitored(store, sensor)
            await store.ingest(sensor, window(1))
        await store.link.call("HSET", store.keys.of("reference", "references"), 1, "{")
        await store.link.call("HSET", store.keys.of("state", "sensor"), "state", "{")
        async with working(store):
            await eventually(lambda: results(store, "sound"))
        status = await store.fleet.status()
        assert (status.windows_processed, status.windows_failed, status.backlog) == (2, 1, 1)


async def test_silence_raises_an_alarm_and_a_timed_pause_ends(store):
    """With no window to set either off. Time before the service started is not silence."""
    started = time.time()
    await store.sensors.register("silent", SensorSettings(silent_after_s=2.5))
    await store.ingest("silent", window(1, received_at=started - 3600))
    await store.sensors.register("paused")
    await store.sensors.command("paused", Command(kind="pause", at=started, until=started + 0.1))

    async def alarms():
        return (await store.alarms.page(9)).items

    async with working(store):
        (found,) = await eventually(alarms)
    assert (found.alarm.sensor_id, found.alarm.kind) == ("silent", "silent")
    assert found.alarm.raised_at >= int(started) + 2.5
    assert (await store.sensors.get("paused")).state.pause is None


async def test_a_cache_too_small_for_any_reference_still_gives_the_right_results(
    store, monkeypatch
):
    """Oracle: a monitor that stays in memory."""
    monkeypatch.setattr("modewatch_service.worker.references._MEMORY_PER_JSON_BYTE", 1 << 30)
    async with working(store):
        for sensor in "abc":
            await monitored(store, sensor)
        for number in range(3):
            for sensor in "abc":
                await store.ingest(sensor, window(number))
            await drained(store)
    oracle = Monitor(RATE, reference=reference())
    expected = [oracle.update(window(number).samples).verdict.statistic for number in range(3)]
    for sensor in "abc":
        assert [r.statistic for r in await results(store, sensor)] == pytest.approx(expected, 0.01)
