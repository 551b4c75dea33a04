"""Data that format 1 wrote. The oracle is what the API answered when it was written."""

import json

import pytest

from tests.format_1.make import BASELINE, BASELINE_SENT, HERE, PROCESSED, answers, post, post_half
from tests.support import Service, run_modewatch

EXPECTED = json.loads((HERE / "expected.json").read_text())


def serving(directory, workers):
    service = Service(data_dir=directory, workers=workers)
    service.http.headers["authorization"] = f"Bearer {EXPECTED['key']}"
    return service


def cut_to(found, expected):
    """Without the fields that the API has gained since."""
    if isinstance(found, dict) and isinstance(expected, dict):
        return {name: cut_to(found[name], expected[name]) for name in expected if name in found}
    if isinstance(found, list) and isinstance(expected, list) and len(found) == len(expected):
        return list(map(cut_to, found, expected))
    return found


def require_whole(service):
    assert cut_to(answers(service), EXPECTED["answers"]) == EXPECTED["answers"]


@pytest.mark.slow
def test_the_directory_opens_whole_and_for_one_server_only(directory):
    """A second one is told of the first, which goes on with nothing changed."""
    with serving(directory, workers=0) as service:
        require_whole(service)
        second = run_modewatch("serve", "--port", 0, "--data-dir", directory)
        assert second.returncode == 2
        assert f"in use by process {service.pid}" in second.stderr
        require_whole(service)


@pytest.mark.slow
def test_the_work_that_was_under_way_goes_on(directory):
    """The waiting window is checked, the baseline is completed, and so is the half window."""
    with serving(directory, workers=1) as service:
        assert post(service, "bridge", 0)["duplicate"]
        assert service.wait_processed("bridge")["state"] == "alarm"
        last = service.items("/v1/sensors/bridge/results")[-1]
        assert last["window_id"] == f"w{PROCESSED}"
        assert [mode["shift"] for mode in last["modes"]] == pytest.approx([-0.04] * 3, abs=0.015)
        assert len(service.items("/v1/alarms")) == 1

        assert len(post_half(service, 1)["windows"]) == 1
        for number in range(BASELINE_SENT, BASELINE):
            post(service, "tower", number)
        assert service.wait_processed("tower")["state"] == "monitoring"


@pytest.mark.slow
def test_the_backup_restores_whole(tmp_path):
    """It was taken from the same directory."""
    done = run_modewatch("restore", HERE / "backup.gz", "--data-dir", tmp_path)
    assert done.returncode == 0, done.stderr
    with serving(tmp_path, workers=0) as service:
        require_whole(service)


@pytest.mark.slow
def test_a_newer_directory_is_refused_untouched(directory):
    """No file is changed, and none is added."""

    def contents():
        paths = (directory, *directory.rglob("*"))
        return {p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in paths}

    (directory / "format.json").write_text('{"format": 3}')
    before = contents()
    done = run_modewatch("serve", "--port", 0, "--data-dir", directory)
    assert done.returncode == 2
    assert "has format 3" in done.stderr and "Upgrade Modewatch" in done.stderr
    assert contents() == before
