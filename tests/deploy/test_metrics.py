"""A real Prometheus scrapes a real service, with the shipped configuration."""

import re
import shutil
from contextlib import closing

import httpx
import numpy as np
import pytest

from tests.deploy.files import DEPLOY, dashboard_queries, rules
from tests.outputs.receiver import Receiver
from tests.support import Service, free_port, require, run_modewatch, wait_until
from tests.support.processes import Program

pytestmark = pytest.mark.slow


class Prometheus(Program):
    def __init__(self, target_port, key):
        self._binary = require("prometheus")
        super().__init__()
        self._address = f"127.0.0.1:{free_port()}"
        self._http = httpx.Client(base_url=f"http://{self._address}", timeout=30, trust_env=False)
        config = (DEPLOY / "prometheus" / "prometheus.yml").read_text()
        config = config.replace("localhost:8000", f"127.0.0.1:{target_port}").replace("15s", "1s")
        (self.folder / "prometheus.yml").write_text(config)
        (self.folder / "modewatch.key").write_text(key)
        shutil.copy(DEPLOY / "prometheus" / "rules.yml", self.folder)

    def start(self):
        files = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        self._spawn([self._binary, *files, f"--web.listen-address={self._address}"])
        self._wait_for(lambda: "ready to receive web requests" in self.log)

    def query(self, expression):
        answer = self._http.get("/api/v1/query", params={"query": expression})
        assert answer.is_success, answer.text
        return answer.json()["data"]["result"]


@pytest.fixture(scope="module")
def prometheus():
    require("prometheus")
    with (
        closing(Receiver()) as target,
        Service(env={"MODEWATCH_ALERTMANAGER_URLS": target.url}) as service,
    ):
        service.post_window("bridge", np.random.default_rng(0).standard_normal(1024), 100)
        made = run_modewatch("keys", "create", "p", "--role=viewer", "--data-dir", service.data_dir)
        with Prometheus(service.port, made.stdout) as server:
            wait_until(lambda: server.query("rate(modewatch_http_requests_total[1m])"))
            wait_until(lambda: server.query("rate(modewatch_outbox_pending_events[1m])"))
            yield server


def test_every_metric_and_label_that_a_rule_names_exists(prometheus):
    """Each selector finds a series, once the statuses that mean trouble are swapped for 202."""
    for alert, expression in rules().items():
        selectors = re.findall(r"\b(?:modewatch_\w+|up)(?:\{.*?\"\})?", expression, re.DOTALL)
        assert selectors, alert
        for selector in selectors:
            assert prometheus.query(re.sub(r'status=~?"[\d|]+"', 'status="202"', selector)), (
                selector
            )


def test_every_panel_of_the_dashboard_has_data(prometheus):
    """Each query gives a series, with Grafana's variables filled in."""
    queries = [
        query.replace("$job", "modewatch").replace("$__rate_interval", "1m")
        for query in dashboard_queries()
    ]
    assert queries
    assert [query for query in queries if not prometheus.query(query)] == []
