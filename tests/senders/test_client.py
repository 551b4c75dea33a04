"""The public client, against a real service behind a link that fails."""

from datetime import UTC, datetime, timedelta, timezone
from email.utils import format_datetime

import httpx
import numpy as np
import pytest

from modewatch import InputError, SimulatedStructure
from modewatch_service.client import Client, RefusedError, ServerUnavailableError, _answers
from tests.senders.relay import LOSE_ANSWER
from tests.support import free_port

NOISE = np.random.default_rng(0).standard_normal((1024, 2))


@pytest.fixture
def client(service):
    with Client(service.url) as opened:
        yield opened


@pytest.mark.slow
def test_a_change_is_found_through_the_client(service, client, sensor):
    """Windows go in and an alarm comes out. Oracle: the simulator's own modes and shift."""
    rng, structure = np.random.default_rng(1), SimulatedStructure(channels=2)
    start = datetime(2026, 3, 1, 13, tzinfo=timezone(timedelta(hours=1)))
    assert client.configure(sensor, baseline_windows=20)["baseline_windows"] == 20
    for number in range(32):
        window = structure.window(rng, shifts=(0, -0.04 * (number >= 24), 0))
        taken = start + timedelta(minutes=number)
        client.send_window(sensor, window, 100, id=f"w{number}", timestamp=taken, temperature=9.5)
    service.wait_processed(sensor)

    learnt = [mode["frequency_hz"] for mode in client.reference(sensor)["modes"]]
    assert learnt == pytest.approx(structure.frequencies_hz, rel=0.01)
    results = list(client.results(sensor, limit="5"))
    assert [result["window_id"] for result in results] == [f"w{n}" for n in range(20, 32)]
    assert (results[0]["timestamp"], results[0]["temperature"]) == ("2026-03-01T12:20:00Z", 9.5)
    (alarm,) = client.alarms(sensor=sensor)
    assert alarm["modes"][0]["shift"] == pytest.approx(-0.04, abs=0.01)


def test_a_window_whose_answer_is_lost_is_stored_once(relay, sensor):
    """The caller gave no id, and the service got the window three times."""
    relay.script = [LOSE_ANSWER, LOSE_ANSWER]
    with Client(relay.url) as client:
        assert client.send_window(sensor, NOISE, 100).duplicate
        assert client.sensor(sensor)["windows_accepted"] == 1
    assert len(relay.posts) == 3


def test_a_packet_whose_answer_is_lost_counts_once(relay, sensor):
    """Its samples are not added to the window a second time."""
    relay.script = [LOSE_ANSWER]
    with Client(relay.url) as client:
        first = client.send_packet(sensor, NOISE[:600], 100, counter=0, window_samples=1000)
        second = client.send_packet(sensor, NOISE[600:], 100, counter=600, window_samples=1000)
    assert (first.duplicate, first.buffered_samples) == (True, 600)
    assert (len(second.windows), second.buffered_samples) == (1, 24)


def test_a_busy_server_is_tried_again(relay, sensor):
    """429, 502 and 503 pass."""
    relay.script = [(429, {"Retry-After": "0"}), (502, {}), (503, {})]
    with Client(relay.url) as client:
        assert not client.send_window(sensor, NOISE, 100).duplicate
    assert len(relay.posts) == 4


def test_a_wait_past_the_callers_patience_is_not_begun(relay, sensor):
    """Retry-After is obeyed, so the client gives up rather than come back early."""
    relay.then = (503, {"Retry-After": "3600"})
    with Client(relay.url) as client, pytest.raises(ServerUnavailableError, match="503"):
        client.send_window(sensor, NOISE, 100)
    assert len(relay.posts) == 1


def test_pauses_grow_to_a_limit_and_follow_retry_after():
    """The header may be seconds, a date or nonsense."""

    def pause(header):
        return _answers.pause_seconds(1, httpx.Response(503, headers={"Retry-After": header}))

    assert _answers.pause_seconds(1, None) <= 0.1
    assert 5 <= _answers.pause_seconds(10**6, None) <= 10
    assert 7 < pause("7") <= 7.1
    assert 3000 < pause(format_datetime(datetime.now(UTC) + timedelta(hours=1))) < 3601
    assert pause("soon") <= 0.1


def test_a_refusal_is_final_and_in_the_servers_words(relay, sensor):
    """A window at another rate is not sent again."""
    with Client(relay.url) as client:
        client.send_window(sensor, NOISE, 100)
        with pytest.raises(RefusedError, match="200.*100|100.*200") as refusal:
            client.send_window(sensor, NOISE, 200)
    assert (refusal.value.status, refusal.value.problem["status"]) == (409, 409)
    assert len(relay.posts) == 2


def test_another_kind_of_server_is_not_taken_for_success(relay, sensor):
    """A portal that answers 200 to everything has not stored the window."""
    relay.then = (200, {})
    with Client(relay.url) as client, pytest.raises(RefusedError, match="Check the address"):
        client.send_window(sensor, NOISE, 100)


def test_an_absent_server_is_named_without_its_password():
    """The message says what to check."""
    address = f"127.0.0.1:{free_port()}"
    client = Client(f"http://proxy:secret@{address}", retry_seconds=0)
    with client, pytest.raises(ServerUnavailableError, match=address) as failure:
        client.sensor("pier")
    assert "secret" not in str(failure.value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sensor": "../alarms"}, "cannot be a sensor's id"),
        ({"samples": [[1, 2], [3]]}, "differ in length"),
        ({"samples": []}, r"shaped \(0,\)"),
        ({"samples": NOISE * 1j}, "complex"),
        ({"samples": np.ma.masked_less(NOISE, 0)}, "masked"),
        ({"timestamp": datetime(2026, 3, 1)}, "no time zone"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_sent(relay, change, cause):
    """The error names the cause."""
    arguments = {"sensor": "pier", "samples": NOISE, "sample_rate": 100, **change}
    with Client(relay.url) as client, pytest.raises(InputError, match=cause):
        client.send_window(**arguments)
    assert relay.posts == []


def test_a_bad_address_or_key_is_refused_at_once():
    """Neither waits for the first request."""
    with pytest.raises(InputError, match="must look like http://"):
        Client("localhost:8000")
    with pytest.raises(InputError, match="Copy it again"):
        Client(api_key="first\nsecond")


def test_a_proxy_setting_does_not_apply_to_this_machine(service, sensor, monkeypatch):
    """Offices often set one for everything."""
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    with Client(service.url, retry_seconds=0) as client:
        assert client.configure(sensor, name="Pier")["name"] == "Pier"
