"""An archive that is full or does not answer, and one on a real S3 server that goes away."""

import asyncio
import errno
import os
from pathlib import Path

import pytest

from modewatch_service.archive.backup import records_of
from modewatch_service.worker import archiver
from tests.archive.site import all_results, dated
from tests.support import EmbeddedRedis
from tests.support.archive import SeaweedFS
from tests.support.windows import drained, eventually, monitored
from tests.worker.workers import working

pytestmark = pytest.mark.anyio


async def problem(store):
    return (await store.archiving.standing()).problem


async def test_a_full_disk_is_reported_and_leaves_no_part_of_a_file(site, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    await site.flush()
    await site.watch("pier", map(dated, range(4)))
    with monkeypatch.context() as full:
        full.setattr("os.fsync", no_space)
        await site.flush()
        assert "No space left" in await problem(site.store)
        assert [path.name for path in site.folder.rglob("*") if path.is_file()] == ["archive.json"]
    with monkeypatch.context() as nearly:  # The rest is for Redis, which may share the disk.
        nearly.setattr("shutil.disk_usage", lambda path: (10**11, 0, 10**8))
        await site.flush()
        assert "nearly full" in await problem(site.store)
    await site.flush()
    assert site.column("results", "sequence") == [1, 2, 3, 4]
    assert await problem(site.store) is None


async def test_one_sensor_s_folder_holds_up_no_other(site):
    for sensor in ("deck", "pier"):
        await site.watch(sensor, [dated(1)])
    site.store.archive.begin()
    blocked = site.folder / (await site.store.archiving.load("deck")).folder
    blocked.parent.mkdir()
    blocked.write_text("not a folder")
    await site.flush()
    assert site.column("results", "sensor") == ["pier"]
    assert await problem(site.store)


@pytest.mark.slow
async def test_alarms_go_on_while_the_archive_does_not_answer(site, monkeypatch):
    monkeypatch.setattr(archiver, "_ANSWER_S", 0.5)
    store, marker = site.store, site.folder / "archive.json"
    await site.flush()
    text = marker.read_text()
    marker.unlink()
    os.mkfifo(marker)  # Opening it blocks, as on a lost network disk.
    await monitored(store, "pier")
    async with working(store, {"MODEWATCH_ARCHIVE": str(site.folder)}):
        for number in range(12):
            await store.ingest("pier", dated(number, -0.05))
        await drained(store)
        assert (await store.sensors.get("pier")).state.status == "alarm"
        assert "does not answer in time" in await eventually(lambda: problem(store))
        pipe = os.open(marker, os.O_RDWR)
        marker.unlink()
        marker.write_text(text)
        os.close(pipe)
    assert site.column("results", "sequence") == list(range(1, 13))


async def test_before_redis_fills_routine_samples_are_given_up_and_then_results(
    open_site, monkeypatch
):
    monkeypatch.setattr("modewatch_service.store.archiving.RESULTS_IN_REDIS", 5)
    with EmbeddedRedis(appendfsync="no") as redis:
        site = open_site(redis_url=redis.url)
        store, partitions = site.store, site.store.work.partitions

        async def lost(free_bytes):
            used, _ = await store.fleet.memory()
            redis.client.config_set("maxmemory", int((used + free_bytes) / 0.85))
            await site.archiver.make_room(partitions)
            redis.client.config_set("maxmemory", 0)
            counters = await store.fleet.counters()
            return [counters.get(f"archive_lost:{what}", 0) for what in ("windows", "results")]

        await site.flush()
        await site.watch("pier", (dated(n, every_s=3600) for n in range(22)))
        assert await lost(-40_000) == [0, 0]  # the archive works
        with site.unmounted():
            await site.flush()
            assert await lost(500_000) == [0, 0]
            windows, results = await lost(-40_000)
            assert windows >= 14 and results == 0
            assert await lost(-500_000) == [windows, 17]
        await site.flush()
        assert site.column("results", "sequence") == list(range(18, 23))
        assert site.column("references", "version") == [1]


@pytest.mark.slow
async def test_s3_keeps_all_through_an_outage(open_site, monkeypatch, tmp_path):
    monkeypatch.setattr("modewatch_service.store.archiving.RESULTS_IN_REDIS", 2)
    with SeaweedFS() as server:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        for name, value in server.env.items():
            monkeypatch.setenv(name, value)
        site = open_site(archive="s3://records/a site", archive_all_samples=True)
        store, windows = site.store, [dated(n, -0.05 * (n > 20)) for n in range(33)]
        await monitored(store, "pier")
        for first in range(0, 27, 3):
            await site.feed("pier", windows[first : first + 3])
            await site.flush()
        assert await problem(store) is None

        monkeypatch.setattr(archiver, "_ANSWER_S", 1.0)
        with server.frozen():
            await site.feed("pier", windows[27:])
            await site.flush()
            assert "s3://records/a site cannot be used" in await problem(store)
        monkeypatch.setattr(archiver, "_ANSWER_S", 60.0)
        await site.flush()

        assert await site.held("pier", "results") == 2
        results = await all_results(store.readings, "pier", 7)
        assert [result.window_id for result in results] == [each.id for each in windows]
        kept = await store.readings.windows("pier", range(1, 34))
        assert [w.samples.tobytes() for w in kept] == [w.samples.tobytes() for w in windows]
        folder = await store.archiving.folder("pier")
        files = await asyncio.to_thread(lambda: list(records_of(store.archive, folder)))
        assert sum(Path(each["file"]).parent.name == "results" for each in files) < 5
        await store.delete_sensor("pier")
        assert store.archive.volume.list("sensors") == {}

        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "mistyped")
        refused = open_site(archive="s3://records/a site")
        await refused.flush()
        assert "cannot be used" in (said := await problem(store)) and "mistyped" not in said
        print(said)
