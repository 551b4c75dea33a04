"""A month through a real service, and its report by the command, the dashboard and mail."""

import re

import numpy as np
import pytest

from tests.dashboard.conftest import browser as browser
from tests.dashboard.conftest import visit as visit
from tests.dashboard.pages import PHONE, expect, overflow_px, saved
from tests.outputs.mailbox import Mailbox, text_of
from tests.report.month import CHANGE_DAY, GAP_DAYS, MONTH, SHIFT, feed
from tests.support import Service, run_modewatch, wait_until

pytestmark = pytest.mark.slow

HOSTILE = "</style><img src=x onerror=window.hit=1>\"'"
DAYS = MONTH.last.day


@pytest.fixture(scope="module")
def mailbox():
    mailbox = Mailbox().start()
    yield mailbox
    mailbox.stop()


@pytest.fixture(scope="module")
def service(mailbox):
    env = {
        "MODEWATCH_NOTIFY_URLS": f"city={mailbox.url('city')}",
        "MODEWATCH_NOTIFY_RULES": "city: send=reports label=client",
    }
    with Service(env=env) as running:
        wait_until(lambda: running.items("/v1/destinations"))
        labels = {"client": HOSTILE}
        feed(running, "pier", name=f"Pier {HOSTILE}", labels=labels, units="m/s2", channels=2)
        running.http.put("/v1/sensors/new", json={"labels": labels}).raise_for_status()
        running.wait_processed("pier")
        whole = {"sensors": ["pier", "absent"], "name": "Quay", "labels": labels}
        running.http.put("/v1/structures/quay", json=whole).raise_for_status()
        (alarm,) = running.items("/v1/alarms")
        note = {"by": "night shift", "comment": f"Inspection booked {HOSTILE}"}
        running.http.post(f"/v1/alarms/{alarm['id']}/acknowledge", json=note).raise_for_status()
        yield running


def cells(page, heading):
    rows = page.locator(f"section:has(> h2:text-is('{heading}')) tbody tr").all()
    return [[c.replace("\xa0", " ") for c in row.locator("td").all_inner_texts()] for row in rows]


def test_the_report_agrees_with_what_was_sent_and_prints(service, browser, tmp_path):
    """Oracles: the simulation, and the API's levels of single windows."""
    path = tmp_path / "r.html"
    done = run_modewatch("report", "pier", "--period", MONTH.code, "-o", path, "--url", service.url)
    assert done.returncode == 0, done.stderr
    with browser.new_context(offline=True, **PHONE) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        assert (page.locator("script, img").count(), overflow_px(page)) == (0, 0)
        expect(page.get_by_role("heading", level=1)).to_have_text(f"Pier {HOSTILE}")
        expect(page.locator(".banner")).to_contain_text("The structure has changed")
        expect(page.locator(".banner")).to_contain_text(f"since {CHANGE_DAY + 1} {MONTH.first:%b}")
        expect(page.get_by_role("listitem").filter(has_text="night shift")).to_contain_text(HOSTILE)

        days = DAYS - len(GAP_DAYS)
        ((*_, windows, checked, share, gap),) = cells(page, "Data availability")
        assert (windows, checked, share[:8]) == (f"{4 * days}", f"{4 * days}", f"{days} of {DAYS}")
        assert gap.startswith(f"4 days, after {GAP_DAYS.start} ")
        last = [
            float(row[-1][:-1].replace("\u2212", "-")) for row in cells(page, "Modes and shapes")
        ]
        assert last == pytest.approx([0, 100 * SHIFT, 0], abs=0.7)
        levels = service.items("/v1/sensors/pier/levels", since=MONTH.since)
        peak = np.max([[c["velocity_peak_mm_s"] for c in item["channels"]] for item in levels])
        assert cells(page, "Vibration levels")[0][1] == f"{peak:.3g} mm/s"
        printed = page.pdf(prefer_css_page_size=True)
    points = np.array(re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", printed), float)
    assert 3 <= len(points) <= 5
    assert np.allclose(points * 25.4 / 72, [210, 297], atol=0.5)


def test_the_dashboard_saves_the_report_of_the_chosen_days(service, visit):
    page = visit(service, "#/sensors/pier")
    page.get_by_role("button", name="Report").click()
    page.get_by_label("First day").fill(str(MONTH.first))
    page.get_by_label("Last day").fill(str(MONTH.first.replace(day=7)))
    assert "No change of the structure was detected" in saved(page, "Download").read_text()


def test_the_command_explains_what_it_cannot_do(service, tmp_path):
    for words, reason in [(["nobody"], "no sensor"), (["pier", "--period", "May"], "as 2026-03")]:
        done = run_modewatch("report", *words, "--url", service.url, cwd=tmp_path)
        assert (done.returncode, reason in done.stderr) == (2, True), done.stderr
    assert list(tmp_path.iterdir()) == []


def test_last_months_report_is_mailed_once(service, mailbox):
    """For the structure, and neither its member nor a sensor that had yet to begin."""
    service.restart()
    (mail,) = wait_until(lambda: mailbox.messages)
    assert mail["subject"] == f"Report for {MONTH}: Quay: The structure has changed"
    assert "Checks were made on" in text_of(mail)
    (attached,) = mail.iter_attachments()
    assert attached.get_filename() == f"quay-{MONTH.code}.html"
    assert "Mode 2, 13.2" in attached.get_payload(decode=True).decode()

    wait_until(lambda: service.items("/v1/destinations")[0]["delivered_at"])
    service.restart()
    wait_until(lambda: service.http.post("/v1/destinations/notify-city/test").is_success)
    wait_until(lambda: len(mailbox.messages) > 1)
    assert mailbox.subjects("city")[1:] == ["Modewatch test"]
