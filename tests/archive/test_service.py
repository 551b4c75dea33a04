"""The archive as its users meet it: `modewatch serve` with no settings, its routes and commands."""

import csv
import io
import json
import zipfile

import numpy as np
import pyarrow.parquet as pq
import pytest

from tests.api.helpers import refusal
from tests.archive.site import START
from tests.support import Api, Service, run_modewatch, wait_until
from tests.support.archive import archived
from tests.support.windows import RATE, STRUCTURE, samples

pytestmark = pytest.mark.slow

HEALTHY, ALL = 100, 125
FORMULA = "=HYPERLINK(1)"


def hour(number):
    return START + 3600 * number


def sent(number):
    """The second mode falls by 5% after the healthy hours."""
    shifts = np.zeros(len(STRUCTURE.frequencies_hz))
    shifts[1] = -0.05 * (number >= HEALTHY)
    return samples(number, shifts)


def send(service, sensor, numbers):
    for n in numbers:
        about = {"id": FORMULA if n == 40 else f"w{n}", "timestamp": hour(n)}
        about |= {"conditions.level": n % 7} if n > 60 else {}
        service.post_window(sensor, sent(n), RATE, **about).raise_for_status()
    return service.wait_processed(sensor)


def archive_status(service):
    return service.http.get("/v1/status").json()["archive"]


def settled(service):
    wait_until(lambda: archive_status(service)["waiting_sensors"] == 0, what="the archive")


@pytest.fixture(scope="module")
def service():
    with Service() as served:
        served.http.put("/v1/sensors/pier", json={"units": "m/s2"}).raise_for_status()
        send(served, "pier", range(ALL))
        settled(served)
        yield served


def command(service, *words):
    return run_modewatch("archive", *words, "--url", service.url)


def test_with_no_settings_the_record_is_in_the_data_directory(service):
    folder = service.data_dir / "archive"
    assert f"The archive is at {folder}" in service.log
    velocity = "readings.levels.channels[1].velocity_rms_mm_s as velocity"
    rows = archived(folder, "results", f"window_id, statistic, {velocity}", "sequence")
    checked = service.items("/v1/sensors/pier/results")
    assert [row["statistic"] for row in rows[30:]] == [item["statistic"] for item in checked]
    levels = service.items("/v1/sensors/pier/levels")
    assert [row["velocity"] for row in rows] == [
        item["channels"][0]["velocity_rms_mm_s"] for item in levels
    ]
    assert {"kind": "modal_change"} in archived(folder, "alarms", "kind")
    assert archive_status(service)["state"] == "ok"


def test_history_comes_whole_in_small_pages(service):
    for route, count in (("history", ALL - 30), ("levels/history", ALL)):
        path = f"/v1/sensors/pier/{route}"
        whole = service.items(path, tier="hour")
        assert len(whole) == count and service.items(path, tier="hour", limit=20) == whole


def test_a_structure_s_alarm_is_archived_with_its_sensors_samples(service):
    folder = service.data_dir / "archive"
    service.http.put("/v1/structures/span", json={"sensors": ["tie"]}).raise_for_status()
    assert send(service, "tie", range(HEALTHY - 45, ALL))["state"] == "alarm"
    (alarm,) = wait_until(lambda: service.items("/v1/structures/span/alarms"))
    service.http.post(f"/v1/alarms/{alarm['id']}/acknowledge", json={"by": "Ann"})
    row = {"id": alarm["id"], "acknowledged_by": "Ann"}
    settled(service)
    assert row in archived(folder, "alarms", "id, acknowledged_by")
    assert {"sensor": "tie"} in archived(folder, "samples/alarm", "sensor")
    assert service.http.get(f"/v1/alarms/{alarm['id']}/windows.zip").status_code == 200


def test_exports_hold_the_span_and_run_no_formula(service, tmp_path):
    span = ["--since", str(hour(20)), "--until", "2024-01-05"]
    for name in ("r.csv", "r.parquet", "s.zip"):
        done = command(service, "export", "pier", tmp_path / name, *span)
        assert done.returncode == 0, done.stderr
    results = service.items("/v1/sensors/pier/results", since=hour(20), until=hour(96))

    rows = list(csv.DictReader(io.StringIO((tmp_path / "r.csv").read_text("utf-8-sig"))))
    assert [int(row["sequence"]) for row in rows] == list(range(21, 98))
    assert rows[20]["window_id"] == f"'{FORMULA}"
    assert [row["conditions.level"] for row in rows[40:43]] == ["", "5", "6"]
    shifts = [item["modes"][1]["shift"] for item in results]
    assert [float(row["modes[1].shift"]) for row in rows[10:]] == shifts
    assert float(rows[0]["readings.levels.channels[0].velocity_peak_mm_s"]) > 0

    table = pq.read_table(tmp_path / "r.parquet").to_pylist()
    assert [row["modes"][1]["shift"] for row in table[10:]] == shifts
    assert table[20]["window_id"] == FORMULA

    with zipfile.ZipFile(tmp_path / "s.zip") as files:
        index = json.loads(files.read("windows.json"))
        arrays = [np.load(files.open(entry["file"])) for entry in index]
    assert [array.tobytes() for array in arrays] == [sent(n).tobytes() for n in range(20, 97)]


def test_an_empty_span_and_a_wrong_sensor_are_explained(service, tmp_path):
    empty = service.http.get("/v1/sensors/pier/results.parquet", params={"until": 5})
    assert len(pq.read_table(io.BytesIO(empty.content))) == 0
    assert len(service.http.get("/v1/sensors/pier/results.csv?until=5").text.splitlines()) == 1
    refusal(service.http.get("/v1/sensors/pier/windows.zip?until=5"), 404, "not_found")
    done = command(service, "export", "peer", tmp_path / "r.csv")
    assert done.returncode == 2 and "no sensor 'peer'" in done.stderr
    assert list(tmp_path.iterdir()) == []
    short = service.http.post("/v1/sensors/pier/learn", json={"since": 0, "until": hour(3)})
    assert "4 sound window(s)" in refusal(short, 422, "invalid")


def test_a_replay_finds_what_the_settings_allow_and_changes_nothing(service):
    def live():
        return service.http.get("/v1/sensors/pier").json(), service.items(
            "/v1/alarms", sensor="pier"
        )

    before = live()
    same = service.http.post("/v1/sensors/pier/replay", json={"since": hour(80)}).json()
    assert (same["windows"], same["checked"], same["warnings"]) == (45, 45, [])
    ((alarm,), (standing,)) = same["alarms"], before[1]
    assert (alarm["kind"], alarm["onset"]) == (standing["kind"], standing["onset"])
    assert alarm["modes"] == standing["modes"]

    first = STRUCTURE.frequencies_hz[0]
    narrow = f"band_hz=[{first * 0.7},{first * 1.3}]"
    done = command(service, "replay", "pier", "--since", str(hour(80)), "--set", narrow)
    assert done.returncode == 0 and "No alarm." in done.stdout, done.stdout + done.stderr
    assert live() == before


def test_a_reference_is_learnt_from_the_chosen_span(service):
    send(service, "deck", [*range(40), *range(HEALTHY, ALL)])
    span = ["--since", str(hour(HEALTHY)), "--until", str(hour(ALL))]
    done = command(service, "learn", "deck", *span, "--by", "Ann", "--json")
    assert json.loads(done.stdout)["state"] == "monitoring", done.stderr
    reference = service.http.get("/v1/sensors/deck/reference").json()
    lowered = STRUCTURE.frequencies_hz[1] * 0.95
    assert reference["modes"][1]["frequency_hz"] == pytest.approx(lowered, rel=0.005)
    assert (reference["origin"], reference["baseline_windows"]) == ("learnt", ALL - HEALTHY)
    assert send(service, "deck", range(ALL, ALL + 15))["state"] == "monitoring"
    settled(service)
    assert {"by": "Ann"} in archived(service.data_dir / "archive", "actions", '"by"')

    assert service.http.delete("/v1/sensors/deck").status_code == 204
    assert not list(service.data_dir.glob("archive/sensors/deck*"))


def test_a_backup_brings_the_archive_along(service, tmp_path):
    settled(service)
    file, restored = tmp_path / "backup", tmp_path / "restored"
    assert run_modewatch("backup", file, "--data-dir", service.data_dir).returncode == 0
    done = run_modewatch("restore", file, "--data-dir", restored, "--archive", "none")
    assert done.returncode == 2 and "holds an archive" in done.stderr
    assert run_modewatch("restore", file, "--data-dir", restored).returncode == 0
    for table in ("results", "hours", "alarms", "references", "samples/*"):
        rows = archived(restored / "archive", table)
        assert rows and rows == archived(service.data_dir / "archive", table)
    with Service(data_dir=restored) as again:
        path = "/v1/sensors/pier/results"
        assert again.items(path) == service.items(path)
        send(again, "pier", [ALL])
        settled(again)
        assert (
            archived(restored / "archive", "results", "sensor").count({"sensor": "pier"}) == ALL + 1
        )


def test_without_an_archive_the_service_says_so_and_still_exports(url, tmp_path):
    prefix = ["--key-prefix", "plain"]
    with Service(*prefix, redis_url=url) as plain:
        send(plain, "pier", range(3))
        assert "There is no archive" in plain.log
        assert archive_status(plain)["state"] == "off"
        assert len(plain.http.get("/v1/sensors/pier/results.csv").text.splitlines()) == 4
        refusal(plain.http.post("/v1/sensors/pier/replay", json={}), 409, "no_archive")
    with Service(*prefix, "--archive", tmp_path, redis_url=url):
        wait_until(lambda: len(archived(tmp_path, "results")) == 3, every=0.5)
    with pytest.raises(AssertionError, match="Name it with --archive"), Api(url, *prefix):
        pass
