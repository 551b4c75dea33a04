"""Levels, limits and an event's samples, over HTTP."""

import re

import numpy as np
import pytest

from benchmarks.simulated_machines import BEARING, Machine
from tests.api.helpers import RATE, START, reference, refusal, windows

TIME = np.arange(4096) / RATE


def test_levels_from_the_first_window(api, sensor):
    path = f"/v1/sensors/{sensor}"
    window = np.c_[1 + 0.01 * np.sin(2 * np.pi * 7.3 * TIME), 0.02 * np.sin(2 * np.pi * 3 * TIME)]
    api.post_window(sensor, window, RATE, timestamp=START)
    api.wait_processed(sensor)
    preset = {"limit_preset": "din4150-3/dwellings/foundation"}
    assert "`units`" in refusal(api.http.put(path, json=preset), 422, "invalid")
    api.http.put(path, json={"units": "g"}).raise_for_status()
    api.http.put(path, json=preset).raise_for_status()
    api.post_window(sensor, 1.001 * window, RATE, timestamp=START + 41)
    api.wait_processed(sensor)

    first, second = api.items(f"{path}/levels", limit=1)
    assert first["channels"][0]["velocity_rms_mm_s"] is None and "`units`" in first["caveat"]
    expected = 0.01 * 9806.65 / (2 * np.pi * 7.3) / 2**0.5
    assert second["channels"][0]["velocity_rms_mm_s"] == pytest.approx(expected, rel=0.02)
    assert (second["limits"][0]["channel"], second["limits"][0]["step"]) == (1, "alarm")
    assert "1 to 80 Hz" in second["caveat"]
    assert [alarm["kind"] for alarm in api.items("/v1/alarms", sensor=sensor)] == ["level"]
    (day,) = api.items(f"{path}/levels/history")
    assert (day["windows"], day["windows_over_alarm"]) == (2, 1)
    assert api.items(f"{path}/history") == []


@pytest.mark.parametrize(
    "limits",
    [
        {"loudness": {"alarm": 1}},
        {"acceleration_rms": {}},
        {"acceleration_rms": {"alarm": 0}},
        {"acceleration_rms": {"warning": 2, "alarm": 1}},
        {"velocity_rms_mm_s": {"alarm": 1}},
    ],
)
def test_a_limit_that_cannot_work_is_refused(api, sensor, limits):
    refusal(api.http.put(f"/v1/sensors/{sensor}", json={"limits": limits}), 422, "invalid")


def test_an_event_keeps_the_samples_around_it(api, sensor):
    record = windows(11)
    since = np.maximum(TIME - 30, 0)
    peak = 100 * np.abs(record[8]).max()
    record[8] = record[8].ravel() + peak * np.exp(-since / 2) * np.sin(2 * np.pi * 12.5 * since)
    for number, window in enumerate(record):
        api.post_window(sensor, window, RATE, timestamp=START + 40.96 * number)
    api.wait_processed(sensor)
    (alarm,) = api.items("/v1/alarms", sensor=sensor, kind="event")
    path = f"/v1/alarms/{alarm['id']}/waveform"
    (stretch,) = api.http.get(path).json()["stretches"]
    assert stretch["seconds"][0] == pytest.approx(-40.96 - 30, abs=0.2)
    assert stretch["seconds"][-1] == pytest.approx(2 * 40.96 - 30, abs=0.2)
    assert max(stretch["values"]) == pytest.approx(peak, rel=0.03)
    picture = np.array(stretch["decibels"])
    row, column = np.unravel_index(picture.argmax(), picture.shape)
    assert stretch["frequencies_hz"][row] == pytest.approx(12.5, abs=0.4)
    assert stretch["spectrogram_seconds"][column] == pytest.approx(1, abs=1)
    assert "0 to 0" in refusal(api.http.get(path, params={"channel": 1}), 422, "invalid")


def test_a_machine_is_learnt_shown_and_its_reference_moved_to_another_sensor(api, sensor):
    path, pump, rng = f"/v1/sensors/{sensor}", Machine(length=4096), np.random.default_rng(0)
    settings = {"kind": "machine", "baseline_windows": 10, "rpm": 1780, "bearings": [vars(BEARING)]}
    api.http.put(path, json=settings).raise_for_status()
    for number in range(10):
        api.post_window(sensor, pump.window(rng), pump.rate)
        if number == 3:
            shown = api.wait_processed(sensor)
            assert (shown["baseline_collected"], shown["baseline_needed"]) == (4, 10)
    assert api.wait_processed(sensor)["state"] == "monitoring"

    learnt, twin = api.http.get(f"{path}/reference.json").json(), f"{sensor}-twin"
    assert api.http.put(f"/v1/sensors/{twin}/reference", json=learnt).json()["kind"] == "machine"
    assert "`kind`" in refusal(
        api.http.put(f"{path}/reference", json=reference().to_dict()), 422, "bad_reference"
    )
    for _ in range(5):
        api.post_window(twin, pump.window(rng, band=(2000, 12)), pump.rate)
    api.wait_processed(twin)
    (alarm,) = api.items("/v1/alarms", sensor=twin, kind="machine_change")
    assert re.fullmatch(r"On channel 1, the band at \d{4} Hz is 12 dB higher.", alarm["summary"])
    assert api.items(f"/v1/sensors/{twin}/levels")[-1]["machine"]["evidence"] > 1
    bands = api.http.get(f"/v1/sensors/{twin}/machine").json()["bands"]
    risen = np.argmax(np.subtract(bands["latest"], bands["usual"]))
    assert bands["frequencies_hz"][risen] == pytest.approx(2000, rel=0.07)
    rates = api.http.get(f"{path}/machine").json()["fault_rates"]
    assert rates[0]["frequency_hz"] == pytest.approx(3.5848 * 1780 / 60, rel=1e-3)
