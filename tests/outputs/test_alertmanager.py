"""Alarms as a real Alertmanager holds them, and as it passes them on."""

import json
import time

import httpx
import pytest

from modewatch_service.monitor import acknowledge, shelve, unshelve
from tests.support import free_port, require, wait_until
from tests.support.processes import Program


class Alertmanager(Program):
    """A server on loopback with no cluster listener, which notifies one webhook."""

    def __init__(self, notify_url):
        self._binary = require("prometheus-alertmanager")
        super().__init__()
        route = {"receiver": "hook", "group_wait": "0s", "group_interval": "200ms"}
        receivers = [{"name": "hook", "webhook_configs": [{"url": notify_url}]}]
        config = json.dumps({"route": route, "receivers": receivers})
        (self.folder / "config.yml").write_text(config)
        self._address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self._address}"
        self._client = httpx.Client(base_url=self.url, timeout=30, trust_env=False)

    def start(self):
        files = ["--config.file=config.yml", "--storage.path=data"]
        listeners = [f"--web.listen-address={self._address}", "--cluster.listen-address="]
        self._spawn([self._binary, *files, *listeners])
        self._wait_for(self._ready)

    def _ready(self):
        try:
            return self._client.get("/-/ready").is_success
        except httpx.TransportError:
            return False

    def alerts(self):
        return self._client.get("/api/v2/alerts").raise_for_status().json()

    def severities(self):
        return sorted(alert["labels"]["severity"] for alert in self.alerts())


@pytest.fixture
def pager(receiver):
    return receiver(200)


@pytest.fixture
def alertmanager(pager):
    with Alertmanager(pager.url) as server:
        yield server


def test_an_alarm_fires_and_resolves(site, alertmanager, pager):
    """Any text makes valid labels, and Alertmanager notifies of both the start and the end."""
    site.deliver(alertmanager_urls=alertmanager.url, public_url="https://watch.example")
    text = 'Süd "7"\n{{ .Status }}'
    alarm = site.raise_alarm(name=text, labels={"severity": "none", "7 ä/b": text, "empty": ""})
    (alert,) = wait_until(alertmanager.alerts)
    assert alert["labels"] == {
        "alertname": "ModewatchModalChange",
        "alarm_id": alarm.id,
        "sensor": "bridge",
        "kind": "modal_change",
        "severity": "minor",
        "label_severity": "none",
        "label_7___b": text,
    }
    assert alert["annotations"]["summary"] == alarm.summary
    assert alert["annotations"]["sensor_name"] == text
    assert alert["generatorURL"] == "https://watch.example/#/sensors/bridge"

    wait_until(lambda: pager.taken)
    site.record(alarm, "cleared", active=False)
    wait_until(lambda: pager.taken[-1]["status"] == "resolved")
    assert (pager.taken[0]["status"], alertmanager.alerts()) == ("firing", [])


def test_the_alert_follows_the_alarm(site, alertmanager):
    """Events alone, with no repeats, carry a new severity, an acknowledgement and shelving."""
    site.deliver(alertmanager_urls=alertmanager.url, delivery_refresh_s=3600, delivery_lease_s=60)
    alarm = site.raise_alarm()
    site.settle()
    assert alertmanager.severities() == ["minor"]
    site.record(alarm, "escalated", severity="critical")
    site.settle()
    assert alertmanager.severities() == ["critical"]
    site.handle(alarm, acknowledge)
    site.settle()
    assert alertmanager.alerts()[0]["annotations"]["acknowledged_by"] == "night shift"
    site.handle(alarm, shelve, until=time.time() + 3600)
    site.settle()
    assert alertmanager.severities() == []
    site.handle(alarm, unshelve)
    site.settle()
    assert alertmanager.severities() == ["critical"]


def test_a_restarted_alertmanager_is_told_again(site, alertmanager):
    """It gets the alarms that it forgot and those raised meanwhile, but none that has cleared."""
    old = site.raise_alarm("old")
    site.deliver(alertmanager_urls=f"{alertmanager.url}/api/v2/alerts")
    wait_until(alertmanager.alerts)
    alertmanager.kill()
    site.record(site.raise_alarm("passing"), "cleared", active=False)
    new = site.raise_alarm("new")
    wait_until(lambda: site.counted("failed"))
    alertmanager.start()
    site.settle()
    wait_until(lambda: len(alertmanager.alerts()) >= 2)
    assert {alert["labels"]["alarm_id"] for alert in alertmanager.alerts()} == {old.id, new.id}


def test_a_test_is_an_alert_of_its_own(site, alertmanager):
    site.deliver(alertmanager_urls=f"main={alertmanager.url}")
    assert site.test("alertmanager-main").test_failure is None
    assert [alert["labels"]["alertname"] for alert in alertmanager.alerts()] == ["ModewatchTest"]


def test_a_deleted_sensor_ends_its_alert(site, alertmanager):
    """Deleting makes no event, so the repeats must notice."""
    site.deliver(alertmanager_urls=alertmanager.url, delivery_lease_s=3600)
    site.raise_alarm()
    wait_until(alertmanager.alerts)
    site.call(site.store.sensors.delete("bridge"))
    assert wait_until(lambda: alertmanager.alerts() == [])


@pytest.mark.parametrize("ahead_s", [86_400, -50 * 365 * 86_400])
def test_a_sensor_with_a_wrong_clock_still_alerts(site, alertmanager, ahead_s):
    """Alertmanager refuses an alert that ends before it starts."""
    site.deliver(alertmanager_urls=alertmanager.url)
    alarm = site.raise_alarm(at=time.time() + ahead_s)
    site.settle()
    assert alertmanager.severities() == ["minor"]
    site.record(alarm, "cleared", active=False)
    site.settle()
    assert (alertmanager.severities(), site.counted("failed")) == ([], 0)


def test_hundreds_of_alarms_all_arrive(site, alertmanager):
    """More than one page of the store, and more than one request."""
    for number in range(230):
        site.raise_alarm(f"bridge-{number}")
    site.deliver(alertmanager_urls=alertmanager.url)
    assert wait_until(lambda: len(alertmanager.alerts()) == 230)
