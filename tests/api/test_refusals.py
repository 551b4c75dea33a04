"""A device's usual mistakes: each answer has the cure, and an operator can see it later."""

import time

import numpy as np
import pytest

from modewatch_service.store import refusals
from tests.api.helpers import BINARY, RATE, noise, with_keys, with_store
from tests.support import Api, EmbeddedRedis, wait_until

COUNTS = (300 * noise(1024)).astype("<i2")


def post(api, sensor, samples, route="windows", **fields):
    path, query = f"/v1/sensors/{sensor}/{route}", {"sample_rate": RATE, **fields}
    return api.http.post(path, params=query, content=samples.tobytes(), headers=BINARY)


def listed(api, sensor):
    return {item["code"]: item for item in api.items("/v1/refusals", sensor=sensor)}


@pytest.mark.parametrize(
    ("samples", "given", "cure"),
    [
        (COUNTS, {}, "add dtype=int16"),
        (COUNTS[:300], {}, "add dtype=int16"),
        (COUNTS[:1023], {}, "add dtype=int16"),
        (noise(300), {"route": "windows/"}, "leave out the slash"),
        (noise(300), {"sample_rate": 100.2}, "add rate_measured=true"),
    ],
)
def test_an_error_has_its_cure(api, sensor, samples, given, cure):
    post(api, sensor, noise(256)).raise_for_status()
    assert cure in post(api, sensor, samples, **given).json()["detail"]


def test_a_cure_that_cannot_help_is_not_offered(api, sensor):
    post(api, sensor, noise(256)).raise_for_status()
    assert "rate_measured" not in post(api, sensor, noise(300), sample_rate=200).json()["detail"]
    assert "int16" not in post(api, sensor, noise(100), dtype="float32").json()["detail"]


@pytest.mark.parametrize(
    ("samples", "given", "doubts"),
    [
        (noise(256), {"temperature": 23.5}, []),
        (noise(256), {"temperature": 2350}, ["2,350 °C is unlikely"]),
        (noise(256), {"conditions.temperature": 296.6}, ["kelvin"]),
        (noise(8), {"route": "samples", "counter": 0, "temperature": -127}, ["-127 °C"]),
        (np.abs(COUNTS), {}, ["add dtype=int16"]),
    ],
)
def test_what_is_taken_but_unlikely_gets_a_note(api, sensor, samples, given, doubts):
    notes = post(api, sensor, samples, **given).json()["notes"]
    assert all(doubt in note for doubt, note in zip(doubts, notes, strict=True))


@pytest.mark.parametrize(("step", "taken"), [(0, 3), (1, 3), (4 * 64, 31)])
def test_a_counter_that_does_not_count_samples_is_refused_until_mended(api, sensor, step, taken):
    """It stands still, counts packets, or counts bytes."""
    packets = iter(noise(50, 64))

    def send(counter):
        return post(api, sensor, next(packets), "samples", counter=counter, window_samples=256)

    answers = [send(step * number) for number in range(taken + 2)]
    assert [answer.status_code for answer in answers] == [202] * taken + [409] * 2
    assert "counter must count the samples" in answers[-1].json()["detail"]
    wait_until(lambda: listed(api, sensor).keys() == {"discarded", "bad_counter"})
    mended = [send(100_000 + 64 * number) for number in range(4)]
    assert len(mended[-1].json()["windows"]) == 1


def test_refusals_are_counted_even_for_a_sensor_that_never_got_in(api, sensor):
    for count in (2, 4):
        post(api, sensor, noise(100))
        answer = post(api, sensor, noise(100)).json()
        wait_until(lambda n=count: listed(api, sensor).get("too_short", {}).get("count") == n)
    (item,) = listed(api, sensor).values()
    assert (item["status"], item["detail"]) == (422, answer["detail"])
    assert item in api.items("/v1/refusals")

    post(api, sensor, noise(256)).raise_for_status()
    api.http.delete(f"/v1/sensors/{sensor}").raise_for_status()
    assert listed(api, sensor) == {}


def test_only_the_latest_sensors_are_kept(monkeypatch):
    monkeypatch.setattr(refusals, "SENSORS_KEPT", 3)
    now = time.time()
    same = {"code": "empty", "status": 422, "detail": "é/", "count": 1, "first_at": 0}
    many = [refusals.Refusal(sensor=f"s{n}", last_at=now - n, **same) for n in range(5)]
    with EmbeddedRedis(appendfsync="no") as redis:
        with_store(redis.url, lambda store: store.refusals.add(many))
        kept = with_store(redis.url, lambda store: store.refusals.recent())
    assert [(each.sensor, each.detail) for each in kept] == [(f"s{n}", "é/") for n in range(3)]


@pytest.mark.slow
def test_a_caller_without_a_key_is_listed_only_for_a_sensor_that_exists():
    with EmbeddedRedis(appendfsync="no") as redis, Api(redis.url) as api:
        post(api, "known", noise(256)).raise_for_status()
        _, key = with_keys(redis.url, lambda keys: keys.create("desk", "viewer", ()))
        wait_until(lambda: api.http.get("/v1/status").status_code == 401)
        assert [post(api, name, noise(256)).status_code for name in ("new", "known")] == [401] * 2
        api.http.headers["Authorization"] = f"Bearer {key}"
        (item,) = wait_until(lambda: api.items("/v1/refusals"))
    assert (item["sensor"], item["code"]) == ("known", "unauthenticated")
