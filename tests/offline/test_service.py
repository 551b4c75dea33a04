"""The commands on files and a real service, each as the other's oracle."""

from datetime import datetime

import pytest

from tests.offline.recordings import WINDOW_S, outcome
from tests.support import Service

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service():
    with Service() as running:
        yield running


def send(service, sensor, *files):
    flags = ("--url", service.url, "--sensor", sensor, "--window", WINDOW_S, "--wait")
    outcome("send", *files, *flags, exit_code=1)


def figures(result):
    by_mode = ("shift", "shift_std", "sensitivity", "decoupling", "changed")
    return [
        *(result[name] for name in ("changed", "statistic", "p_value", "evidence")),
        *(mode[name] for mode in result["modes"] for name in by_mode),
    ]


def assert_same(service, sensor, offline):
    served = service.items(f"/v1/sensors/{sensor}/results")
    assert len(served) == 20
    for ours, theirs in zip(offline["results"], served, strict=True):
        assert figures(ours) == pytest.approx(figures(theirs), rel=1e-6, abs=1e-9)
    assert_same_alarm(service, sensor, offline)


def assert_same_alarm(service, sensor, offline):
    (ours,), (theirs,) = offline["alarms"], service.items("/v1/alarms", sensor=sensor)
    assert (ours["summary"], ours["severity"]) == (theirs["summary"], theirs["severity"])
    apart = datetime.fromisoformat(ours["onset"]["time"]) - datetime.fromisoformat(theirs["onset"])
    assert abs(apart.total_seconds()) < 0.01


def test_the_service_learns_the_same_and_exports_it(
    service, baseline, reference, healthy, damaged, tmp_path
):
    """The references are equal. The service's monitor has also read the baseline's own windows."""
    send(service, "learnt", baseline, healthy, damaged)
    exported = tmp_path / "exported.json"
    exported.write_bytes(service.http.get("/v1/sensors/learnt/reference.json").content)
    own, other = (outcome("check", p, healthy, damaged, exit_code=1) for p in (reference, exported))
    served = service.items("/v1/sensors/learnt/results")
    for ours, twin, theirs in zip(own["results"], other["results"], served, strict=True):
        assert figures(ours) == pytest.approx(figures(twin), rel=1e-6, abs=1e-9)
        assert ours["changed"] == theirs["changed"]
        for mode, same in zip(ours["modes"], theirs["modes"], strict=True):
            assert mode["shift"] == pytest.approx(same["shift"], abs=mode["shift_std"] / 3)
    assert_same_alarm(service, "learnt", own)


def test_the_service_imports_the_file(service, reference, healthy, damaged):
    """It then checks from the first window on, with no baseline of its own."""
    service.http.put("/v1/sensors/imported", json={}).raise_for_status()
    service.http.put(
        "/v1/sensors/imported/reference",
        content=reference.read_bytes(),
        headers={"content-type": "application/json"},
    ).raise_for_status()
    send(service, "imported", healthy, damaged)
    assert_same(service, "imported", outcome("check", reference, healthy, damaged, exit_code=1))
