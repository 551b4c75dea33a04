"""Structures as their users meet them, over HTTP."""

import asyncio
import io
import zipfile

import numpy as np
import pytest

import modewatch
from modewatch_service.store import Store, StoreSettings, backup
from tests.api.helpers import RATE, SIGNED, START, refusal, watch, windows, with_store
from tests.location.structures import Built, storeys
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

DAMAGE = {"shifts": (0, -0.03, 0)}


def make(api, name, count, **settings):
    sensors = [f"{name}-{number}" for number in range(count)]
    answer = api.http.put(f"/v1/structures/{name}", json={"sensors": sensors, **settings})
    assert answer.status_code == 201, answer.text
    return sensors


def send(api, samples, first=0, rate=RATE):
    """Each sensor's windows, in turn, from clocks that are some seconds apart."""
    for number, row in enumerate(zip(*samples.values(), strict=True), first):
        for place, (sensor, window) in enumerate(zip(samples, row, strict=True)):
            stamp = START + number * 100 + 13 * place
            api.post_window(sensor, window, rate, timestamp=stamp).raise_for_status()
    for sensor in samples:
        api.wait_processed(sensor)


def shake(api, sensors, count, first=0, **conditions):
    seeds = {sensor: [first, *sensor.encode()[-1:]] for sensor in sensors}
    send(api, {s: windows(count, seed, **conditions) for s, seed in seeds.items()}, first)


def alarms(api, name, when):
    def found():
        items = api.items(f"/v1/structures/{name}/alarms")
        return items if items and when(items[0]) else None

    return wait_until(found, 60, "the structure's alarm")


def told(hook, name):
    events = (request.json["data"] for request in hook.requests)
    return [event["action"] for event in events if event["alarm"]["structure"] == name]


def test_one_change_is_one_alarm_one_notification_and_one_acknowledgement(api, hook, name):
    sensors = make(api, name, 3, labels={"site": name})
    for sensor in sensors:
        watch(api, sensor)
    shake(api, sensors, 8, **DAMAGE)
    (alarm,) = alarms(api, name, lambda alarm: len(alarm["sensors"]) == 3)
    assert (alarm["kind"], alarm["subject"]) == ("modal_change", {"type": "structure", "id": name})
    assert alarm["modes"][0]["shift"] == pytest.approx(-0.03, abs=0.01)
    for query in ({"sensor": sensors[2]}, {"label": f"site={name}"}):
        assert [item["id"] for item in api.items("/v1/alarms", **query)] == [alarm["id"]]
    kept = api.http.get(f"/v1/alarms/{alarm['id']}/windows.zip").raise_for_status()
    assert len(zipfile.ZipFile(io.BytesIO(kept.content)).namelist()) == len(alarm["window_ids"]) + 1

    api.http.post(f"/v1/sensors/{sensors[0]}/pause").raise_for_status()
    api.http.post(f"/v1/alarms/{alarm['id']}/acknowledge", json=SIGNED).raise_for_status()
    structure = api.http.get(f"/v1/structures/{name}").json()
    assert structure["state"] == "alarm"
    assert (structure["alarms_active"], structure["alarms_unacknowledged"]) == (1, 0)

    api.http.post(f"/v1/alarms/{alarm['id']}/accept", json=SIGNED).raise_for_status()
    wait_until(lambda: "cleared" in told(hook, name), 30, "the notifications")
    assert [a for a in told(hook, name) if a != "escalated"] == [
        "raised",
        "acknowledged",
        "cleared",
    ]
    assert [api.http.get(f"/v1/sensors/{s}").json()["alarms_active"] for s in sensors] == [0] * 3


def test_a_sensor_that_leaves_raises_what_it_had_found(api, name):
    (sensor,) = make(api, name, 1)
    watch(api, sensor)
    shake(api, [sensor], 8, **DAMAGE)
    alarms(api, name, lambda alarm: alarm["active"])
    assert api.http.delete(f"/v1/structures/{name}").status_code == 204
    (own,) = api.items("/v1/alarms", sensor=sensor)
    assert (own["subject"]["type"], own["structure"], own["active"]) == ("sensor", None, True)
    refusal(api.http.get(f"/v1/structures/{name}/alarms"), 404, "not_found")


def test_conditions_are_shared(api, name):
    first, second = make(api, name, 2, conditions_from=f"{name}-0")
    reading = {"timestamp": START, "conditions": {"wind": 4.0, "temperature": 3.0}}
    assert api.http.post(f"/v1/structures/{name}/conditions", json=reading).status_code == 202
    watch(api, second)
    (window,) = windows(1)
    api.post_window(first, window, RATE, timestamp=START + 60, temperature=9.0).raise_for_status()

    def posted():
        state = with_store(api.arguments[2], lambda store: store.sensors.get(second)).state
        return len(state.posted["temperature"]) == 2

    wait_until(posted, 30, "the first sensor's temperature")
    send(api, {second: [window]}, first=1)
    (result,) = api.items(f"/v1/sensors/{second}/results")
    assert result["conditions"] == {"wind": 4.0, "temperature": 9.0}


def test_bad_settings_are_refused_with_the_cure(api, name):
    (sensor,) = make(api, name, 1)
    other = api.http.put(f"/v1/structures/{name}x", json={"sensors": [sensor]})
    assert f"is in structure '{name}'" in refusal(other, 409, "refused")
    model = {"kind": "storeys", "masses": [1, 1], "stiffnesses": 9}
    for words, settings in {
        "listed twice": {"sensors": ["a", "a"]},
        "not among the sensors": {"conditions_from": "stranger"},
        "a floor, from 1 to 2": {"model": model | {"channels": {sensor: [3]}}},
        "Add it to them": {"model": model | {"channels": {"stranger": [1]}}},
    }.items():
        assert words in refusal(
            api.http.put(f"/v1/structures/{name}", json=settings), 422, "invalid"
        )
    shown = api.http.get(f"/v1/structures/{name}").json()
    assert [member["state"] for member in shown["members"]] == ["absent"]
    assert api.http.put(f"/v1/structures/{name}", json=shown).json() == shown


def test_a_backup_holds_structures_and_their_alarms(api, redis, name, tmp_path):
    (sensor,) = make(api, name, 1)
    watch(api, sensor)
    shake(api, [sensor], 8, **DAMAGE)
    (alarm,) = alarms(api, name, lambda alarm: alarm["active"])

    async def copied():
        path = tmp_path / "backup"
        async with Store(StoreSettings(redis_url=redis.url)) as store:
            sensors = (await store.fleet.status()).sensors
            await backup.back_up(store.link, store.keys.prefix, path, lambda *_: None)
            await backup.restore(store.link, name, path, backup.inspect(path), lambda *_: None)
        async with Store(StoreSettings(redis_url=redis.url, key_prefix=name)) as store:
            assert (await store.fleet.status()).sensors == sensors == backup.inspect(path).sensors
            return await store.structures.get(name), await store.alarms.page(99, open_only=True)

    structure, page = asyncio.run(copied())
    assert (structure.status, structure.members[sensor].state.structure) == ("alarm", name)
    assert alarm["id"] in [item.alarm.id for item in page.items]


def test_the_alarm_says_where(api, hook, name):
    """Two loggers, each with two channels, on six storeys."""
    rng, drawing = np.random.default_rng(0), storeys(6, [1, 2, 4, 6])
    built, columns = Built.of(drawing, rng), {f"{name}-0": slice(0, 2), f"{name}-1": slice(2, 4)}
    model = {
        "kind": "storeys",
        "masses": [2e5] * 6,
        "stiffnesses": np.linspace(8e8, 5e8, 6).tolist(),
        "channels": dict(zip(columns, ([1, 2], [4, 6]), strict=True)),
    }
    make(api, name, 2, model=model)
    parts = f"/v1/structures/{name}/parts"
    assert "has learnt its modes yet" in refusal(api.http.get(parts), 409, "refused")
    healthy = built.windows(rng)
    for sensor, own in columns.items():
        reference = modewatch.learn([window[:, own] for window in healthy], drawing.sample_rate)
        api.http.put(f"/v1/sensors/{sensor}", json={}).raise_for_status()
        api.http.put(f"/v1/sensors/{sensor}/reference", json=reference.to_dict()).raise_for_status()
    assert all(part["locatable_loss"] < 0.2 for part in api.items(parts))

    later = built.windows(rng, 5) + built.weakened({"storey 3": 0.2}).windows(rng, 16)
    send(api, {s: [window[:, own] for window in later] for s, own in columns.items()}, rate=50.0)
    (alarm,) = alarms(api, name, lambda alarm: "Most likely storey 3, " in alarm["summary"])
    first = alarm["details"]["location"]["candidates"][0]
    assert first["stiffness_change"] == pytest.approx(-0.2, abs=0.05)
    wait_until(lambda: told(hook, name), 30, "the notification")
    raised = next(
        r.json["data"] for r in hook.requests if r.json["data"]["alarm"]["id"] == alarm["id"]
    )
    assert raised["alarm"]["facts"][0]["label"] == "Where"

    upside_down = model | {"channels": dict(zip(columns, ([6, 4], [2, 1]), strict=True))}
    api.http.put(f"/v1/structures/{name}", json={"model": upside_down}).raise_for_status()
    assert "does not fit" in refusal(api.http.get(parts), 409, "refused")
    alarms(api, name, lambda alarm: "does not fit" in alarm["facts"][0]["note"])


def test_the_sensor_that_disagrees_is_the_suspect(api, hook, name):
    *sound, odd = sensors = make(api, name, 3)
    for sensor in sensors:
        watch(api, sensor)
    shake(api, sensors, 8)
    samples = {sensor: windows(10, seed) for seed, sensor in enumerate(sound)}
    send(api, samples | {odd: windows(10, 9, **DAMAGE)}, first=8)
    (alarm,) = alarms(api, name, lambda alarm: alarm["active"])
    assert (alarm["kind"], alarm["category"], alarm["sensor"]) == ("disagreement", "sensor", odd)
    assert "reads the 17.3 Hz mode" in alarm["summary"]
    structure = api.http.get(f"/v1/structures/{name}").json()
    assert structure["state"] == "monitoring"
    assert [member["suspect"] for member in structure["members"]] == [False, False, True]

    shake(api, sensors, 30, first=18)
    assert len(alarms(api, name, lambda alarm: not alarm["active"])) == 1


def test_the_pool_raises_what_no_sensor_sees_and_acceptance_ends_it(api, name):
    """Four noisy sensors learn for themselves, and then one mode falls by 1.2%."""
    sensors, rng = make(api, name, 4), np.random.default_rng(0)
    structure = modewatch.SimulatedStructure((3.1, 8.3, 14.6), 0.02, noise=0.5)

    def stream(first, count, fall):
        shifts = (0, -fall, 0)
        for number in range(first, first + count):
            for place, sensor in enumerate(sensors):
                window, stamp = (
                    structure.window(rng, 2048, shifts=shifts),
                    number * 20.48 + 5 * place,
                )
                api.post_window(sensor, window, RATE, timestamp=START + stamp).raise_for_status()
        return [api.wait_processed(sensor)["alarms_active"] for sensor in sensors]

    stream(0, 60, 0.0)
    assert stream(60, 10, 0.012) == [0] * 4
    (alarm,) = alarms(api, name, lambda alarm: alarm["active"])
    assert alarm["details"]["pooled"] and len(alarm["sensors"]) == 4
    assert alarm["modes"][0]["shift"] == pytest.approx(-0.012, abs=0.005)

    api.http.post(f"/v1/alarms/{alarm['id']}/accept", json=SIGNED).raise_for_status()
    assert stream(70, 50, 0.012) == [0] * 4
    structure_path = f"/v1/structures/{name}"
    wait_until(lambda: api.http.get(structure_path).json()["evidence_level"] < 1, 60, "the pool")
    assert [item["active"] for item in api.items(f"{structure_path}/alarms")] == [False]
