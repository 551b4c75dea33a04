"""What is kept for a sensor, how it is found again, and that all of it has a bound."""

import asyncio
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from modewatch.errors import InputError
from modewatch_service.monitor import Command, SensorSettings, acknowledge
from modewatch_service.store import NotFound, Refused
from modewatch_service.worker.turns import take_turn
from tests.support import open_store
from tests.support.windows import importing, monitored, reference, window, work_off

pytestmark = pytest.mark.anyio
MIDNIGHT = 1_700_006_400


async def feed(store, sensor, windows):
    for each in windows:
        await store.ingest(sensor, each)
    await work_off(store, sensor)


async def all_pages(read):
    items, cursor = [], None
    while True:
        page = await read(3, cursor)
        items += page.items
        if (cursor := page.next) is None:
            return items


async def key_names(store):
    return {key async for key in store.link.scan(f"{store.keys.prefix}:*")}


async def fall_silent(store, sensor, number):
    """Raise one `silent` alarm. The window first clears the one before."""
    await feed(store, sensor, [window(number)])
    await store.sensors.command(sensor, Command(kind="tick", at=time.time() + 1e6 + number))


async def test_results_are_bounded_and_roll_ups_keep_the_rest(url):
    """Four windows a day for five days: the oracle is the count for each day."""
    async with open_store(url, results_kept=7, hours_kept=6, days_kept=3) as store:
        await monitored(store, "a")
        await feed(store, "a", [window(n, timestamp=MIDNIGHT + n * 21_600) for n in range(20)])
        results = await all_pages(partial(store.readings.results, "a"))
        newest = await all_pages(partial(store.readings.results, "a", newest_first=True))
        assert [r.window_id for r in results] == [f"w{n}" for n in range(13, 20)]
        assert newest == results[::-1]
        span = await store.readings.results("a", 9, since=results[1].time, until=results[2].time)
        assert span.items == results[1:3]
        days = await store.readings.history("a", "day")
        assert [(d.start, d.windows) for d in days] == [
            (MIDNIGHT + day * 86_400, 4) for day in (1, 2, 3, 4)
        ]
        assert len(await store.readings.history("a", "hour")) == 6 + 1
        assert await store.link.call("HLEN", store.keys.of("a", "windows")) <= 8


async def test_two_senders_of_different_days_displace_no_roll_ups(url):
    """Each window closes the other sender's day, and the earlier days all stay."""
    async with open_store(url, hours_kept=6, days_kept=6) as store:
        await monitored(store, "a")
        days = [0, 1, 2, 3, *[4, 5] * 8]
        sent = [window(n, timestamp=MIDNIGHT + day * 86_400 + n) for n, day in enumerate(days)]
        await feed(store, "a", sent)
        for tier in ("hour", "day"):
            found = await store.readings.history("a", tier)
            assert [bucket.windows for bucket in found] == [1, 1, 1, 1, 8, 8]


async def test_only_the_latest_references_are_kept(url):
    """The one in use comes back exactly as it was given."""
    async with open_store(url, references_kept=2) as store:
        await monitored(store, "a")
        for _ in range(2):
            await store.sensors.command("a", importing())
        assert [v.version for v in await store.readings.reference_versions("a")] == [2, 3]
        assert (await store.readings.reference("a")).json == reference().to_json()
        assert await store.readings.reference("a", 1) is None


async def test_alarms_their_windows_and_their_events_are_bounded(url):
    """The oldest go, the counts follow, and a reader that fell behind is told so."""
    async with open_store(url, alarms_kept=4, alarm_windows_kept=2, events_kept=5) as store:
        start = await store.events.head()
        for number in range(7):
            await fall_silent(store, "a", number)
        alarms = await all_pages(store.alarms.page)
        status = await store.fleet.status()
        assert [item.alarm.active for item in alarms] == [True, False, False, False]
        assert (status.alarms_active, status.alarms_unacknowledged) == (1, 4)
        documented = [bool(await store.alarms.windows(item.alarm.id)) for item in alarms]
        assert documented == [True, True, False, False]
        assert await store.events.read(start) is None


async def test_a_cleared_alarm_stays_open_until_it_is_acknowledged(store):
    """Each change is in the audit trail and in the event log, where a cursor resumes."""
    start = await store.events.head()
    await fall_silent(store, "a", 1)
    await feed(store, "a", [window(2)])
    (item,) = (await store.alarms.page(9, open_only=True)).items
    await store.alarms.handle(item.alarm.id, partial(acknowledge, at=1.0, by="Ana"))
    assert (await store.alarms.page(9, open_only=True)).items == []
    (trail,) = await store.alarms.audits([item.alarm.id])
    events = await store.events.read(start)
    assert [line.action for line in trail] == ["raised", "cleared", "acknowledged"]
    assert [event.entry for _, event in events] == trail
    assert await store.events.read(events[0][0]) == events[1:]


async def test_the_fleet_is_listed_worst_first_and_can_be_filtered(store):
    """Pages join up across partitions, and a search ignores case."""
    for number in range(7):
        await store.sensors.register(f"s{number}", SensorSettings(name=f"Brücke {number % 2}"))
    await store.sensors.command("s0", importing())
    await store.sensors.command("s1", Command(kind="pause", at=1.0))
    await fall_silent(store, "s6", 1)

    async def ids(**filters):
        return [s.id for s in await all_pages(partial(store.sensors.worst_first, **filters))]

    assert await ids() == ["s6", "s2", "s3", "s4", "s5", "s1", "s0"]
    assert await ids(search="BRÜCKE 1") == ["s3", "s5", "s1"]
    assert await ids(state="learning") == ["s2", "s3", "s4", "s5"]
    assert await ids(state="paused", search="1") == ["s1"]
    states = (await store.fleet.status()).states
    assert {k: n for k, n in states.items() if n} == {
        "silent": 1, "learning": 4, "paused": 1, "monitoring": 1
    }  # fmt: skip


async def test_deleting_a_sensor_leaves_none_of_its_keys(store):
    """Not of results, alarms, references or waiting windows, and the counts return to zero."""
    await monitored(store, "gone")
    await fall_silent(store, "gone", 1)
    await store.ingest("gone", window(2))
    assert any(b"gone" in key for key in await key_names(store))
    await store.sensors.delete("gone")
    status = await store.fleet.status()
    assert not any(b"gone" in key for key in await key_names(store))
    assert (status.sensors, status.alarms_active, status.backlog_bytes) == (0, 0, 0)
    with pytest.raises(NotFound):
        await store.readings.results("gone", 1)


async def test_a_turn_is_stored_once_and_only_under_the_lease(store):
    """A repeat is turned down by the sensor's version, and a former holder by the lease."""
    await monitored(store, "a")
    await store.ingest("a", window(1))
    partition = store.work.partition_of("a")
    assert await store.work.lease([partition], "one 1", 60) == {partition}
    assert await store.work.lease([partition], "two 1", 60) == set()
    (turn,) = await store.work.load([("a", 8, "")], 1 << 20)
    change = take_turn(turn, reference()).change
    assert await store.work.lease([partition], "one 2", 60) == {partition}
    assert await store.work.commit([change], {partition: "one 1"}) == [None]
    assert await store.work.commit([change, change], {partition: "one 2"}) == [True, False]
    assert len((await store.readings.results("a", 9)).items) == 1


async def test_a_command_waits_for_the_windows_before_it(store):
    """The window before a pause is checked, the one after it is not."""
    await monitored(store, "a")
    await store.ingest("a", window(1))
    assert not await store.sensors.command("a", Command(kind="pause", at=1.0), wait_s=0)
    await feed(store, "a", [window(2)])
    assert [r.window_id for r in (await store.readings.results("a", 9)).items] == ["w1"]
    with pytest.raises(Refused, match="only an active modal_change"):
        await store.sensors.command("a", Command(kind="accept", at=2.0))


async def test_a_window_whose_bytes_are_lost_fails_and_the_next_is_checked(store):
    """As when Redis has evicted a key."""
    await monitored(store, "a")
    await store.ingest("a", replace(window(1), samples=np.ones((2048, 1))))
    await store.link.call("DEL", store.keys.of("a", "windows"))
    await feed(store, "a", [window(2)])
    lost, sound = (await store.readings.results("a", 9, statuses=("checked", "failed"))).items
    assert (lost.status, sound.status) == ("failed", "checked")
    assert "evicts" in lost.error


@pytest.mark.parametrize("cursor", ["!", "é", "YWJj"])
async def test_a_made_up_cursor_is_refused(store, cursor):
    """Whether or not it is base64."""
    await store.sensors.register("a")
    with pytest.raises(InputError, match="cursor"):
        await store.readings.results("a", 1, cursor)


async def test_two_processes_that_change_one_sensor_undo_nothing(url):
    """Each adds ten labels, one at a time."""

    async def add_label(store, name):
        def edit(settings):
            return settings.replace(labels={**settings.labels, name: ""})

        await store.sensors.command("a", Command(kind="configure", at=1.0), edit=edit)

    async with open_store(url) as one, open_store(url, key_prefix=one.keys.prefix) as other:
        await one.sensors.register("a")
        await asyncio.gather(*(add_label((one, other)[n % 2], str(n)) for n in range(20)))
        assert len((await one.sensors.get("a")).state.settings.labels) == 20
