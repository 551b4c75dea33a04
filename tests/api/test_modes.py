"""Choosing a sensor's modes, and holding its channels to their names."""

import numpy as np
import pytest

from modewatch import SimulatedStructure, learn
from modewatch_service.client import Client, RefusedError
from tests.api.helpers import FREQUENCIES, RATE, feed, noise, raise_alarm, refusal, watch, windows


def test_a_mode_is_dropped_and_added_again(api, sensor):
    watch(api, sensor)
    path = f"/v1/sensors/{sensor}/reference"
    drawn = api.http.get(f"{path}/singular-values").json()
    top = drawn["frequencies_hz"][np.argmax(drawn["values"][0])]
    assert top == pytest.approx(FREQUENCIES[0], rel=0.02)
    feed(api, sensor, windows(2))

    order = {"modes_hz": [6.1, 27.9], "by": "engineering"}
    assert api.http.put(f"{path}/modes", json=order).json()["state"] == "monitoring"
    fewer = api.http.get(path).json()
    assert (fewer["origin"], len(fewer["modes"]), len(fewer["mac"])) == ("selected", 2, 2)
    assert [peak["watchable"] for peak in fewer["rejected"]] == [True]
    assert feed(api, sensor, windows(6, seed=1, shifts=(0, -0.03, 0)))["state"] == "monitoring"
    assert api.items(f"/v1/sensors/{sensor}/actions")[0]["kind"] == "select"

    api.http.put(f"{path}/modes", json={"modes_hz": FREQUENCIES}).raise_for_status()
    feed(api, sensor, windows(1, seed=2))
    assert len(api.items(f"/v1/sensors/{sensor}/results")[-1]["modes"]) == 3
    unknown = api.http.put(f"{path}/modes", json={"modes_hz": [40]})
    assert "no resonance within 5% of 40 Hz" in refusal(unknown, 409, "refused")


def test_modes_are_not_chosen_while_learning_or_in_alarm(api, sensor):
    path = f"/v1/sensors/{sensor}"
    api.http.put(path).raise_for_status()
    early = api.http.put(f"{path}/reference/modes", json={"modes_hz": [6.1]})
    assert "set modes_hz" in refusal(early, 409, "refused")
    raise_alarm(api, sensor)
    hiding = api.http.put(f"{path}/reference/modes", json={"modes_hz": [6.1]})
    assert "accept that alarm" in refusal(hiding, 409, "refused")


def test_a_csv_header_names_the_channels_and_another_order_is_refused(api, sensor):
    def post(header):
        rows = "".join(f"{a:.3f},{b:.3f}\n" for a, b in noise(300, 2))
        url, csv = f"/v1/sensors/{sensor}/windows?sample_rate=100", {"content-type": "text/csv"}
        return api.http.post(url, content=f"{header}\n{rows}", headers=csv)

    assert post("north,east").status_code == 202
    assert api.http.get(f"/v1/sensors/{sensor}").json()["channel_names"] == ["north", "east"]
    assert "send them in that order" in refusal(post("east,north"), 409, "mismatch")
    assert "were taken for" in post("ax,ay").json()["notes"][-1]
    three = api.http.put(f"/v1/sensors/{sensor}", json={"channel_names": ["x", "y", "z"]})
    assert "give one for each" in refusal(three, 409, "refused")
    assert (
        api.http.put(f"/v1/sensors/{sensor}", json={"channels": 3}).json()["channel_names"] is None
    )


def test_a_references_names_are_kept_enforced_and_exported(api, sensor):
    structure, rng = SimulatedStructure(channels=2), np.random.default_rng(0)
    file = learn([structure.window(rng) for _ in range(10)], RATE).to_dict()
    names, path = ['deck, "north"', "east"], f"/v1/sensors/{sensor}/reference"
    api.http.put(path, json=file | {"channel_names": names}).raise_for_status()
    assert api.http.get(f"{path}.json").json() == file | {"channel_names": names}
    crossed = api.http.put(path, json=file | {"channel_names": names[::-1]})
    assert "in that order" in refusal(crossed, 409, "refused")
    with Client(api.url) as client:
        client.send_window(sensor, structure.window(rng), RATE, channel_names=names)
        with pytest.raises(RefusedError, match="in that order"):
            client.send_window(sensor, structure.window(rng), RATE, channel_names=names[::-1])
