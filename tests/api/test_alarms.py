"""An alarm's life over HTTP: finding, handling, exporting and following it."""

import csv
import io
import json
import time
import zipfile

import numpy as np
import pytest

from tests.api.helpers import SIGNED, damaged_windows, events, feed, raise_alarm, refusal, watch

HOSTILE = '=HYPERLINK("x")\r\n\ndata: <b>\u2028é'


def act(api, alarm, action, **fields):
    return api.http.post(f"/v1/alarms/{alarm['id']}/{action}", json=SIGNED | fields)


def test_an_alarm_names_the_mode_and_its_shift(api, sensor):
    alarm = raise_alarm(api, sensor, name="North pier")
    assert (alarm["kind"], alarm["active"], alarm["acknowledged"]) == ("modal_change", True, False)
    assert (alarm["sensor_name"], alarm["onset"] <= alarm["raised_at"]) == ("North pier", True)
    (mode,) = alarm["modes"]
    assert mode["frequency_hz"] == pytest.approx(17.3, rel=0.01)
    assert mode["shift"] == pytest.approx(-0.03, abs=0.006)


def test_shelving_is_apart_from_acknowledging_and_both_are_audited(api, sensor):
    alarm = raise_alarm(api, sensor)
    shelved = act(api, alarm, "shelve", until=time.time() + 3600).json()
    assert (shelved["shelved"], shelved["acknowledged"]) == (True, False)
    assert not act(api, alarm, "unshelve").json()["shelved"]
    seen = act(api, alarm, "acknowledge", comment=HOSTILE).json()
    assert (seen["acknowledged_by"], seen["active"]) == ("night shift", True)
    assert seen == api.http.get(f"/v1/alarms/{alarm['id']}").json()
    assert [(line["action"], line["comment"]) for line in seen["audit"][-3:]] == [
        ("shelved", None),
        ("unshelved", None),
        ("acknowledged", HOSTILE),
    ]


def test_handling_needs_an_alarm_a_name_and_a_time_ahead(api, sensor):
    alarm = raise_alarm(api, sensor)
    assert "no alarm" in refusal(act(api, {"id": "nothing"}, "acknowledge"), 404, "not_found")
    assert "by is ' '" in refusal(act(api, alarm, "acknowledge", by=" "), 422, "invalid")
    assert "until is missing" in refusal(act(api, alarm, "shelve"), 422, "invalid")
    assert "passed" in refusal(act(api, alarm, "shelve", until=5), 422, "invalid")


def test_accepting_clears_the_alarm_and_leaves_no_blind_spell(api, sensor):
    alarm = raise_alarm(api, sensor)
    accepted = act(api, alarm, "accept", comment="New surfacing").json()
    assert (accepted["active"], accepted["acknowledged"]) == (False, True)
    assert any("New surfacing" in (line["comment"] or "") for line in accepted["audit"])
    assert api.http.get(f"/v1/sensors/{sensor}").json()["state"] == "monitoring"
    assert api.items(f"/v1/sensors/{sensor}/references")[-1]["origin"] == "accepted"
    assert "active" in refusal(act(api, alarm, "accept"), 409, "refused")


def test_filters_combine_and_a_cleared_alarm_stays_open_until_acknowledged(api, sensor):
    a, b, c = (raise_alarm(api, f"{sensor}.{n}", labels={sensor: n, "k": "x=y"}) for n in "abc")
    watch(api, f"{sensor}.d", labels={sensor: "d"})
    feed(api, f"{sensor}.d", [np.full(4096, n) for n in range(8)])
    api.http.post(f"/v1/sensors/{a['sensor']}/relearn").raise_for_status()
    act(api, b, "shelve", until=time.time() + 3600)
    act(api, c, "acknowledge")

    def found(label=sensor, **query):
        items = api.items("/v1/alarms", label=label, limit=1, **query)
        return "".join(item["sensor"][-1] for item in items)

    assert found() == found(state="open") == found(sensor="") == "dcba"
    states = ("active", "cleared", "unacknowledged", "acknowledged", "shelved")
    assert [found(state=state) for state in states] == ["dcb", "a", "dba", "c", "b"]
    assert (found(active=True, acknowledged=False), found(active=False)) == ("db", "a")
    assert found(kind="flat") == "d"
    assert found(label=[f"{sensor}=b", "k=x=y"]) == found(sensor=b["sensor"]) == "b"
    assert found(since=b["raised_at"], until=c["raised_at"]) == "cb"
    act(api, a, "acknowledge")
    assert found(state="open") == "dcb"
    assert "'sensr'" in refusal(api.http.get("/v1/alarms?sensr=a"), 422, "invalid")


def test_the_csv_export_keeps_text_as_text_and_numbers_as_numbers(api, sensor):
    alarm = raise_alarm(api, sensor, name=HOSTILE, labels={"+a": "b"})
    act(api, alarm, "acknowledge", by="@night")
    response = api.http.get("/v1/alarms.csv", params={"sensor": sensor})
    (row,) = csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline=""))
    assert (row["sensor_name"], row["labels"]) == (f"'{HOSTILE}", "'+a=b")
    assert (row["acknowledged_by"], row["onset"]) == ("'@night", alarm["onset"])
    assert float(row["shift"]) == alarm["modes"][0]["shift"] < 0


def test_the_windows_that_raised_an_alarm_download_exactly(api, sensor):
    watch(api, sensor)
    sent = {f"../{n}": window for n, window in enumerate(damaged_windows())}
    for id, window in sent.items():
        api.post_window(sensor, window, 100, id=id)
    api.wait_processed(sensor)
    (alarm,) = api.items("/v1/alarms", sensor=sensor)
    content = api.http.get(f"/v1/alarms/{alarm['id']}/windows.zip").content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        index = json.loads(archive.read("windows.json"))
        assert [line["id"] for line in index] == alarm["window_ids"] != []
        for line in index:
            assert "/" not in line["file"]
            assert np.array_equal(np.load(archive.open(line["file"]))[:, 0], sent[line["id"]])


def test_events_stream_live_and_resume_with_none_lost_or_repeated(api, sensor):
    def until(action, stream):
        seen = []
        for block in stream:
            if "data" in block and block["data"]["alarm"]["sensor"] == sensor:
                seen.append(block)
                if block["data"]["action"] == action:
                    return seen

    with api.http.stream("GET", "/v1/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        stream = events(response)
        opening = next(stream)
        alarm = raise_alarm(api, sensor)
        (raised,) = until("raised", stream)
    assert (raised["event"], raised["data"]["alarm"]["id"]) == ("alarm", alarm["id"])
    act(api, alarm, "acknowledge", comment=HOSTILE)
    with api.http.stream("GET", "/v1/events", headers={"last-event-id": raised["id"]}) as response:
        missed = until("acknowledged", events(response))
    assert missed[-1]["data"]["comment"] == HOSTILE
    with api.http.stream("GET", "/v1/events", params={"cursor": opening["id"]}) as response:
        assert until("acknowledged", events(response)) == [raised, *missed]


def test_a_cursor_of_another_log_resets_and_a_malformed_one_is_refused(api):
    with api.http.stream("GET", "/v1/events?cursor=7.7") as response:
        stream = events(response)
        assert [next(stream).get("event") for _ in range(2)] == [None, "reset"]
    assert "cursor" in refusal(api.http.get("/v1/events?cursor=x"), 422, "invalid")
