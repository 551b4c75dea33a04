"""Conditions with windows and packets, and apart from them."""

import time

import pytest

from modewatch_service.client import Client
from tests.api.helpers import RATE, START, noise, refusal
from tests.support.windows import reference, samples


@pytest.fixture
def client(api):
    with Client(api.url) as opened:
        yield opened


@pytest.fixture
def results(api, sensor):
    """A function that gives the results of a sensor that checks from its first window."""
    api.http.put(f"/v1/sensors/{sensor}/reference", json=reference().to_dict()).raise_for_status()
    return lambda: api.wait_processed(sensor) and api.items(f"/v1/sensors/{sensor}/results")


def post_json(api, sensor, query=None, **fields):
    body = {"sample_rate": RATE, "samples": samples(0).tolist(), **fields}
    return api.http.post(f"/v1/sensors/{sensor}/windows", json=body, params=query)


def test_conditions_reach_the_result_by_every_way(api, client, sensor, results):
    """The temperature is one of them, however it is given. A dead instrument costs no window."""
    given = {"temperature": 4, "wind (m/s) & gusts": 2.5, "dead": None, "odd": float("nan")}
    client.send_window(sensor, samples(1), RATE, conditions=given)
    query = {"conditions.level": 40}
    post_json(api, sensor, query, temperature=5, conditions={"rpm": 900, "dead": None})
    for counter, wind in ((0, 1.0), (1024, 3.0)):
        half = samples(2)[counter : counter + 1024]
        fields = {"counter": counter, "window_samples": 2048, "conditions": {"wind": wind}}
        client.send_packet(sensor, half, RATE, temperature=6, **fields)
    assert [(result["temperature"], result["conditions"]) for result in results()] == [
        (4, {"temperature": 4, "wind (m/s) & gusts": 2.5}),
        (5, {"temperature": 5, "level": 40, "rpm": 900}),
        (6, {"temperature": 6, "wind": 2}),
    ]


def test_a_window_takes_the_nearest_posted_reading_while_it_is_fresh(client, sensor, results):
    client.send_conditions(sensor, {"temperature": 1, "wind": 9}, timestamp=START)
    client.send_conditions(sensor, {"temperature": 2, "wind": None}, timestamp=START + 3600)
    for number, (hours, own) in enumerate([(0.2, None), (0.8, {"wind": 3}), (3.5, None), (5, {})]):
        taken = START + 3600 * hours
        client.send_window(sensor, samples(number), RATE, timestamp=taken, conditions=own)
    assert [result["conditions"] for result in results()] == [
        {"temperature": 1, "wind": 9},
        {"temperature": 2, "wind": 3},
        {"temperature": 2},
        {},
    ]


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ([1], "an object of numbers"),
        ({"wind": "calm"}, "'wind' must be a number"),
        ({"wind": True}, "'wind' must be a number"),
        ({"": 1}, "1 to 64 printable"),
        ({"a\nb": 1}, "1 to 64 printable"),
        ({str(number): 1 for number in range(17)}, "16 at most"),
    ],
)
def test_bad_conditions_are_refused_with_the_cure(api, sensor, conditions, cause):
    assert cause in refusal(post_json(api, sensor, conditions=conditions), 422, "invalid")
    apart = api.http.post(f"/v1/sensors/{sensor}/conditions", json={"conditions": conditions})
    assert cause in refusal(apart, 422, "invalid")


def test_a_stamp_in_the_future_gets_a_note(api, sensor):
    receipt = api.post_window(sensor, noise(300), RATE, timestamp=time.time() + 3 * 3601)
    assert "3 hours in the future" in receipt.json()["notes"][0]
