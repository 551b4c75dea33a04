"""Looking after sensors and the service in real Chromium: settings, logs and destinations."""

import numpy as np
import pytest

from tests.dashboard.pages import PHONE, act, chart, expect, overflow_px, traces
from tests.dashboard.structures import Structure
from tests.outputs.mailbox import PASSWORD, Mailbox
from tests.support import Service

pytestmark = pytest.mark.slow


def test_settings_are_edited_and_the_log_says_so(visit, service):
    """A refusal keeps what was typed, and a change made elsewhere meanwhile is not undone."""
    bridge = Structure(service, labels={"site": "old"})
    page = visit(service, f"{bridge.page}/settings", **PHONE)
    page.get_by_label("Name", exact=True).fill("<b>Pier</b>")
    page.get_by_label("Labels").fill("site = a=b\nowner")
    page.get_by_label("Units").fill("g")
    page.get_by_label("Clipped").check()
    page.get_by_role("group", name="Velocity peak, mm/s").get_by_label("Alarm").fill("7.5")
    page.get_by_label("Band, Hz").fill("1 80")
    expect(page.get_by_text("starts a new baseline")).to_be_visible()
    assert overflow_px(page) == 0
    page.get_by_role("button", name="Save").click()
    expect(page.locator("form").get_by_role("alert")).to_contain_text("80 Hz cannot be seen")

    service.http.put(bridge.path, json={"baseline_windows": 44}).raise_for_status()
    page.get_by_label("Band, Hz").fill("1 40")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("<b>Pier</b>")
    stored = bridge.stored()
    assert (stored["labels"], stored["band_hz"]) == ({"site": "a=b", "owner": ""}, [1, 40])
    assert (stored["ignored_faults"], stored["baseline_windows"]) == (["clipped"], 44)
    assert stored["limits"]["velocity_peak_mm_s"]["alarm"] == 7.5

    act(page, "Pause", by="fitter", comment="New cable")
    page.get_by_role("link", name="Log").click()
    rows = page.get_by_role("table", name="Actions").get_by_role("row")
    expect(rows.nth(1)).to_contain_text("PausedfitterNew cable")
    expect(rows.nth(2)).to_contain_text("Changed settingsBand, Hz; Ignored faults; Labels")


def test_an_alarms_page_has_a_chart_and_says_what_to_do(visit, service):
    """A shelved alarm's row says so, and a cleared one offers no end to its shelving."""
    bridge = Structure(service).learn().send(8).damage()
    alarm = bridge.alarm()
    page = visit(service, f"#/alarms/{alarm['id']}")
    expect(page.locator("ol > li")).to_have_text(alarm["advice"])
    measured = [r["modes"][1]["measured_hz"] for r in service.items(f"{bridge.path}/results")]
    assert traces(page, "mode-1")["Measured, Hz"] == measured

    act(page, "Shelve")
    page.goto(f"{service.url}/#/?q={bridge.id}")
    expect(page.get_by_role("row", name=bridge.name)).to_contain_text("shelved until")
    service.http.post(f"{bridge.path}/relearn").raise_for_status()
    page.goto(f"{service.url}/#/alarms/{alarm['id']}")
    expect(page.get_by_role("article")).to_contain_text("Cleared")
    expect(page.get_by_role("button", name="Unshelve")).to_have_count(0)


def test_a_faults_page_shows_its_windows(visit, service):
    mast = Structure(service).send(3).send(6, edit=np.zeros_like)
    page = visit(service, f"#/alarms/{mast.alarm()['id']}")
    drawn = traces(page, "windows")
    assert (len(drawn["Sound"]), len(drawn["Faulty"])) == (3, 6)
    page.goto(f"{service.url}/{mast.page}/log")
    expect(page.get_by_role("row").filter(has_text="Flat")).to_have_count(6)


def test_printing_draws_the_charts_that_were_never_in_sight(visit, service):
    page = visit(service, Structure(service).learn().page, viewport={"width": 900, "height": 400})
    chart(page, "mode-0")
    last = page.locator(".plot[data-key=spectrum] .scatterlayer .trace")
    assert last.count() == 0
    page.evaluate(
        """addEventListener("beforeprint", () => window.blank =
             document.querySelectorAll(".plot:not(:has(.scatterlayer .trace))").length)"""
    )
    page.pdf()
    assert page.evaluate("window.blank") == 0

    page.get_by_role("button", name="Go to Spectrum").click()
    expect(page.get_by_role("heading", name="Spectrum")).to_be_in_viewport()


def test_destinations_are_tested_and_refusals_explained(visit):
    mailbox = Mailbox().start()
    urls = f"desk={mailbox.url('desk')} typo={mailbox.url('desk', password='wr0ng')}"
    try:
        with Service(env={"MODEWATCH_NOTIFY_URLS": urls}) as service:
            for _ in range(3):
                assert service.post_window("mast", np.ones(100), 100).status_code == 422
            page = visit(service, "#/service")
            for name, outcome in [("desk", "Test sent"), ("typo", "refused the user or password")]:
                row = page.get_by_role("row", name=name)
                row.get_by_role("button", name="Send a test").click()
                expect(row).to_contain_text(outcome)
            expect(page.get_by_role("row", name="mast")).to_contain_text("at least 256 are needed")
            assert PASSWORD not in service.http.get("/v1/destinations").text

            page = visit(service)
            expect(page.get_by_role("alert")).to_contain_text(
                "Messages are not reaching 1 destination. Samples from mast were refused"
            )
    finally:
        mailbox.stop()
    assert mailbox.subjects("desk") == ["Modewatch test"]
