"""The way from format 1 to 2 in an external Redis: cut short, shared, and beside old processes."""

import asyncio
import io
import itertools
import shutil
import subprocess
import sys
import tarfile
import threading
from contextlib import ExitStack

import pytest

from modewatch_service.store import Unavailable
from modewatch_service.store.node import Node
from tests.format_1.make import HERE
from tests.format_1.test_format_1 import EXPECTED, require_whole
from tests.outputs.receiver import Receiver
from tests.outputs.site import SECRET
from tests.store.test_backup import everything
from tests.support import Cluster, RedisServer, Service, open_store, run_modewatch, wait_until
from tests.support.windows import RATE, samples

FIRST_RELEASE = "7b89e4a"


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def redis(directory):
    """The system's Redis, started on the log that format 1 wrote."""
    server = RedisServer(appendfsync="no")
    shutil.copytree(directory / "redis/appendonlydir", server.folder / "appendonlydir")
    with server:
        yield server


def serving(url):
    service = Service(redis_url=url, workers=0)
    service.http.headers["authorization"] = f"Bearer {EXPECTED['key']}"
    return service


async def upgraded(url, processes=1):
    """What Redis holds once so many have connected at once, less the time of the upgrade."""
    stores = [open_store(url, key_prefix="modewatch") for _ in range(processes)]
    try:
        await asyncio.gather(*(store.ping() for store in stores))
        found = await everything(stores[0])
    finally:
        for store in stores:
            await store.close()
    for name in found:
        if b"}:sensor:" in name and name.startswith(b"2:"):
            del found[name][b"upgraded_at"]
    return found


@pytest.mark.slow
@pytest.mark.anyio
async def test_a_migration_may_end_after_any_step_or_run_twice_at_once(redis, monkeypatch):
    """Scripts are atomic, so a killed process has ended between two round trips."""
    client, send = redis.client, Node.send
    original = {key: client.dump(key) for key in client.scan_iter()}
    undisturbed = await upgraded(redis.url)
    assert sum(name.startswith(b"2:") and b"}:sensor:" in name for name in undisturbed) == 3

    def back_to_format_1():
        client.flushall()
        for key, value in original.items():
            client.restore(key, 0, value)

    def ending_after(trips):
        async def limited(*arguments):
            if next(made) >= trips:
                raise ConnectionResetError
            return await send(*arguments)

        made = itertools.count()
        return limited

    for trips in itertools.count():
        back_to_format_1()
        with monkeypatch.context() as patch:
            patch.setattr(Node, "send", ending_after(trips))
            async with open_store(redis.url, key_prefix="modewatch") as store:
                try:
                    await store.ping()
                    break
                except Unavailable:
                    pass
        assert await upgraded(redis.url) == undisturbed, f"ended after {trips} round trips"
    assert trips > 16

    back_to_format_1()
    assert await upgraded(redis.url, processes=3) == undisturbed


@pytest.mark.slow
def test_a_redis_of_ones_own_opens_whole_and_so_does_its_backup_on_a_cluster(redis, tmp_path):
    """This release takes the backup, before the upgrade, and leaves the format as it is."""
    run_modewatch("backup", tmp_path / "before", "--redis-url", redis.url).check_returncode()
    assert redis.client.hget("modewatch:{meta}:format", "format") == b"1"
    with Cluster(appendfsync="no") as cluster:
        run_modewatch("restore", tmp_path / "before", "--redis-url", cluster.url).check_returncode()
        for url in (redis.url, cluster.url):
            with serving(url) as service:
                require_whole(service)


@pytest.fixture
def first_release(tmp_path):
    """The variables under which `modewatch` is the first release, from the history."""
    command = ["git", "-C", HERE.parents[1], "archive", FIRST_RELEASE, "engine", "service"]
    if (done := subprocess.run(command, capture_output=True)).returncode:
        pytest.skip("this clone lacks the first release's commit")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path / "old")
    variables = {"PYTHONPATH": f"{tmp_path}/old/engine:{tmp_path}/old/service"}
    asked = [sys.executable, "-c", "import modewatch_service as s; print(s.__file__)"]
    assert str(tmp_path) in subprocess.check_output(asked, env=variables, text=True)
    return variables


@pytest.mark.slow
def test_the_first_release_may_still_be_running(first_release):
    """It is sent windows all through the upgrade, and has an alarm that it could not deliver.

    Each window that it accepted is processed once. Afterwards it refuses all, and changes nothing.
    """
    with ExitStack() as stack:
        redis, hook = stack.enter_context(RedisServer(appendfsync="no")), Receiver()
        stack.callback(hook.close)
        hook.status = 503
        env = {"MODEWATCH_WEBHOOK_URLS": hook.url, "MODEWATCH_WEBHOOK_SECRET": SECRET}
        old = stack.enter_context(Service(redis_url=redis.url, env=env | first_release))
        wait_until(lambda: "modewatch_outbox_pending_events{" in old.http.get("/metrics").text)
        old.http.put("/v1/sensors/quiet", json={"silent_after_s": 0.1}).raise_for_status()
        old.post_window("quiet", samples(0), RATE).raise_for_status()
        wait_until(lambda: hook.requests, what="the first release to try the webhook")

        accepted, ended = {f"s{n}": [] for n in range(8)}, threading.Event()
        for name in accepted:
            old.http.put(f"/v1/sensors/{name}", json={"baseline_windows": 500}).raise_for_status()

        def keep_sending():
            for number, name in enumerate(itertools.cycle(accepted)):
                if old.post_window(name, samples(number), RATE, id=number).status_code == 202:
                    accepted[name].append(number)
                if ended.wait(0.02):
                    return

        (sender := threading.Thread(target=keep_sending)).start()
        try:
            new = stack.enter_context(Service(redis_url=redis.url, env=env))
        finally:
            ended.set()
            sender.join()
        hook.status = 200

        for name in ("s0", "unheard-of"):
            assert old.post_window(name, samples(0), RATE).status_code == 503
            assert old.http.put(f"/v1/sensors/{name}", json={"name": "x"}).status_code == 503
            assert old.http.delete(f"/v1/sensors/{name}").status_code != 204
        for name, numbers in accepted.items():
            sensor = new.wait_processed(name)
            assert (sensor["windows_processed"], sensor["name"]) == (len(numbers), None)
            assert new.post_window(name, samples(numbers[0]), RATE, id=numbers[0]).json()[
                "duplicate"
            ]
        assert new.http.get("/v1/status").json()["sensors"] == len(accepted) + 1
        wait_until(lambda: hook.taken, what="the alarm to be delivered")
