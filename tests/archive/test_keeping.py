"""What moves to the archive, and that it reads back as it does from a store that keeps all.

The oracles are the step run in memory, and DuckDB for the files.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from modewatch_service import monitor
from modewatch_service.archive import ArchiveUnavailable
from modewatch_service.archive.writing import write
from modewatch_service.monitor import SensorSettings
from modewatch_service.store import NotFound, Refused, Store, archiving
from tests.archive.site import EVERY_STATUS, START, all_results, dated, feed
from tests.support import open_store
from tests.support.windows import STRUCTURE, importing, monitored

pytestmark = pytest.mark.anyio


@pytest.fixture(autouse=True)
def few_in_redis(monkeypatch):
    monkeypatch.setattr(archiving, "RESULTS_IN_REDIS", 5)
    monkeypatch.setattr(archiving, "CLOSED_ALARMS_IN_REDIS", 1)


def flat(number):
    each = dated(number)
    return replace(each, samples=np.full_like(each.samples, number))


def mixed(count):
    """Four hours apart, with conditions, a few faulty windows, and a few from the past."""
    usual = partial(dated, every_s=4 * 3600)
    windows = [usual(n, conditions={"temperature": 9 + n % 3, "level": n}) for n in range(count)]
    windows[7::9] = [replace(each, samples=flat(1).samples) for each in windows[7::9]]
    windows.insert(20, windows.pop(2))
    return windows


@pytest.mark.slow
async def test_results_and_history_read_as_from_a_store_that_keeps_all(site, url):
    windows = mixed(36)
    async with open_store(url) as plain:
        await monitored(plain, "pier")
        await feed(plain, "pier", windows)
        await monitored(site.store, "pier")
        for first in (0, 15, 33):
            await site.flush()
            await site.feed("pier", windows[first : {0: 15, 15: 33}.get(first)])
        assert await site.held("pier", "results") == 8

        span = {"since": START + 3 * 14_400, "until": START + 30 * 14_400}
        for filters in ({}, span, {"statuses": ("faulty",)}, {"statuses": EVERY_STATUS}):
            for newest_first in (False, True):
                asked = {**filters, "newest_first": newest_first}
                expected = await all_results(plain.readings, "pier", 1000, **asked)
                assert expected
                for limit in (3, 8, 1000):
                    assert (
                        await all_results(site.store.readings, "pier", limit, **asked) == expected
                    )
        for tier in ("hour", "day"):
            for asked in ({}, span):
                expected = await plain.readings.history("pier", tier, **asked)
                assert await site.store.readings.history("pier", tier, **asked) == expected

    await site.flush()
    rows = site.rows("results", "sensor, window_id, conditions['level'] as level", "sequence")
    assert rows == [
        {"sensor": "pier", "window_id": w.id, "level": w.conditions["level"]} for w in windows
    ]
    assert await site.held("pier", "hours") == await site.held("pier", "days") == 0
    assert (await site.store.archiving.standing()) == (0, 0, None)


async def test_a_batch_that_is_written_again_or_late_is_there_once(site):
    store = site.store
    await site.watch("pier", map(dated, range(10)))
    store.archive.begin()
    early = await store.archiving.load("pier")
    write(store.archive, store.settings, early)  # and then its worker hangs
    await site.feed("pier", map(dated, range(10, 20)))
    await site.flush()
    await site.feed("pier", map(dated, range(20, 30)))
    write(store.archive, store.settings, early)
    await store.archiving.release(early)
    assert await site.held("pier", "results") == 15

    await site.flush()
    assert site.column("results", "sequence") == list(range(1, 31))
    assert site.column("hours", "windows") == [6] * 4
    assert site.column("references", "version") == [1]
    assert site.column("samples/*", "window_id") == sorted(f"w{n}" for n in range(0, 30, 6))


@pytest.mark.slow
async def test_samples_of_the_baseline_an_alarm_and_each_hour_are_kept_bit_for_bit(site):
    windows = [dated(n, -0.05 * (n >= 40)) for n in range(70)]
    windows[24] = replace(windows[24], samples=windows[24].samples.astype(float) * (1 + 1e-12))
    await site.store.sensors.register("pier", SensorSettings(baseline_windows=20))
    await site.feed("pier", windows)
    await site.flush()

    alarm = (await site.store.alarms.page(9)).items[-1].alarm
    around = list(range(alarm.window_sequences[0], alarm.window_sequences[-1] + 9))
    assert site.column("samples/baseline", "sequence") == list(range(1, 21))
    assert site.column("samples/alarm", "sequence") == around
    routine = [n for n in (25, 31, 37, 43, 49, 55, 60, 61, 67) if n not in around]
    assert [n for n in site.column("samples/routine", "sequence") if n > 21] == routine
    for row in site.rows("samples/*", "sequence, samples, dtype"):
        sent = windows[row["sequence"] - 1].samples
        assert np.array(row["samples"], row["dtype"]).T.tobytes() == sent.tobytes()

    assert await site.held("pier", "windows") <= 2
    found = await site.store.alarms.windows(alarm.id)
    assert [each.id for each in found] == list(alarm.window_ids)
    assert found[-1].samples.tobytes() == windows[alarm.window_sequences[-1] - 1].samples.tobytes()


@pytest.mark.slow
async def test_the_oldest_routine_samples_give_way_to_the_budget(open_site):
    site = open_site(archive_samples_mb=0.2)
    await site.store.sensors.register("pier", SensorSettings(baseline_windows=10))
    for first in range(0, 40, 10):
        await site.feed("pier", (dated(n, every_s=3600) for n in range(first, first + 10)))
        await site.flush()
    size = sum(path.stat().st_size for path in site.folder.glob("sensors/*/samples/*/*"))
    routine = site.column("samples/routine", "sequence")
    assert 100_000 < size <= 200_000
    assert site.column("samples/baseline", "sequence") == list(range(1, 11))
    assert routine[0] > 15 and routine == list(range(routine[0], routine[-1] + 1))
    assert site.column("results", "sequence")[-30:] == list(range(11, 41))


async def test_a_setting_keeps_all_samples(open_site):
    site = open_site(archive_all_samples=True, archive_samples_mb=0.01)
    await site.watch("pier", map(dated, range(12)))
    await site.flush()
    assert site.column("samples/*", "sequence") == list(range(1, 13))


@pytest.mark.slow
async def test_old_references_and_closed_alarms_leave_redis_and_are_still_found(site):
    store, acknowledge = site.store, partial(monitor.acknowledge, at=1.0, by="Ann", comment="Seen")
    for number, sensor in enumerate(("pier", "deck")):
        await monitored(store, sensor)
        makers = ([flat] * 4 + [dated] * 8) * 3
        windows = [
            replace(make(n), received_at=START + n + number / 2) for n, make in enumerate(makers)
        ]
        await site.feed(sensor, windows)
    await site.flush()
    for stored in (await store.alarms.page(100)).items:
        await store.alarms.handle(stored.alarm.id, acknowledge)
    await store.sensors.command("pier", importing())
    before = (await store.alarms.page(100)).items
    ids = [stored.alarm.id for stored in before]
    trails, first = await store.alarms.audits(ids), await store.readings.reference("pier", 1)
    versions = await store.readings.reference_versions("pier")
    await site.flush()

    assert len(before) >= 6 and await site.held("pier", "alarms") < len(before) / 2
    for limit in (1, 2, 100):
        pages = [await store.alarms.page(limit)]
        while pages[-1].next:
            pages.append(await store.alarms.page(limit, pages[-1].next))
        assert [item for page in pages for item in page.items] == before
    of_deck = [stored for stored in before if stored.alarm.sensor_id == "deck"]
    assert (await store.alarms.page(100, sensor_id="deck")).items == of_deck
    assert (await store.alarms.page(100, until=before[-2].alarm.raised_at)).items == before[-2:]
    assert await store.alarms.get(ids[-1]) == before[-1]
    assert await store.alarms.audits(ids) == trails
    with pytest.raises(Refused, match="archived"):
        await store.alarms.handle(ids[-1], acknowledge)
    with pytest.raises(NotFound):
        await store.alarms.get("pier.0123")
    rows = site.rows("alarms", "id, audit[-1].comment as comment", "id")
    assert rows == [{"id": alarm_id, "comment": "Seen"} for alarm_id in sorted(ids)]

    assert await site.held("pier", "references") == 2  # one, and where it came from
    assert await store.readings.reference("pier", 1) == first
    assert await store.readings.reference_versions("pier") == versions


async def test_an_absent_archive_is_reported_and_loses_nothing(site):
    store = site.store
    await site.watch("pier", map(dated, range(10)))
    await site.flush()
    with site.unmounted():
        await site.feed("pier", (dated(n, -0.05) for n in range(10, 24)))
        await site.flush()
        assert "has no archive.json" in (await store.archiving.standing()).problem
        alarm = (await store.alarms.page(9)).items[-1].alarm
        assert await store.alarms.windows(alarm.id)
        latest = await store.readings.results("pier", 100, newest_first=True)
        assert [result.sequence for result in latest.items] == list(range(24, 5, -1))
        with pytest.raises(ArchiveUnavailable, match="Mount or restore"):
            await store.readings.results("pier", 100, latest.next, newest_first=True)
    await site.flush()
    assert site.column("results", "sequence") == list(range(1, 25))
    assert await store.archiving.standing() == (0, 0, None)


async def test_what_was_stored_without_an_archive_moves_into_a_new_one(site):
    async with Store(site.store.settings.model_copy(update={"archive": None})) as plain:
        await monitored(plain, "pier")
        await feed(plain, "pier", (dated(n, -0.05 * (n > 9)) for n in range(24)))
        alarm = (await plain.alarms.page(9)).items[-1].alarm
        history = await plain.readings.history("pier", "hour")
    await site.flush()
    assert site.column("results", "sequence") == list(range(1, 25))
    assert site.column("samples/alarm", "sequence") == list(alarm.window_sequences)
    assert not await site.store.link.call("EXISTS", plain.keys.of_alarm(alarm.id, "alarm-windows"))
    assert len(await site.store.alarms.windows(alarm.id)) == len(alarm.window_ids)
    assert await site.store.readings.history("pier", "hour") == history


async def test_a_deleted_sensor_leaves_the_archive_even_if_that_is_away(site, monkeypatch):
    for sensor in ("pier", "Pier", "deck"):
        await site.watch(sensor, map(dated, range(7)))
    await site.flush()
    await site.store.delete_sensor("pier")
    assert set(site.column("results", "sensor")) == {"Pier", "deck"}
    with site.unmounted():
        await site.store.delete_sensor("deck")
    await site.watch("deck", [dated(50)])
    monkeypatch.setattr("modewatch_service.worker.archiver._PURGE_AFTER_S", -1)
    await site.flush()
    assert site.column("results", "sensor") == ["Pier"] * 7 + ["deck"]
    assert await site.store.archiving.deleted(site.store.work.partitions, float("inf")) == []


@pytest.mark.slow
async def test_the_manual_s_example_reads_the_files(open_site, tmp_path, monkeypatch):
    site = open_site(archive=str(tmp_path / "modewatch-data" / "archive"))
    windows = [dated(n, conditions={"temperature": 7.0}) for n in range(14)]
    await site.store.sensors.register("north-pier", SensorSettings(baseline_windows=10))
    await site.feed("north-pier", windows)
    await site.flush()
    page = (Path(__file__).parents[2] / "docs" / "archive.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(page.partition("```python\n")[2].partition("```")[0], names := {})
    assert list(names["results"]["window_id"]) == [each.id for each in windows]
    assert names["window"].tobytes() == windows[0].samples.tobytes()
    lowest = pytest.approx(STRUCTURE.frequencies_hz[0], rel=0.02)
    assert [row[2:] for row in names["daily"]] == [(lowest, 7.0)]
