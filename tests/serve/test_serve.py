"""`modewatch serve` as a user runs it: its children, its data directory and its logs."""

import json
import shlex
import signal
import socket
import stat
import subprocess

import pytest
import redis

from modewatch_service.supervisor.directory import DataDirectory
from tests.support import Api, EmbeddedRedis, Service, Worker, has_ended, run_modewatch, wait_until
from tests.support.windows import RATE, reference, samples

pytestmark = pytest.mark.slow


def monitor(service, sensor):
    path = f"/v1/sensors/{sensor}/reference"
    service.http.put(path, json=json.loads(reference().to_json())).raise_for_status()


def post(service, sensor, number):
    return service.post_window(sensor, samples(number), RATE, id=f"w{number}")


def checked(service, sensor):
    service.wait_processed(sensor)
    return [item["window_id"] for item in service.items(f"/v1/sensors/{sensor}/results")]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Its data directory has a path too long for a socket, and odd characters."""
    folder = tmp_path_factory.mktemp("serve") / ("a 100% lông name? " * 6)
    with Service(data_dir=folder, env={"MODEWATCH_SENSOR_BACKLOG": 3}) as running:
        yield running


def test_it_starts_after_a_power_cut_and_names_a_working_cure_for_other_damage():
    """Zeros after half a command are dropped unasked. Damage further in needs a decision."""
    with Service(workers=0) as service:
        post(service, "a", 1).raise_for_status()
        service.stop()
        (log,) = service.data_dir.glob("redis/appendonlydir/*.incr.aof")
        log.write_bytes(log.read_bytes() + b"*3\r\n$3\r\nSE" + bytes(3 << 20))
        service.start()
        assert post(service, "a", 1).json()["duplicate"]
        service.stop()

        log.write_bytes(log.read_bytes() + bytes(512) + b"*1\r\n$4\r\nPING\r\n")
        refused = run_modewatch("serve", "--port", 0, "--data-dir", service.data_dir)
        assert refused.returncode == 3 and "./valkey-check-aof" not in refused.stderr
        cure = shlex.split(refused.stderr.rpartition("then run: ")[2])
        subprocess.run(cure, input=b"y\n", check=True, capture_output=True)
        service.start()
        assert post(service, "a", 1).json()["duplicate"]


def test_the_embedded_server_is_private_and_syncs_every_write(service):
    """Only the API listens on the network, on loopback."""
    path = DataDirectory(service.data_dir).holder()["socket"]
    with redis.Redis(unix_socket_path=path, protocol=2) as client:
        config = client.config_get("*")
    assert (config["appendonly"], config["appendfsync"]) == ("yes", "always")
    assert config["maxmemory-policy"] == "noeviction"
    assert stat.S_IMODE((service.data_dir / "redis").stat().st_mode) == 0o700
    sockets = [each for child in service.children() for each in child.net_connections()]
    listening = {tuple(each.laddr) for each in sockets if each.status == "LISTEN"}
    assert listening == {("127.0.0.1", service.port)}


@pytest.mark.parametrize("role", ["redis", "api", "worker"])
def test_a_killed_child_is_replaced_and_nothing_is_lost(service, role):
    """A window accepted just before the kill and one sent after it are both checked."""
    monitor(service, role)
    assert post(service, role, 1).status_code == 202
    (victim,) = service.children(role)
    victim.kill()
    wait_until(lambda: set(service.children(role)) - {victim} and service.is_ready())
    assert post(service, role, 2).status_code == 202
    assert checked(service, role) == ["w1", "w2"]


def test_a_full_backlog_is_429_until_the_worker_catches_up(service):
    """The limit comes from a variable."""
    monitor(service, "busy")
    (worker,) = service.children("worker")
    worker.suspend()
    try:
        answers = [post(service, "busy", number) for number in range(4)]
    finally:
        worker.resume()
    assert [answer.status_code for answer in answers] == [202, 202, 202, 429]
    assert int(answers[-1].headers["retry-after"]) >= 1
    service.wait_processed("busy")
    assert post(service, "busy", 3).status_code == 202


def test_a_second_server_on_the_directory_is_refused(service):
    """It names the first, which goes on."""
    second = run_modewatch("serve", "--port", 0, "--data-dir", service.data_dir)
    assert second.returncode == 2
    assert f"in use by process {service.pid}" in second.stderr
    assert service.is_ready()


def test_the_log_is_json_lines(service):
    """One of them gives the address."""
    wait_until(lambda: "is ready" in service.log)
    lines = [json.loads(line) for line in service.log.splitlines()]
    assert all({"time", "level", "process", "message"} <= line.keys() for line in lines)
    assert service.url in [line.get("url") for line in lines]


def test_it_resumes_after_kill_9_and_leaves_no_orphans_either_way():
    """Windows accepted with no worker running are checked after the restart. Ctrl-C exits 0."""
    with Service(workers=0) as service:
        monitor(service, "a")
        assert [post(service, "a", number).status_code for number in range(3)] == [202] * 3
        children = service.children()
        service.kill()
        assert len(children) == 2
        assert wait_until(lambda: all(map(has_ended, children)))

        service.arguments += ["--workers", 1]
        service.start()
        assert checked(service, "a") == ["w0", "w1", "w2"]
        children = service.children()
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait(60) == 0
        assert not any(child.is_running() for child in children)


def test_a_port_in_use_is_named(tmp_path):
    """The embedded server is stopped again, which frees the directory."""
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run_modewatch("serve", "--port", port, "--data-dir", tmp_path)
    assert done.returncode == 2
    assert f"Cannot listen on 127.0.0.1:{port}" in done.stderr
    with DataDirectory(tmp_path) as directory:
        assert not directory.socket.exists()


def test_the_parts_run_alone_warn_of_risks_and_outlast_redis():
    """While it is down, ingest answers 503 with Retry-After. Its password is in no log."""
    with EmbeddedRedis(appendfsync="everysec", requirepass="hunter2") as server:
        url = server.url.replace("//", "//:hunter2@")
        with Api(url) as api, Worker(url) as worker:
            monitor(api, "a")
            server.stop()
            refused = post(api, "a", 1)
            assert (refused.status_code, "retry-after" in refused.headers) == (503, True)
            wait_until(lambda: "not available" in worker.log)
            server.start()
            assert post(api, "a", 1).status_code == 202
            assert checked(api, "a") == ["w1"]
            for part in (api, worker):
                assert part.stop() == 0
                assert "appendfsync is everysec" in part.log
                assert "hunter2" not in part.log
