"""`modewatch mqtt` as a process, between a real Mosquitto and a real service."""

import json
import subprocess

import numpy as np
import pytest

from modewatch import SimulatedStructure
from tests.senders.mosquitto import Bridge, Mosquitto
from tests.senders.relay import LOSE_ANSWER, PASS
from tests.support import Service, require, run_modewatch, wait_until
from tests.support.address import Address
from tests.support.windows import reference, samples

pytest.importorskip("aiomqtt")

RNG = np.random.default_rng(4)


@pytest.fixture(scope="module")
def broker():
    with Mosquitto() as running:
        yield running


@pytest.fixture(scope="module")
def bridge(broker, service):
    with Bridge(broker.url, service.url) as running:
        yield running


def window(sensor, prefix="modewatch", **fields):
    document = {"sample_rate": 100, "samples": RNG.standard_normal(256).tolist(), **fields}
    return f"{prefix}/{sensor}/windows", json.dumps(document)


def arrived(service, sensor, last_id):
    """The sensor, once the window of this id is its latest."""

    def found():
        answer = service.http.get(f"/v1/sensors/{sensor}").json()
        return answer.get("last_accepted_id") == last_id and answer

    return wait_until(found, what=f"the window {last_id}")


def test_conditions_come_in_a_topic_and_from_a_weather_station(broker, bridge, service, sensor):
    service.http.put(f"/v1/sensors/{sensor}/reference", json=reference().to_dict())
    topic = f"modewatch/{sensor}/windows/sample_rate=100&id=last&conditions.level=40"
    station = f"modewatch/{sensor}/conditions", json.dumps({"conditions": {"wind": 4.5}})
    broker.publish(station, (topic, samples(0).tobytes()))
    arrived(service, sensor, "last")
    service.wait_processed(sensor)
    (result,) = service.items(f"/v1/sensors/{sensor}/results")
    assert result["conditions"] == {"level": 40, "wind": 4.5}


def test_binary_packets_become_a_reference(broker, bridge, service, sensor):
    """Two channels of int16 counts, in short packets. Oracle: the simulator's modes."""
    structure = SimulatedStructure(channels=2)
    counts = (structure.window(RNG, 41_000) * 2000).astype("<i2")
    service.http.put(f"/v1/sensors/{sensor}", json={"baseline_windows": 10}).raise_for_status()
    topic = f"modewatch/{sensor}/samples/sample_rate=100&channels=2&dtype=int16&counter="
    firsts = range(0, len(counts), 500)
    broker.publish(
        *((f"{topic}{first}", counts[first : first + 500].tobytes()) for first in firsts)
    )
    modes = wait_until(
        lambda: service.http.get(f"/v1/sensors/{sensor}/reference").json().get("modes")
    )
    learnt = [mode["frequency_hz"] for mode in modes]
    assert learnt == pytest.approx(structure.frequencies_hz, rel=0.01)


@pytest.mark.slow
def test_a_broker_that_hangs_up_on_a_report_does_not_bring_the_message_back(
    broker, service, sensor
):
    """MQTT lets a broker close the connection on a forbidden publish."""
    flags = "--prefix", "strict", "--client-id", "strict"
    with (
        Address(broker.port, closes_on=b"/errors") as strict,
        Bridge(f"mqtt://127.0.0.1:{strict.port}", service.url, *flags) as bridge,
    ):
        broker.publish((f"strict/{sensor}/windows", b"\x00\xff"))
        wait_until(lambda: bridge.subscriptions > 1, what="the bridge to come back")
        broker.publish(window(sensor, "strict", id="sound"))
        arrived(service, sensor, "sound")
        assert bridge.log.count("Refused a message") == 1


def test_a_refused_message_is_reported_and_blocks_nothing(broker, bridge, service, sensor):
    """The reason comes on the sensor's errors topic, whether the bridge or the service refused."""
    with broker.subscription(f"modewatch/{sensor}/errors") as errors:
        broker.publish(
            (f"modewatch/{sensor}/windows", b"\x00\xff"),
            window(sensor, samples=[1, 2, 3]),
            window(sensor, id="sound"),
        )
        reasons = [json.loads(errors.get(timeout=60))["detail"] for _ in range(2)]
    assert "not usable JSON" in reasons[0] and "256" in reasons[1]
    assert arrived(service, sensor, "sound")["windows_accepted"] == 1


@pytest.mark.parametrize("qos", [0, 1])
def test_a_stuck_sensors_equal_windows_all_arrive(broker, bridge, service, sensor, qos):
    """Taking them for one message would hide the fault from the health checks."""
    broker.publish(*[window(sensor)] * 3, window(sensor, id="last"), qos=qos)
    assert arrived(service, sensor, "last")["windows_accepted"] == 4


@pytest.mark.slow
def test_nothing_is_lost_or_doubled_when_the_bridge_is_killed(broker, service, relay, sensor):
    """It dies holding a window that is stored but unanswered, and more come while it is away."""
    with Bridge(broker.url, relay.url, "--prefix", "site/a") as bridge:
        relay.script, relay.then = [PASS] * 3, LOSE_ANSWER
        broker.publish(*(window(sensor, "site/a") for _ in range(10)))
        wait_until(lambda: len(relay.posts) > 4)
        bridge.kill()
        broker.publish(*(window(sensor, "site/a") for _ in range(40)))
        broker.publish(window(sensor, "site/a", id="last"))
        relay.then = PASS
        bridge.start()
        assert arrived(service, sensor, "last")["windows_accepted"] == 51
        assert bridge.stop() == 0


@pytest.mark.slow
def test_order_holds_through_outages_of_the_service_and_the_broker(service, relay, sensor):
    """The broker restarts while messages wait for a service that is down."""
    names = [f"w{number}" for number in range(30)]
    with Mosquitto() as broker, Bridge(broker.url, relay.url) as bridge:
        relay.then = (503, {})
        topic = f"modewatch/{sensor}/windows/sample_rate=100&id="
        broker.publish(*((topic + name, RNG.random(256, np.float32).tobytes()) for name in names))
        wait_until(lambda: relay.posts)
        broker.restart()
        relay.then = PASS
        assert arrived(service, sensor, "w29")["windows_accepted"] == 30
        wait_until(lambda: bridge.subscriptions > 1)
    assert list(dict.fromkeys(post.rpartition("id=")[2] for post in relay.posts)) == names


@pytest.mark.slow
def test_a_retained_message_is_no_new_measurement(broker, service, sensor):
    """The broker would replay it at every start of the bridge."""
    broker.publish(window(sensor, "kept"), retain=True)
    with Bridge(broker.url, service.url, "--prefix", "kept"):
        broker.publish(window(sensor, "kept", id="live"))
        assert arrived(service, sensor, "live")["windows_accepted"] == 1


@pytest.mark.slow
def test_a_password_and_tls_are_checked(service, tmp_path):
    """A wrong password ends the bridge, and an unknown certificate keeps it from connecting."""
    certificate, key = tmp_path / "broker.pem", tmp_path / "broker.key"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [require("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    with Mosquitto(
        {"bridge": "right-word"}, [f"certfile {certificate}", f"keyfile {key}"]
    ) as broker:
        address = f"mqtts://bridge@127.0.0.1:{broker.port}"
        flags = ("mqtt", "--broker", address, "--url", service.url)
        wrong = run_modewatch(*flags, "--ca-file", certificate, "--password", "wrong-word")
        assert wrong.returncode == 2 and "Check the user, the password" in wrong.stderr
        untrusted = run_modewatch(*flags, "--password", "right-word")
        assert untrusted.returncode == 2 and "--ca-file" in untrusted.stderr
        password = {"MODEWATCH_MQTT_PASSWORD": "right-word"}
        with Bridge(address, service.url, "--ca-file", certificate, env=password) as bridge:
            assert "right-word" not in bridge.log


@pytest.mark.slow
def test_a_key_limits_the_bridge_to_its_sensors(broker):
    """Without a key it does not start, so the broker keeps the messages."""
    with Service() as service:
        flags = ("--role", "sensor", "--sensor", "mast-*", "--data-dir", service.data_dir)
        key = run_modewatch("keys", "create", "bridge", *flags).stdout.strip()
        wait_until(lambda: service.http.get("/v1/session").json()["required"])
        keyless = run_modewatch("mqtt", "--broker", broker.url, "--url", service.url)
        assert keyless.returncode == 2 and "MODEWATCH_API_KEY" in keyless.stderr

        service.http.headers["Authorization"] = f"Bearer {key}"
        with Bridge(
            broker.url, service.url, "--prefix", "k", env={"MODEWATCH_API_KEY": key}
        ) as run:
            broker.publish(window("pier-1", "k"), window("mast-1", "k", id="own"))
            assert arrived(service, "mast-1", "own")["windows_accepted"] == 1
            wait_until(lambda: "HTTP 403" in run.log)
