"""The commands, settings and probes of each deployment make a service that works."""

import json
import re

import httpx
import numpy as np
import pytest

from modewatch_service.api.settings import ApiSettings
from modewatch_service.logs import LogSettings
from modewatch_service.outputs import OutputSettings
from modewatch_service.store import StoreSettings
from modewatch_service.supervisor.settings import ServeSettings
from modewatch_service.worker.settings import WorkerSettings
from tests.deploy import files
from tests.deploy.host import Host
from tests.support import wait_until
from tests.support.archive import archived

pytestmark = pytest.mark.slow

# As docs/deployment.md makes it.
SECRET = {
    "REDIS_PASSWORD": "0123abcd",
    "MODEWATCH_REDIS_URL": "redis://:0123abcd@modewatch-redis:6379",
}


@pytest.fixture
def host(tmp_path):
    with Host(tmp_path) as host:
        yield host


def post_a_window(host):
    wait_until(lambda: host.answers("/readyz"))
    samples = np.random.default_rng(0).standard_normal(1024).tolist()
    body = {"sample_rate": 100, "samples": samples}
    assert host.http.post("/v1/sensors/bridge/windows", json=body).status_code == 202


def wait_for_the_worker(host):
    wait_until(lambda: host.http.get("/v1/sensors/bridge").json()["windows_processed"] == 1)


def assert_clean_stop(*processes):
    """SIGTERM ends each with code 0, and its log is JSON with no warning, such as of durability."""
    for process in processes:
        assert process.stop() == 0
        levels = {json.loads(line)["level"].lower() for line in process.log.splitlines()}
        assert levels == {"info"}, process.log


def test_the_image_serves_by_itself(host):
    """Its default command passes its own health check."""
    service = host.start(files.image())
    post_a_window(host)
    wait_for_the_worker(host)
    assert_clean_stop(service)


def test_compose(host, tmp_path):
    """A key is made first, and an accepted window outlives a kill -9 of Redis."""
    parts = files.compose()
    redis = host.start(parts["redis"])
    host.http.headers.update(host.make_key(parts["api"], "operator"))
    api = host.start(parts["api"])
    post_a_window(host)
    worker = host.start(parts["worker"])
    wait_until(lambda: archived(tmp_path / "archive", "results"), every=0.5)
    assert_clean_stop(worker)
    assert "appendfsync" not in api.log

    redis.kill()
    assert host.probes(parts["api"]) == [False]
    redis.start()
    wait_until(lambda: all(host.probes(parts["api"])))
    assert host.http.get("/v1/sensors/bridge").json()["windows_processed"] == 1


def test_kubernetes(host):
    """The figure that the scaler reads, with a viewer's key, follows the backlog."""
    parts = files.kubernetes(SECRET)
    host.start(parts["redis"])
    host.http.headers.update(host.make_key(parts["api"], "operator"))
    viewer = host.make_key(parts["api"], "viewer")
    api = host.start(parts["api"])
    trigger = files.manifests("ScaledObject")[0]["spec"]["triggers"][0]["metadata"]

    def backlog():
        # Here the API listens on loopback, where it refuses a cluster's host names.
        answer = host.http.get(httpx.URL(trigger["url"]).path, headers=viewer)
        return answer.json()[trigger["valueLocation"]]

    post_a_window(host)
    assert backlog() == 1
    worker = host.start(parts["worker"])
    wait_for_the_worker(host)
    assert backlog() == 0
    assert_clean_stop(worker, api)


def test_the_single_unit(host):
    """modewatch.service needs nothing else."""
    service = host.start(files.unit("modewatch.service"))
    post_a_window(host)
    wait_for_the_worker(host)
    assert_clean_stop(service)


def test_the_separate_units(host, tmp_path):
    """The API's and a worker's units meet in an external Redis."""
    host.start(files.compose()["redis"])
    names = ("modewatch-api.service", "modewatch-worker@.service")
    settings = ("MODEWATCH_REDIS_URL", "MODEWATCH_ARCHIVE")
    processes = [host.start(files.unit(name, *settings)) for name in names]
    post_a_window(host)
    wait_until(lambda: archived(tmp_path / "archive", "results"), every=0.5)
    assert_clean_stop(*processes)


@pytest.mark.parametrize("kind", ["unit", "compose"])
def test_the_watcher(host, tmp_path, kind):
    """A file in a sensor's subfolder reaches the service."""
    host.start(files.unit("modewatch.service"))
    wait_until(lambda: host.answers("/readyz"))
    (tmp_path / "uploads" / "bridge").mkdir(parents=True)
    rows = np.c_[np.arange(6000) / 100, np.random.default_rng(0).standard_normal(6000)]
    np.savetxt(tmp_path / "uploads" / "bridge" / "a.txt", rows, header="time z")
    unit = files.unit("modewatch-watch.service", "MODEWATCH_URL")
    watcher = host.start(unit if kind == "unit" else files.compose()["watch"])
    wait_until(lambda: host.http.get("/v1/sensors/bridge").json().get("windows_accepted") == 1)
    assert watcher.stop() == 0


def test_every_variable_is_a_setting():
    """A misspelt one would be ignored in silence."""
    paths = [files.ROOT / "Dockerfile", files.ROOT / "docker-compose.yml"]
    paths += [files.ROOT / "docs" / name for name in ("deployment.md", "notifications.md")]
    text = "".join(
        path.read_text(encoding="utf-8") for path in [*paths, *files.DEPLOY.rglob("*.*")]
    )
    named = set(re.findall(r"MODEWATCH_([A-Z_]+)", text))
    assert "REDIS_URL" in named
    kinds = ApiSettings, OutputSettings, LogSettings, ServeSettings, StoreSettings, WorkerSettings
    assert named - {"URL", "API_KEY"} <= {
        name.upper() for kind in kinds for name in kind.model_fields
    }
