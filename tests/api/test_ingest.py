"""Windows over HTTP: what is stored is what was sent, and a refusal says what is wrong."""

import gzip
import json

import numpy as np
import pytest

from tests.api.helpers import BINARY, RATE, START, noise, refusal

JSON = {"content-type": "application/json"}
CSV = {"content-type": "text/csv; charset=utf-8"}
GZIP = {"content-encoding": "gzip"}
GOOD = noise(300).tolist()


@pytest.fixture
def post(api, sensor):
    def send(content, headers, **query):
        path = f"/v1/sensors/{sensor}/windows"
        return api.http.post(path, content=content, headers=headers, params=query)

    return send


def body(samples, **fields):
    return json.dumps({"sample_rate": RATE, "samples": samples, **fields})


def test_a_json_window_registers_its_sensor_and_is_stored_exactly(api, sensor, post, stored):
    samples = np.random.default_rng(0).standard_normal((300, 2))
    fields = {"id": "é/1", "timestamp": "2026-03-01T13:00:00+01:00", "temperature": -3.5}
    response = post(body(samples.tolist(), **fields), JSON)
    assert response.status_code == 202
    new = {"duplicate": False, "id_reused": False, "notes": []}
    assert response.json() == {"sensor": sensor, "id": "é/1", **new}
    window = stored()
    assert np.array_equal(window.samples, samples)
    assert (window.timestamp, window.temperature) == (START, -3.5)
    shown = api.wait_processed(sensor)
    assert (shown["state"], shown["channels"], shown["last_accepted_id"]) == ("learning", 2, "é/1")


@pytest.mark.parametrize(
    ("dtype", "peak"), [("float32", 1), ("float64", 1), ("int16", 2**15 - 1), ("int32", 2**31 - 1)]
)
def test_binary_samples_of_each_type_lose_no_digit(post, stored, dtype, peak):
    samples = (np.random.default_rng(0).uniform(-1, 1, (300, 3)) * peak).astype(dtype)
    assert post(samples.tobytes(), BINARY, sample_rate=RATE, channels=3, dtype=dtype).is_success
    assert np.array_equal(stored().samples, samples)


def test_counts_are_scaled_and_gzip_is_undone(post, stored):
    counts = np.arange(-150, 150, dtype="<i2")
    packed = gzip.compress(counts.tobytes())
    assert post(packed, BINARY | GZIP, sample_rate=RATE, dtype="int16", scale=0.25).is_success
    assert np.array_equal(stored().samples[:, 0], counts / 4)


def test_an_id_sent_again_is_stored_once_and_a_window_without_one_always(api, sensor, post):
    receipts = [post(body(GOOD, **id), JSON).json() for id in ({"id": 7}, {"id": "7"}, {}, {})]
    assert [receipt["duplicate"] for receipt in receipts] == [False, True, False, False]
    assert api.wait_processed(sensor)["windows_accepted"] == 3


def table(samples, rate=RATE):
    rows = (f"{i / rate:.6f};{x:.4f};{y:.4f};11,5" for i, (x, y) in enumerate(samples))
    return "Pier 4\ntime (s);x;y;temperature\n" + "\n".join(rows).replace(".", ",")


def test_a_csv_body_gives_its_rate_channels_and_temperature(post, stored):
    """The next window's clock is 1% fast, and it is stored at the rate that it shows."""
    samples = noise(400, 2)
    assert post(table(samples), CSV).status_code == 202
    window = stored()
    assert window.samples == pytest.approx(samples, abs=1e-4)
    assert (window.sample_rate, window.temperature) == pytest.approx((RATE, 11.5))
    assert post(table(samples, 101), CSV).status_code == 202
    assert stored().sample_rate == pytest.approx(101, rel=1e-5)
    assert "200 Hz" in refusal(post(table(samples, 200), CSV), 409, "mismatch")


def test_a_csv_body_keeps_its_sensors_columns_and_brings_its_conditions(post, stored):
    """The first release took a gyro's column for a channel, and its sensors go on with that."""
    assert post(body(noise(400, 2).tolist()), JSON).is_success
    rows = "".join(f"{n / RATE},{x},{y},4.5\n" for n, (x, y) in enumerate(noise(400, 2)[::-1]))
    assert post("time,ax,gyro x,wind\n" + rows, CSV).is_success
    window = stored()
    assert (window.samples.shape, window.conditions) == ((400, 2), {"wind": 4.5})


def test_csv_columns_can_be_chosen_and_a_missing_rate_is_named_as_a_parameter(post, stored):
    assert "sample_rate" in refusal(post("\n".join(map(str, GOOD)), CSV), 422, "bad_csv")
    assert post(table(noise(400, 2)), CSV, columns="y").is_success
    assert stored().samples[:, 0] == pytest.approx(noise(400, 2)[:, 1], abs=1e-4)


BAD = {
    "NaN": (body([*GOOD, float("nan")]), JSON, 422, "not_finite", "sample 300 of channel 0 is NaN"),
    "null": (body([*GOOD, None]), JSON, 422, "invalid", "samples[300] is null"),
    "text": (body([*GOOD, "1"]), JSON, 422, "invalid", "samples[300] is '1'"),
    "huge": (body([*GOOD, 1e200]), JSON, 422, "not_finite", "1e+200"),
    "ragged": (body([[1, 2]] * 300 + [[1]]), JSON, 422, "ragged", "samples[300] is a list of 1"),
    "empty": (body([]), JSON, 422, "empty", "expected a list of numbers"),
    "short": (body(GOOD[:100]), JSON, 422, "too_short", "100 samples; at least 256"),
    "transposed": (body([GOOD] * 3), JSON, 422, "too_many_channels", "transposed"),
    "no rate": (json.dumps({"samples": GOOD}), JSON, 422, "invalid", "sample_rate is missing"),
    "zero rate": (body(GOOD, sample_rate=0), JSON, 422, "invalid", "sample_rate is 0"),
    "misspelt": (body(GOOD, temprature=3), JSON, 422, "invalid", "'temprature' is not a known"),
    "no zone": (body(GOOD, timestamp="2026-03-01T12:00"), JSON, 422, "invalid", "add Z"),
    "milliseconds": (body(GOOD, timestamp=START * 1000), JSON, 422, "invalid", "not ms"),
    "cut short": (body(GOOD)[:-9], JSON, 400, "bad_json", "not valid JSON"),
    "deep": ("[" * 100_000, JSON, 400, "too_deep", "at most 16"),
    "objects": (body([{"z": 1}] * 60_000), JSON, 413, "too_many_values", "as plain numbers"),
    "no body": (b"", BINARY, 422, "empty", "empty"),
    "odd bytes": (bytes(1201), BINARY, 422, "ragged", "1,201 bytes"),
    "infinite": (np.full(300, np.inf, "<f4").tobytes(), BINARY, 422, "not_finite", "is inf"),
    "no gzip": (bytes(1200), BINARY | GZIP, 400, "bad_gzip", "cannot be inflated"),
    "brotli": (b"x", BINARY | {"content-encoding": "br"}, 415, "unsupported_encoding", "gzip"),
    "no type": (body(GOOD), {}, 415, "unsupported_type", "application/json"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_window_is_refused_by_name_and_leaves_nothing(api, sensor, post, name):
    content, headers, status, code, words = BAD[name]
    query = {} if headers == JSON else {"sample_rate": RATE}
    assert words in refusal(post(content, headers, **query), status, code)
    assert api.http.get(f"/v1/sensors/{sensor}").status_code == 404


def test_a_rate_or_channel_count_that_differs_is_refused_with_both_values(api, sensor):
    api.post_window(sensor, noise(300, 2), RATE).raise_for_status()
    detail = refusal(api.post_window(sensor, noise(300, 2), 100.1), 409, "mismatch")
    assert "100.1 Hz" in detail and "100 Hz" in detail
    detail = refusal(api.post_window(sensor, noise(300, 3), RATE), 409, "mismatch")
    assert "3 channels" in detail and "expects 2" in detail
    assert api.post_window(sensor, noise(300, 2), 100.002).status_code == 202
    assert api.post_window(sensor, noise(300, 2), 103, rate_measured=True).status_code == 202
    assert api.post_window(sensor, noise(300, 2), 110, rate_measured=True).status_code == 409


@pytest.mark.parametrize("id", ["a b", "{0}", "-a", "a%0A", "é", "a" * 129])
def test_an_id_outside_the_rule_is_refused_by_every_route(api, id):
    for response in (api.post_window(id, noise(300), RATE), api.http.get(f"/v1/sensors/{id}")):
        assert "1 to 128 letters" in refusal(response, 422, "invalid")
