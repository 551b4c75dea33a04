"""Stated limits, and what the API says while its storage is down or full."""

import asyncio
import gzip
import io
import json
import socket
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

from modewatch_service.api import decoding
from modewatch_service.api.bodies import BodyBudget, BodyReader
from modewatch_service.api.models.ingest import WindowFields
from modewatch_service.api.problems import Problem
from modewatch_service.api.protocol import MAX_HEAD_BYTES
from modewatch_service.api.rates import RateLimiter
from modewatch_service.api.settings import ApiSettings
from tests.api.helpers import BINARY, RATE, events, noise, refusal
from tests.support import Api, EmbeddedRedis, wait_until

LIMIT = 100_000
FLAGS = {
    "--max-body-bytes": LIMIT,
    "--max-buffered-bytes": 2 * LIMIT,
    "--max-window-values": 10_000,
    "--max-channels": 4,
    "--max-event-streams": 1,
    "--max-sensors": 3,
    "--sensor-backlog": 3,
}
PATH = "/v1/sensors/a/windows?sample_rate=100"


@pytest.fixture(scope="module")
def storage():
    with EmbeddedRedis() as server:
        yield server


@pytest.fixture(scope="module")
def served(storage):
    with Api(storage.url, *(word for pair in FLAGS.items() for word in pair)) as api:
        yield api


@pytest.fixture
def small(served):
    """An API with low limits, no worker and no sensors."""
    wait_until(served.is_ready)
    for sensor in served.items("/v1/sensors"):
        served.http.delete(f"/v1/sensors/{sensor['id']}").raise_for_status()
    return served


@contextmanager
def unfinished_upload(api, declared, sent):
    with socket.create_connection(("127.0.0.1", api.port), timeout=60) as connection:
        head = f"POST {PATH} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {declared}\r\n"
        connection.sendall(f"{head}Content-Type: application/octet-stream\r\n\r\n".encode())
        connection.sendall(bytes(sent))
        yield connection


def test_a_declared_length_past_the_limit_is_refused_before_any_body_is_sent(small):
    with unfinished_upload(small, declared=10**12, sent=0) as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_headers_that_do_not_end_are_refused(small):
    with socket.create_connection(("127.0.0.1", small.port), timeout=60) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Long: ".ljust(MAX_HEAD_BYTES + 1, b"a"))
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 431") and "65,536 bytes" in json.loads(body)["detail"]


def test_a_body_is_capped_however_it_comes(small):
    """With a length, in chunks without one, inflated, and on a route that takes little."""
    for content, more in (
        (bytes(LIMIT + 4), {}),
        (iter([bytes(40_000)] * 50), {}),
        (gzip.compress(bytes(50_000_000), 9), {"content-encoding": "gzip"}),
    ):
        response = small.http.post(PATH, content=content, headers=BINARY | more)
        assert "at most 100,000 bytes" in refusal(response, 413, "body_too_large")
    response = small.http.put("/v1/sensors/a", json={"name": "n" * 300_000})
    assert "262,144" in refusal(response, 413, "body_too_large")


def test_values_channels_nesting_and_sensors_have_limits_that_name_their_flags(small):
    too_long = small.post_window("a", noise(10_001), RATE)
    assert "--max-window-values" in refusal(too_long, 413, "too_many_values")
    unparsed = small.http.post(PATH, json={"samples": [0] * 20_000})
    assert "10,000" in refusal(unparsed, 413, "too_many_values")
    for table, words in (
        ("1\n2\n" * 6000, "12,000 rows of 1 channel;"),
        ("1\n" * 30_000, "30,000 lines"),
    ):
        response = small.http.post(PATH, content=table, headers={"content-type": "text/csv"})
        assert words in refusal(response, 413, "too_many_values")
    too_wide = small.post_window("a", noise(300, 5), RATE)
    assert "--max-channels" in refusal(too_wide, 422, "too_many_channels")
    deep = small.http.put("/v1/sensors/a", json=json.loads("[" * 17 + "]" * 17))
    assert "17 levels" in refusal(deep, 400, "too_deep")
    answers = [small.post_window(sensor, noise(300), RATE) for sensor in "abcd"]
    assert [answer.status_code for answer in answers[:3]] == [202] * 3
    assert "--max-sensors" in refusal(answers[3], 409, "sensor_limit")


def test_a_wide_table_past_the_limit_is_refused_before_it_is_parsed(monkeypatch):
    """Only its head is read. Columns that are not asked for do not count."""
    table = io.BytesIO()
    np.savetxt(table, noise(30_000, 4), "%.4f", ",", header="a,b,c,d", comments="")
    limits, sizes, read_text = ApiSettings(max_window_values=30_000), [], decoding.read_text
    monkeypatch.setattr(decoding, "read_text", lambda b, o: sizes.append(len(b)) or read_text(b, o))
    decode = partial(decoding.decode, WindowFields, "text/csv", table.getvalue())
    with pytest.raises(Problem, match="30,001 rows of 4 channels"):
        decode(b"sample_rate=100", limits)
    assert sum(sizes) < len(table.getvalue()) / 3
    assert decode(b"sample_rate=100&columns=b", limits).samples.shape == (30_000, 1)


def test_unfinished_uploads_hold_a_bounded_share_and_give_it_back(small):
    def status():
        return small.http.post(PATH, content=bytes(50_001), headers=BINARY).status_code

    def filled():
        with unfinished_upload(small, LIMIT, 90_000), unfinished_upload(small, LIMIT, 90_000):
            return 503 in (status(), status())

    wait_until(filled)
    assert wait_until(lambda: status() == 422)


def test_gzipped_windows_in_flight_hold_only_their_own_size():
    """Forty would not fit if each held the most that it might inflate to."""
    body = gzip.compress(noise(36_000).astype("<f4").tobytes(), 1)
    members = gzip.compress(noise(9000).astype("<f4").tobytes()) + gzip.compress(bytes(4))

    async def send_all():
        budget = BodyBudget(ApiSettings().max_buffered_bytes)

        async def read(sent):
            async def receive():
                return {"type": "http.request", "body": sent}

            return await BodyReader(budget, receive, {"content-encoding": "gzip"}).read(64 << 20)

        bodies = await asyncio.gather(*map(read, [body] * 40 + [members]))
        held = ApiSettings().max_buffered_bytes - budget.free
        assert held == sum(map(len, bodies)) + 40 * len(body) + len(members)
        return [len(inflated) for inflated in bodies]

    assert asyncio.run(send_all()) == [144_000] * 40 + [36_004]


def test_a_full_backlog_is_429_for_that_sensor_alone(small):
    answers = [small.post_window("a", noise(300), RATE, id=id) for id in (1, 2, 3, 4, 3)]
    assert [answer.status_code for answer in answers] == [202, 202, 202, 429, 202]
    assert refusal(answers[3], 429, "backlog_full") and answers[3].headers["retry-after"] == "1"
    assert small.post_window("b", noise(300), RATE).status_code == 202


def test_a_command_behind_waiting_windows_is_202(small):
    small.post_window("a", noise(300), RATE).raise_for_status()
    response = small.http.post("/v1/sensors/a/pause")
    assert (response.status_code, response.json()["pause"]) == (202, None)


def test_event_streams_are_counted_and_a_closed_one_frees_its_place(small):
    def status():
        with small.http.stream("GET", "/v1/events") as response:
            return response.status_code

    with small.http.stream("GET", "/v1/events") as response:
        stream = events(response)
        next(stream)
        assert status() == 503
    assert wait_until(lambda: status() == 200)


def test_with_redis_down_it_answers_503_and_then_recovers(small, storage):
    storage.kill()
    for response in (small.post_window("a", noise(300), RATE), small.http.get("/readyz")):
        assert refusal(response, 503, "storage_unavailable") and response.headers["retry-after"]
    assert small.http.get("/healthz").status_code == 200
    assert "modewatch_storage_up 0" in small.http.get("/metrics").text
    storage.start()
    assert wait_until(lambda: small.post_window("a", noise(300), RATE).status_code == 202)


def test_with_redis_full_ingest_is_503_while_reading_goes_on(small, storage):
    small.post_window("a", noise(300), RATE).raise_for_status()
    storage.client.config_set("maxmemory", 1)
    try:
        response = small.post_window("a", noise(300), RATE)
        assert "memory limit" in refusal(response, 503, "storage_unavailable")
        assert "memory limit" in refusal(small.http.get("/readyz"), 503, "storage_unavailable")
        assert small.http.get("/v1/sensors/a").json()["windows_accepted"] == 1
        assert "modewatch_storage_up 1" in small.http.get("/metrics").text
    finally:
        storage.client.config_set("maxmemory", 0)
    assert small.post_window("a", noise(300), RATE).status_code == 202


def test_the_rate_limit_allows_a_burst_refills_and_keeps_callers_apart():
    limiter = RateLimiter(per_second=5)
    for _ in range(10):
        limiter.admit("a", now=0.0)
    with pytest.raises(Problem, match="more than 5 requests"):
        limiter.admit("a", now=0.1)
    limiter.admit("b", now=0.1)
    limiter.admit("a", now=0.21)


@pytest.mark.slow
def test_past_the_request_rate_it_answers_429_with_the_time_to_wait(storage):
    with Api(storage.url, "--max-requests-per-second", 0.001) as api:
        api.http.get("/v1/status")
        response = api.http.get("/v1/status")
        assert "--max-requests-per-second" in refusal(response, 429, "rate_limit")
        assert 1 < int(response.headers["retry-after"]) <= 1000
        assert api.is_ready() and api.http.get("/healthz").is_success
