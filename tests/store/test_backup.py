"""`modewatch backup` and `restore`, between the embedded server and external ones."""

import asyncio
import gzip
import json
import time
from dataclasses import replace
from functools import partial

import pytest
from click.testing import CliRunner

from modewatch.errors import InputError
from modewatch_service.cli import main
from modewatch_service.cli.options import open_storage
from modewatch_service.monitor import Command, SensorSettings, acknowledge
from modewatch_service.store import Store
from modewatch_service.store.access import Access
from tests.support import open_store
from tests.support.windows import drained, monitored, window, work_off
from tests.worker.workers import working

pytestmark = pytest.mark.anyio


async def modewatch(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, main, list(map(str, arguments)))


def flags_of(store):
    url = store.settings.redis_url.get_secret_value()
    return "--redis-url", url, "--key-prefix", store.settings.key_prefix


async def fill(store):
    """Results, roll-ups, a reference, alarms, a key, and windows and a command that wait."""
    await Access(store.link, store.keys).create("gateway", "viewer")
    await monitored(store, "a", SensorSettings(name="Brücke", labels={"site": "north"}))
    for number in range(8):
        await store.ingest("a", window(number, -0.04, timestamp=1.7e9 + number * 40_000))
    await store.ingest("b}:*", window(1))
    async with working(store):
        await drained(store)
    await store.sensors.command("b}:*", Command(kind="tick", at=time.time() + 1e6))
    newest = (await store.alarms.page(9)).items[0]
    await store.alarms.handle(newest.alarm.id, partial(acknowledge, at=1.0, by="Ana"))
    await store.ingest("a", window(8))
    await store.sensors.command("a", Command(kind="pause", at=1.0), wait_s=0)


async def everything(store):
    """Every key's content by Redis's own commands, without tickets' ids and running processes."""
    reads = {
        b"string": ("GET",),
        b"hash": ("HGETALL",),
        b"list": ("LRANGE", 0, -1),
        b"set": ("SMEMBERS",),
        b"zset": ("ZRANGE", 0, -1, "WITHSCORES"),
        b"stream": ("XRANGE", "-", "+"),
    }
    found = {}
    async for key in store.link.scan(f"{store.keys.prefix}:*"):
        name = key.partition(b":")[2]
        if name.endswith((b"}:workers", b"}:uptime", b"}:lease", b"}:promised")):
            continue
        command, *arguments = reads[await store.link.call("TYPE", key)]
        content = await store.link.call(command, key, *arguments)
        if name.endswith(b"}:queue") and command == "XRANGE":
            content = [fields for _, fields in content]
        elif name.endswith(b"}:totals") and command == "HGETALL":
            content = {field: value for field, value in content.items() if value != b"0"}
        if content:
            found[name] = content
    return found


async def test_everything_moves_to_the_embedded_server_and_back(url, store, tmp_path):
    """Every key is the same after both moves, and the work that waited is then done."""
    await fill(store)
    first, second, directory = tmp_path / "first", tmp_path / "second", tmp_path / "data"
    async with open_store(url) as copy:
        for arguments in (
            ("backup", first, *flags_of(store)),
            ("restore", first, "--data-dir", directory),
            ("backup", second, "--data-dir", directory),
            ("restore", second, *flags_of(copy)),
        ):
            done = await modewatch(*arguments, "--json")
            assert json.loads(done.stdout)["sensors"] == 2, done.output
        assert await everything(copy) == await everything(store)
        assert not await copy.ingest("a", window(3, -0.04))
        async with working(copy):
            await drained(copy)
        state = (await copy.sensors.get("a")).state
        assert (state.windows_processed, state.status) == (9, "paused")
    assert first.stat().st_mode & 0o077 == 0


@pytest.mark.slow
async def test_a_backup_of_a_busy_service_is_sound(url, tmp_path):
    """Taken through the socket of a running embedded server: no sensor has a gap or a repeat."""
    sensors = [f"s{number}" for number in range(10)]
    with open_storage({"data_dir": tmp_path / "data"}, create=True) as settings:
        async with Store(settings) as store, working(store):
            for sensor in sensors:
                await monitored(store, sensor)
            backing_up = asyncio.create_task(
                modewatch("backup", tmp_path / "file", "--data-dir", tmp_path / "data")
            )
            number = 0
            while not backing_up.done():
                each = window(number := number + 1)
                await asyncio.gather(*(store.ingest(sensor, each) for sensor in sensors))
                await asyncio.sleep(0.02)
    async with open_store(url) as copy:
        assert (await modewatch("restore", tmp_path / "file", *flags_of(copy))).exit_code == 0
        async with working(copy):
            await drained(copy)
        for sensor in sensors:
            accepted = (await copy.sensors.get(sensor)).windows_accepted
            results = (await copy.readings.results(sensor, 2000)).items
            assert [r.window_id for r in results] == [f"w{n}" for n in range(1, accepted + 1)] != []
        assert (await copy.fleet.status()).backlog_bytes == 0


@pytest.mark.parametrize(
    ("spoil", "phrase"),
    [
        (lambda whole: whole[:-10], "cut short"),
        (lambda whole: b"time,x\n1,2\n", "not a backup"),
        (lambda whole: gzip.compress(gzip.decompress(whole).rsplit(b"\n", 2)[0]), "cut short"),
        (
            lambda whole: gzip.compress(gzip.decompress(whole).replace(b'mat":2', b'mat":3', 1)),
            "has format 3",
        ),
    ],
)
async def test_a_damaged_or_newer_backup_changes_nothing(store, tmp_path, spoil, phrase):
    """The data directory is not even made."""
    await store.ingest("a", window(1))
    file = tmp_path / "file"
    await modewatch("backup", file, *flags_of(store))
    file.write_bytes(spoil(file.read_bytes()))
    done = await modewatch("restore", file, "--data-dir", tmp_path / "data")
    assert (done.exit_code, phrase in done.output) == (2, True)
    assert not (tmp_path / "data").exists()


async def test_a_restore_overwrites_only_one_that_was_cut_short(url, store, tmp_path):
    """No service starts on half a restore."""
    await store.ingest("a", window(1))
    await modewatch("backup", tmp_path / "file", *flags_of(store))
    await store.ingest("b", replace(window(1), id="later"))
    await work_off(store, "b")
    refused = await modewatch("restore", tmp_path / "file", *flags_of(store))
    assert "holds 2 sensor(s)" in refused.output

    await store.link.call("HSET", store.keys.meta, "restoring", 1)
    async with open_store(url, key_prefix=store.keys.prefix) as other:
        with pytest.raises(InputError, match="run `modewatch restore` again"):
            await other.ping()
        assert (await modewatch("restore", tmp_path / "file", *flags_of(store))).exit_code == 0
        assert [sensor.id for sensor in (await other.sensors.page(9)).items] == ["a"]
