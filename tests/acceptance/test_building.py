"""The main job: a real building goes in over HTTP, and one correct alarm comes out.

The oracle is the building's published frequencies, and a stretch in time that lowers them all by a
known share. Only the public contract is used, so any installed `modewatch` can be put to this test.
"""

from contextlib import nullcontext
from datetime import datetime

import numpy as np
import pytest
from scipy import signal

from modewatch import SimulatedStructure
from tests.support import Cluster, RedisServer, Service

SENSOR = "palisaden"
PATH = f"/v1/sensors/{SENSOR}"
RATE = 100.0
WINDOW = 6000
PUBLISHED_HZ = (1.88, 2.42, 2.69)
STRETCH = 0.04


@pytest.fixture(scope="module")
def record(public_record):
    """An hour of the building or, where it is absent, of a simulation with the same modes."""
    try:
        return np.load(public_record("building.npy"))
    except pytest.skip.Exception:
        building = SimulatedStructure(PUBLISHED_HZ, sample_rate=RATE, channels=6)
        return building.window(np.random.default_rng(0), 60 * WINDOW).astype(np.float32)


@pytest.fixture(scope="module")
def windows(record):
    """Thirty to learn from, thirty healthy ones, and those again with every mode 4% lower."""
    later = record[30 * WINDOW :].astype(float)
    slowed = signal.resample(later, round(len(later) / (1 - STRETCH)))
    return np.concatenate([record, slowed[: len(later)]]).reshape(90, WINDOW, 6)


def post(service, windows, numbers):
    """Send windows in both encodings, and return the sensor once they have taken effect."""
    for number in numbers:
        if number % 10:
            response = service.post_window(SENSOR, windows[number], RATE, id=f"minute-{number}")
        else:
            samples = windows[number].tolist()
            body = {"sample_rate": RATE, "samples": samples, "id": f"minute-{number}"}
            response = service.http.post(f"{PATH}/windows", json=body)
        assert response.status_code == 202, response.text
    return service.wait_processed(SENSOR)


def nearest(modes, hertz):
    return min(modes, key=lambda mode: abs(mode["frequency_hz"] - hertz))


def stored(service):
    return (
        service.http.get(f"{PATH}/reference").raise_for_status().json(),
        service.items(f"{PATH}/results", limit=25),
        service.items("/v1/alarms", sensor=SENSOR),
    )


@pytest.mark.parametrize(
    "storage",
    [
        pytest.param(nullcontext, id="embedded"),
        pytest.param(RedisServer, id="redis-server", marks=pytest.mark.slow),
        pytest.param(Cluster, id="three-shard cluster", marks=pytest.mark.slow),
    ],
)
def test_the_main_job(windows, storage):
    """It learns the published modes, stays quiet, alarms once, and forgets nothing in a restart."""
    with storage() as redis, Service(redis_url=redis and redis.url, workers=2) as service:
        assert post(service, windows, range(29))["state"] == "learning"
        assert post(service, windows, range(29, 60))["state"] == "monitoring"
        reference, results, alarms = stored(service)
        for hertz in PUBLISHED_HZ:
            learnt = nearest(reference["modes"], hertz)["frequency_hz"]
            assert learnt == pytest.approx(hertz, rel=0.02)
        assert (len(results), alarms) == (30, [])

        assert post(service, windows, range(60, 70))["state"] == "alarm"
        (alarm,) = service.items("/v1/alarms", sensor=SENSOR)
        assert (alarm["kind"], alarm["active"], alarm["acknowledged"]) == (
            "modal_change",
            True,
            False,
        )
        for hertz in PUBLISHED_HZ:
            mode = nearest(alarm["modes"], hertz)
            assert mode["frequency_hz"] == pytest.approx(hertz, rel=0.02)
            assert mode["shift"] == pytest.approx(-STRETCH, abs=0.01)
        times = [datetime.fromisoformat(r["timestamp"]) for r in stored(service)[1]]
        assert times[27] <= datetime.fromisoformat(alarm["onset"]) <= times[32]
        answer = service.http.post(f"/v1/alarms/{alarm['id']}/acknowledge", json={"by": "Kari"})
        assert answer.raise_for_status().json()["acknowledged"]

        before = stored(service)
        assert service.stop() == 0
        service.start()
        assert stored(service) == before

        # The first five are sent again, as by a sensor that missed the answers.
        sensor = post(service, windows, range(65, 90))
        assert (sensor["state"], sensor["windows_accepted"]) == ("alarm", 90)
        _, results, alarms = stored(service)
        assert [r["window_id"] for r in results] == [f"minute-{n}" for n in range(30, 90)]
        assert [(a["id"], a["active"], a["acknowledged"]) for a in alarms] == [
            (alarm["id"], True, True)
        ]
