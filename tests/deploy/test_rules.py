"""The alerting rules, evaluated by promtool on half an hour of made-up series."""

import json
import subprocess

import pytest

from tests.deploy.files import DEPLOY, ROOT, rules
from tests.support import require

ANSWERS = (
    'modewatch_http_requests_total{route="/v1/sensors/{id}/windows",method="POST",status="%s"}'
)
HEALTHY = {
    "up{}": "1+0x30",
    "modewatch_storage_up{}": "1+0x30",
    "modewatch_storage_used_bytes{}": "900+0x30",
    "modewatch_storage_limit_bytes{}": "0+0x30",
    "modewatch_workers{}": "2+0x30",
    "modewatch_partitions_unowned{}": "0+0x29 8",
    "modewatch_backlog_oldest_seconds{}": "20+0x30",
    "modewatch_windows_failed_total{}": "3+0x30",
    'modewatch_outbox_pending_events{target="webhook-pager"}': "0+0x28 2 1",
    'modewatch_deliveries_total{outcome="dropped"}': "0+0x30",
    'modewatch_deliveries_total{outcome="failed"}': "0+1x30",
    "modewatch_archive_failing{}": "0+0x28 1 1",
    "modewatch_archive_overdue_seconds{}": "5+0x30",
    'modewatch_archive_lost_total{what="results"}': "7+0x30",
    ANSWERS % 202: "0+600x30",
    ANSWERS % 429: "0+0x28 5 9",
    ANSWERS % 500: "4+0x30",
}
TROUBLE = {
    "ModewatchDown": {"up{}": "0+0x30"},
    "ModewatchRedisDown": {"modewatch_storage_up{}": "0+0x30"},
    "ModewatchNoWorkers": {
        "modewatch_workers{}": "0+0x30",
        "modewatch_partitions_unowned{}": "16+0x30",
    },
    "ModewatchPartitionUnowned": {"modewatch_partitions_unowned{}": "1+0x30"},
    "ModewatchBacklogOld": {"modewatch_backlog_oldest_seconds{}": "0+60x30"},
    "ModewatchIngestRefused": {ANSWERS % 429: "0+5x30"},
    "ModewatchServerErrors": {ANSWERS % 500: "_x25 1+0x5"},
    "ModewatchWindowsFailing": {"modewatch_windows_failed_total{}": "0+0x25 1+0x4"},
    "ModewatchRedisMemoryHigh": {"modewatch_storage_limit_bytes{}": "1000+0x30"},
    "ModewatchDeliveryStuck": {'modewatch_outbox_pending_events{target="webhook-pager"}': "1+0x30"},
    "ModewatchArchiveFailing": {"modewatch_archive_failing{}": "1+0x30"},
    "ModewatchArchiveLost": {'modewatch_archive_lost_total{what="results"}': "0+0x25 9+0x4"},
    "ModewatchDeliveryDropped": {'modewatch_deliveries_total{outcome="dropped"}': "0+0x25 1+0x4"},
}


@pytest.mark.parametrize("alert", [None, *rules()])
def test_each_rule_fires_once_for_its_own_trouble(alert, tmp_path):
    """Two API processes give one alert, and passing hiccups give none."""
    series = [
        {"series": name.replace("{", f'{{job="modewatch",instance="{api}",', 1), "values": values}
        for name, values in (HEALTHY | (TROUBLE[alert] if alert else {})).items()
        for api in "ab"
    ]
    question = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "30m",
        "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [question]}
    path = tmp_path / "test.yml"
    path.write_text(json.dumps({"rule_files": [f"{DEPLOY}/prometheus/rules.yml"], "tests": [test]}))
    command = [require("promtool"), "test", "rules", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_operations_page_covers_every_rule():
    """Somebody woken by a rule can look it up by name."""
    page = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")
    assert [alert for alert in rules() if alert not in page] == []
