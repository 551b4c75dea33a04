"""Settings, lists, references, results, history and spectra of sensors."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest

from modewatch import Monitor, Reference
from tests.api.helpers import (
    FREQUENCIES,
    RATE,
    START,
    damaged_windows,
    feed,
    noise,
    raise_alarm,
    reference,
    refusal,
    watch,
    windows,
)
from tests.support import wait_until


def test_put_registers_then_changes_only_what_it_names(api, sensor):
    path = f"/v1/sensors/{sensor}"
    assert api.http.put(path, json={"baseline_windows": 12, "name": "Pier"}).status_code == 201
    changed = api.http.put(path, json={"sample_rate": 50, "labels": {"site": "<b>"}})
    assert changed.status_code == 200 and changed.json() == api.http.get(path).json()
    assert [changed.json()[name] for name in ("name", "baseline_needed")] == ["Pier", 12]
    reset = api.http.put(path, json={"baseline_windows": None}).json()
    assert (reset["baseline_windows"], reset["labels"]) == (30, {"site": "<b>"})


def test_put_needs_no_body_and_takes_an_edited_document_back(api, sensor):
    path = f"/v1/sensors/{sensor}"
    registered = api.http.put(path)
    assert registered.status_code == 201
    edited = registered.json() | {"name": "Pier"}
    assert api.http.put(path, json=edited | {"state": "alarm"}).json() == edited


def test_changes_made_at_the_same_time_all_hold(api, sensor):
    path = f"/v1/sensors/{sensor}"
    api.http.put(path, json={}).raise_for_status()
    changes = {"name": "Pier", "units": "g", "baseline_windows": 12, "silent_after_s": 0}
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda pair: api.http.put(path, json=dict([pair])), changes.items()))
    assert api.http.get(path).json().items() >= changes.items()


def test_who_relearnt_a_sensor_and_why_is_on_record(api, sensor):
    """With or without an alarm, behind waiting windows too. What changed nothing is left out."""
    path = f"/v1/sensors/{sensor}"
    for settings in ({}, {"name": "Pier", "units": "g"}, {"name": "Pier"}):
        api.http.put(path, json=settings).raise_for_status()
    assert api.http.post(f"{path}/extend").status_code == 409
    api.post_window(sensor, noise(300), RATE).raise_for_status()
    api.http.post(f"{path}/relearn", json={"by": "night shift", "comment": "New bearings"})
    wait_until(lambda: len(api.items(f"{path}/actions")) == 2)
    relearn, configure = api.items(f"{path}/actions", limit=1)
    assert [relearn[k] for k in ("kind", "by", "comment")] == [
        "relearn",
        "night shift",
        "New bearings",
    ]
    assert (configure["kind"], configure["changes"]) == ("configure", ["name", "units"])


def test_a_sensor_that_is_refused_is_not_told_to_check_its_power(api, sensor):
    api.http.put(f"/v1/sensors/{sensor}", json={"silent_after_s": 0}).raise_for_status()
    api.post_window(sensor, noise(300), RATE).raise_for_status()
    assert api.post_window(sensor, noise(300, 2), RATE).status_code == 409
    wait_until(lambda: api.items("/v1/refusals", sensor=sensor))
    api.http.put(f"/v1/sensors/{sensor}", json={"silent_after_s": 0.1}).raise_for_status()
    (alarm,) = wait_until(lambda: api.items("/v1/alarms", sensor=sensor))
    assert "has 2 channels" in alarm["summary"] and "power" not in alarm["summary"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"baseline_windows": 2},
            "baseline_windows is 2; it should be greater than or equal to 10",
        ),
        ({"sample_rte": 100}, "'sample_rte' is not a known field"),
        ({"modes_hz": [70]}, "70 Hz cannot be seen at 100"),
        ({"sample_rate": True}, "sample_rate is true"),
        ({"state": "paused"}, "'state' is not a known field"),
        ([1], "the body is a list of 1"),
    ],
)
def test_bad_settings_are_refused_by_name(api, sensor, settings, words):
    api.post_window(sensor, noise(300), RATE).raise_for_status()
    assert words in refusal(api.http.put(f"/v1/sensors/{sensor}", json=settings), 422, "invalid")


def test_a_band_that_the_first_window_belies_still_shows(api, sensor):
    api.http.put(f"/v1/sensors/{sensor}", json={"band_hz": [60, 70]}).raise_for_status()
    assert feed(api, sensor, [noise(300)])["band_hz"] == [60, 70]
    assert api.http.put(f"/v1/sensors/{sensor}", json={"name": "Pier"}).status_code == 200


def test_lists_page_by_id_and_the_fleet_has_the_worst_first(api, sensor):
    watch(api, f"{sensor}.a")
    api.http.put(f"/v1/sensors/{sensor}.b", json={"name": f"Mast {sensor}"}).raise_for_status()
    raise_alarm(api, f"{sensor}.c")
    ids = [item["id"] for item in api.items("/v1/sensors", limit=2)]
    assert ids == sorted(set(ids)) and {f"{sensor}.{end}" for end in "abc"} <= set(ids)

    def found(**query):
        return "".join(item["id"][-1] for item in api.items("/v1/fleet", limit=1, **query))

    assert found(q=sensor) == "cba"
    assert found(q=sensor, state="monitoring") == "a"
    assert found(q=f"MAST {sensor}") == "b"


@pytest.mark.parametrize("route", ["", "/reference", "/references", "/results", "/spectrum"])
def test_a_deleted_sensor_is_gone_from_every_route(api, sensor, route):
    watch(api, sensor)
    assert api.http.delete(f"/v1/sensors/{sensor}").status_code == 204
    assert sensor in refusal(api.http.get(f"/v1/sensors/{sensor}{route}"), 404, "not_found")


def test_a_reference_is_learnt_extended_and_relearnt_as_versions(api, sensor):
    path, samples = f"/v1/sensors/{sensor}", windows(41)
    api.http.put(path, json={"baseline_windows": 15}).raise_for_status()
    feed(api, sensor, samples[:3])
    assert "3 of 15" in refusal(api.http.get(f"{path}/reference"), 404, "learning")
    assert "still learning" in refusal(api.http.post(f"{path}/extend"), 409, "refused")

    feed(api, sensor, samples[3:15])
    modes = api.http.get(f"{path}/reference").json()["modes"]
    assert [mode["frequency_hz"] for mode in modes] == pytest.approx(FREQUENCIES, rel=0.01)

    extending = api.http.post(f"{path}/extend", json={"windows": 10}).json()
    assert (extending["baseline_purpose"], extending["state"]) == ("extend", "monitoring")
    feed(api, sensor, samples[15:26])
    assert api.http.get(f"{path}/reference").json()["baseline_windows"] == 25
    assert [r["reference_version"] for r in api.items(f"{path}/results")] == [1] * 10 + [2]

    assert api.http.post(f"{path}/relearn").json()["state"] == "learning"
    feed(api, sensor, samples[26:])
    versions = [(v["origin"], v["in_use"]) for v in api.items(f"{path}/references", limit=2)]
    assert versions == [("learnt", False), ("extended", False), ("learnt", True)]
    assert api.http.get(f"{path}/reference?version=1").json()["modes"] == modes
    assert "not kept" in refusal(api.http.get(f"{path}/reference?version=9"), 404, "not_found")


def test_an_imported_reference_exports_unchanged_and_gives_the_engine_s_verdicts(api, sensor):
    """The oracle is a `Monitor` in this process."""
    path = f"/v1/sensors/{sensor}"
    assert api.http.put(f"{path}/reference", json=reference().to_dict()).status_code == 200
    exported = api.http.get(f"{path}/reference.json").text
    assert Reference.from_json(exported).to_json() == reference().to_json()
    samples = [*windows(1), damaged_windows()[0]]
    feed(api, sensor, samples)
    monitor = Monitor(RATE, reference=reference())
    for result, window in zip(api.items(f"{path}/results"), samples, strict=True):
        taken = datetime.fromisoformat(result["timestamp"]).timestamp()
        verdict = monitor.update(window, taken).verdict
        assert result["changed"] == verdict.changed
        assert result["statistic"] == pytest.approx(verdict.statistic, 1e-4)
        assert [m["shift"] for m in result["modes"]] == pytest.approx(
            [m.shift for m in verdict.modes], abs=1e-6
        )


def test_a_file_that_is_no_reference_or_another_sensor_s_is_refused(api, sensor):
    path = f"/v1/sensors/{sensor}/reference"
    for document in ({}, [], *({**reference().to_dict(), "sample_rate": r} for r in ("x", 1e12))):
        assert refusal(api.http.put(path, json=document), 422, "bad_reference")
    assert api.http.get(f"/v1/sensors/{sensor}").status_code == 404
    watch(api, sensor)
    summary = api.http.get(path).json()
    assert "reference.json" in refusal(api.http.put(path, json=summary), 422, "bad_reference")
    api.http.put(f"/v1/sensors/{sensor}", json={"channels": 3}).raise_for_status()
    assert "has 3" in refusal(api.http.put(path, json=reference().to_dict()), 409, "refused")


def test_results_and_history_are_paged_ordered_and_filtered(api, sensor):
    """Six windows, twelve hours apart; the third is flat."""
    watch(api, sensor)
    samples = windows(6)
    samples[2] = np.zeros(4096)
    for n, window in enumerate(samples):
        api.post_window(sensor, window, RATE, id=n, timestamp=START + n * 43_200, temperature=n)
    api.wait_processed(sensor)
    path = f"/v1/sensors/{sensor}"

    def ids(**query):
        return "".join(item["window_id"] for item in api.items(f"{path}/results", **query))

    assert ids(limit=2) == ids(limit=10**6) == "01345"
    assert ids(order="newest", status="all", limit=4) == "543210"
    assert ids(status="faulty") == "2"
    assert ids(since="2026-03-02T00:00:00Z", until=START + 3 * 43_200) == "13"

    days = api.items(f"{path}/history", limit=3)
    assert [(day["start"][5:10], day["windows"]) for day in days] == [
        ("03-01", 1),
        ("03-02", 1),
        ("03-03", 2),
        ("03-04", 1),
    ]
    assert days[2]["temperature"] == {"low": 3, "mean": 3.5, "high": 4}
    assert len(api.items(f"{path}/history", tier="hour", since=START + 43_200)) == 4
    for route in ("results", "history", "references"):
        assert "cursor" in refusal(api.http.get(f"{path}/{route}?cursor=zz"), 422, "invalid")


def test_a_paused_sensor_takes_windows_and_raises_nothing(api, sensor):
    watch(api, sensor)
    path = f"/v1/sensors/{sensor}"
    assert "passed" in refusal(api.http.post(f"{path}/pause", json={"until": 5}), 409, "refused")
    paused = api.http.post(f"{path}/pause", json={"by": "crew", "comment": "scaffold"}).json()
    assert (paused["state"], paused["pause"]["by"]) == ("paused", "crew")
    assert feed(api, sensor, damaged_windows())["alarms_active"] == 0
    assert api.http.post(f"{path}/resume").json()["state"] == "monitoring"


def test_spectra_show_the_shift_in_physical_units(api, sensor):
    """The oracle is Parseval: the density sums to the window's variance."""
    path = f"/v1/sensors/{sensor}/spectrum"
    api.http.put(f"/v1/sensors/{sensor}", json={"units": "m/s²"}).raise_for_status()
    assert api.http.get(path).json() == {"units": "m/s²", "reference": None, "latest": None}
    (window,) = windows(1, shifts=(0, -0.1, 0))
    feed(api, sensor, [window])
    latest = api.http.get(path).json()["latest"]
    step = np.diff(latest["frequencies_hz"]).mean()
    assert sum(latest["channels"][0]["welch"]) * step == pytest.approx(window.var(), rel=0.25)

    watch(api, sensor)
    spectra = api.http.get(path, params={"channel": 0}).json()
    for name, expected in (("reference", 17.3), ("latest", 17.3 * 0.9)):
        hertz = np.array(spectra[name]["frequencies_hz"])
        for curve in ("welch", "arma"):
            density = np.array(spectra[name]["channels"][0][curve]) * (abs(hertz - 16.5) < 4)
            assert hertz[density.argmax()] == pytest.approx(expected, rel=0.02)
    assert "0 to 0" in refusal(api.http.get(path, params={"channel": 1}), 422, "invalid")
