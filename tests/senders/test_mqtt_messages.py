"""Reading topics, payloads and broker addresses, which needs no broker."""

import re
from urllib.parse import unquote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modewatch import InputError
from modewatch_service.mqtt.messages import to_post


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        ("m/../windows", b"{}", "cannot be a sensor's id"),
        ("m/pier/pause", b"{}", "SENSOR/windows"),
        ("m/pier/windows", b"[1, 2]", "a JSON object"),
        ("m/pier/windows", b"[" * 5000, "not usable JSON"),
        ("m/pier/windows/100", b"", "sample_rate=100"),
    ],
)
def test_a_bad_message_is_refused_with_its_cure(topic, payload, cause):
    """The sender reads this on its errors topic."""
    with pytest.raises(InputError, match=cause):
        to_post("m", topic, payload, 1)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("ab./%?#=& é", max_size=8) | st.text("ab.", max_size=8), st.binary(max_size=12))
def test_any_message_reaches_its_sensors_ingest_route_or_none(sensor, payload):
    """The bridge may hold an operator's key, so no topic may lead to another route."""
    topic = f"m/{sensor}/windows/sample_rate=100"
    if re.fullmatch("[ab][ab.]*", sensor):
        assert to_post("m", topic, payload, 1).path == f"/v1/sensors/{sensor}/windows"
    else:
        with pytest.raises(InputError):
            to_post("m", topic, payload, 1)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("ab./%?#é", min_size=1, max_size=12))
def test_a_topics_fields_stay_in_the_query(value):
    post = to_post("m", f"m/pier/windows/id={value}", b"", 1)
    assert (post.path, post.query) == ("/v1/sensors/pier/windows", {"id": unquote(value)})


def test_a_brokers_address_is_read_or_refused():
    """Ports follow the scheme, and the password stays out of messages."""
    pytest.importorskip("aiomqtt")
    from modewatch_service.mqtt.broker import Broker

    broker = Broker.from_url("mqtts://site%404:secret@localhost", client_id="c")
    assert (broker.port, broker.username, broker.password) == (8883, "site@4", "secret")
    assert "secret" not in f"{broker} {broker!r}"
    for address in ("http://localhost", "mqtt://localhost:port", "mqtt://localhost/topic"):
        with pytest.raises(InputError, match="must look like"):
            Broker.from_url(address, client_id="c")
