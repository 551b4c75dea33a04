"""An operator's night in real Chromium: seeing an alarm, understanding it, and handling it."""

import csv
import re
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from modewatch import Reference
from tests.dashboard.pages import PHONE, act, chart, expect, fact, overflow_px, saved, traces
from tests.dashboard.structures import BASELINE_WINDOWS, SHIFT, Structure

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=window.hit=1>\"'</td><script>window.hit=1</script>{{7*7}}&amp;"


def test_a_new_alarm_appears_unasked_and_answers_the_five_questions(visit, service):
    """Which structure, which mode, how much, since when, and is it the sensor. Oracle: the API."""
    bridge = Structure(service).learn()
    page = visit(service, bridge.page)
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile(f"{bridge.name}.*Normal"))

    alarm = bridge.damage().alarm()
    (mode,) = alarm["modes"]
    card = page.get_by_role("article", name=bridge.name)
    expect(fact(card, "Which mode")).to_contain_text(f"{mode['frequency_hz']:.2f} HzMode 2")
    expect(fact(card, "By how much")).to_contain_text(f"{-mode['shift']:.1%} lower")
    expect(fact(card, "Since when")).to_contain_text(alarm["onset"][11:16])
    expect(fact(card, "Sensor to blame?")).to_contain_text("No sign of it")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Changed")
    expect(page).to_have_title(re.compile(r"^\(\d+\) "))


def test_the_charts_draw_what_was_measured(visit, service):
    """Oracles: the API's results, and the simulator's shift for the spectrum's peak."""
    bridge = Structure(service, channels=2).learn()
    page = visit(service, bridge.page)
    chart(page, "mode-1")
    bridge.damage()
    results = service.items(f"{bridge.path}/results")
    measured = [result["modes"][1]["measured_hz"] for result in results]
    page.wait_for_function(
        "n => document.querySelector('[data-key=mode-1].plot').data?.at(-1).y.length == n",
        arg=len(results),
    )
    assert traces(page, "mode-1")["Measured, Hz"] == measured
    statistic = traces(page, "statistic")
    assert statistic["Statistic"] == [result["statistic"] for result in results]
    assert statistic["Threshold"] == [result["threshold"] for result in results]
    assert traces(page, "temperature")["°C"] == [result["temperature"] for result in results]
    diagnosis = page.get_by_role("table", name="Diagnosis").get_by_role("row")
    expect(diagnosis.nth(2)).to_contain_text(
        re.compile("lower.*[Oo]utside its.*Explains the change")
    )
    expect(diagnosis.nth(1)).to_contain_text("Does not explain the change")

    with page.expect_response(re.compile(r"spectrum\?channel=1")):
        page.get_by_label("Channel", exact=True).select_option(label="2")
    expect(page.get_by_role("img", name="Channel 2")).to_be_visible()
    for line in chart(page, "spectrum").evaluate("plot => plot.data"):
        hertz, density = np.array(line["x"]), np.array(line["y"])
        peak = hertz[np.argmax(density * (abs(hertz - 13) < 3))]
        shift = SHIFT if line["name"].startswith("Latest") else 0
        assert peak == pytest.approx(13.2 * (1 + shift), rel=0.018), line["name"]


def test_an_alarm_is_shelved_acknowledged_and_accepted_from_the_page(visit, service):
    """Each step reaches the audit trail, and the windows and the list can be saved."""
    bridge = Structure(service).learn().damage()
    page = visit(service, f"#/alarms/{bridge.alarm()['id']}")
    act(page, "Shelve", comment="Crane on the deck")
    expect(page.get_by_text("Shelved until")).to_be_visible()
    left = datetime.fromisoformat(bridge.alarm()["shelved_until"]) - datetime.now(UTC)
    assert 0 < left.total_seconds() <= 3600 and not bridge.alarm()["acknowledged"]
    act(page, "Unshelve")
    act(page, "Acknowledge", by="day shift")
    expect(page.get_by_text("Acknowledged by day shift")).to_be_visible()
    with zipfile.ZipFile(saved(page, "Download windows")) as archive:
        assert len(archive.namelist()) == len(bridge.alarm()["window_ids"]) + 1
    act(page, "Accept as new normal", confirm="Accept")
    expect(page.get_by_role("table", name="Audit trail")).to_contain_text(
        re.compile("raised.*shelvednight shiftCrane.*unshelved.*acknowledgedday shift.*cleared")
    )
    assert bridge.stored()["state"] == "monitoring"

    page.goto(f"{service.url}/#/alarms?sensor={bridge.id}")
    expect(page.get_by_text("No alarm matches")).to_be_visible()
    page.get_by_label("State").select_option("Cleared")
    expect(page.get_by_role("article")).to_have_count(1)
    with saved(page, "Export CSV").open(encoding="utf-8-sig") as file:
        assert [row["sensor"] for row in csv.DictReader(file)] == [bridge.id]


def test_hostile_text_stays_text_and_fits_a_phone(visit, service):
    """Names, labels, units, authors and comments, on every page that shows them."""
    settings = {"name": HOSTILE, "units": "<a href=x>g</a>"}
    labels = {"<b>site</b>": HOSTILE, "long": "W" * 200, "reversed": "\u202eabc"}
    bridge = Structure(service, labels=labels, **settings).learn().damage()
    page = visit(service, f"#/alarms/{bridge.alarm()['id']}", **PHONE)
    act(page, "Acknowledge", by=HOSTILE, comment=HOSTILE)
    expect(page.get_by_role("table", name="Audit").get_by_text(HOSTILE)).to_have_count(2)

    def check(heading):
        expect(page.get_by_role("heading", level=1)).to_contain_text(heading)
        expect(page.get_by_text(HOSTILE).first).to_be_visible()
        assert page.locator("main :is(img, script, b, a[href=x])").count() == 0
        assert page.evaluate("window.hit") is None
        assert overflow_px(page) == 0

    check("Change of modes")
    page.goto(f"{service.url}/#/alarms?sensor={bridge.id}")
    check("Alarms")
    page.goto(f"{service.url}/#/?q={bridge.id}")
    check("changed")
    page.goto(f"{service.url}/{bridge.page}")
    chart(page, "spectrum")
    expect(page.get_by_text(settings["units"]).first).to_be_visible()
    check(HOSTILE)


def test_the_keyboard_alone_finds_a_sensor_and_acknowledges(visit, service):
    """Focus and typed text last through live updates."""
    bridge = Structure(service).learn().damage()
    page = visit(service)

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(30):
            page.keyboard.press("Tab")
            if target.evaluate("element => element == document.activeElement"):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {target}")

    expect(page.get_by_role("searchbox")).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.type(bridge.id[:5])
    page.wait_for_event("response", lambda answer: f"q={bridge.id[:5]}" in answer.url)
    page.keyboard.type(bridge.id[5:])
    expect(page.get_by_role("row")).to_have_count(2)
    expect(page.get_by_role("searchbox")).to_have_value(bridge.id)
    tab_to(page.get_by_role("row").get_by_role("link"))
    tab_to(page.get_by_role("button", name="Acknowledge"))
    page.keyboard.type("night shift\n")
    expect(page.get_by_text("Acknowledged by night shift")).to_be_visible()
    assert bridge.alarm()["acknowledged_by"] == "night shift"


def test_a_faulty_sensor_takes_the_blame(visit, service):
    """The card counts channels from 1, and the API from 0."""
    mast = Structure(service, channels=3).learn().send(6, edit=lambda samples: samples * [1, 1, 0])
    card = visit(service, mast.page).get_by_role("article")
    expect(fact(card, "Sensor to blame?")).to_contain_text("Yes")
    expect(fact(card, "Where")).to_have_text("Channel 3")
    assert mast.alarm()["channels"] == [2]


def test_the_sensor_is_not_cleared_when_its_clock_could_be_the_cause(visit, service):
    """A clock moves all modes alike, and with one mode nothing tells it from damage."""
    for modes_hz, answer in ((None, "Possibly"), ([13.2], "Cannot tell")):
        bridge = Structure(service, modes_hz=modes_hz).learn().send(10, shifts=SHIFT)
        card = visit(service, bridge.page).get_by_role("article")
        expect(fact(card, "Sensor to blame?")).to_contain_text(re.compile(f"{answer}.*clock"))


def test_a_window_that_could_not_be_checked_is_shown_until_one_can(visit, service):
    """It is too short, but came while the baseline still waited for a worker. No alarm tells."""
    bridge = Structure(service)
    (worker,) = service.children("worker")
    worker.suspend()
    try:
        bridge.post(BASELINE_WINDOWS).post(1, edit=lambda samples: samples[:256])
    finally:
        worker.resume()
    service.wait_processed(bridge.id)
    (failed,) = service.items(f"{bridge.path}/results", status="failed")
    note = visit(service, bridge.page).get_by_text("The latest window could not be checked")
    expect(note.locator("..")).to_contain_text(failed["error"][1:])
    bridge.send(1)
    expect(note).to_have_count(0)


def test_a_sensor_is_paused_resumed_exported_and_relearnt(visit, service):
    """Learning shows its progress, and the trend stays on the page meanwhile."""
    bridge = Structure(service)
    page = visit(service, bridge.page)
    expect(page.get_by_text("never seen")).to_be_visible()
    bridge.send(5)
    expect(page.get_by_text("5 of 20 windows")).to_be_visible()
    bridge.learn()
    assert len(Reference.from_json(saved(page, "Export").read_text()).modes) == 3
    act(page, "Pause", comment=HOSTILE)
    expect(page.get_by_text(HOSTILE)).to_be_visible()
    assert bridge.stored()["pause"]["until"] is not None
    act(page, "Resume")
    act(page, "Extend")
    expect(page.get_by_role("heading", name="Extending the reference")).to_be_visible()
    assert bridge.stored()["baseline_purpose"] == "extend"
    act(page, "Relearn")
    expect(page.get_by_role("heading", name="Learning", exact=True)).to_be_visible()
    expect(page.get_by_text("0 of 20 windows")).to_be_visible()
    assert len(traces(page, "mode-0")["Measured, Hz"]) == 9


def test_a_refused_action_keeps_the_dialog_and_says_why(visit, service):
    """A colleague deleted the sensor meanwhile."""
    bridge = Structure(service)
    page = visit(service, bridge.page)
    page.get_by_role("button", name="Pause").click()
    page.get_by_label("Your name").fill("night shift")
    service.http.delete(bridge.path).raise_for_status()
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text(bridge.id)
    expect(page.get_by_label("Your name")).to_have_value("night shift")
    page.keyboard.press("Escape")
    expect(page.get_by_role("heading", name="No such sensor")).to_be_visible()


def test_a_years_trend_is_drawn_from_daily_roll_ups(visit, service):
    """Two windows a day for a year become one point a day. Oracle: the mean of the results."""
    bridge = Structure(service, gap_s=43_200, first_at=datetime(2024, 1, 1, tzinfo=UTC).timestamp())
    bridge.send(20 + 2 * 365 + 1)
    page = visit(service, bridge.page)
    assert len(traces(page, "mode-0")["Measured, Hz"]) == 300
    page.get_by_label("Time span").get_by_role("button", name="Year").click()
    expect(page.get_by_text("Lowest to highest").first).to_be_visible()
    page.wait_for_function("() => document.querySelector('.plot').data.at(-1).y.length == 366")
    last_day = [
        result["modes"][0]["measured_hz"] for result in service.items(f"{bridge.path}/results")
    ]
    assert traces(page, "mode-0")["Measured, Hz"][-1] == pytest.approx(np.mean(last_day[-2:]))
