"""A sensor's Archive page in real Chromium, and the pages while the archive is away."""

import zipfile

import pytest

from tests.archive.test_service import ALL, send, settled
from tests.dashboard.pages import PHONE, act, chart, expect, overflow_px, saved
from tests.support import Service

pytestmark = pytest.mark.slow


def test_a_span_is_downloaded_replayed_and_learnt_from(visit):
    with Service() as service:
        send(service, "pier", range(ALL))
        settled(service)
        page = visit(service, "#/sensors/pier/archive", **PHONE)
        page.get_by_label("First day").fill("2024-01-02")
        page.get_by_label("Last day").fill("2024-01-03")
        assert len(saved(page, "Results as CSV").read_text().splitlines()) == 1 + 48
        with zipfile.ZipFile(saved(page, "Samples")) as files:
            assert len(files.namelist()) == 48 + 1

        page.get_by_label("Last day").fill("")
        page.get_by_text("Settings to try").click()
        page.get_by_label("Band, Hz").fill("1 80")
        page.get_by_role("button", name="Replay").click()
        expect(page.get_by_text("80 Hz cannot be seen")).to_be_visible()
        page.get_by_label("Band, Hz").fill("")
        page.get_by_role("button", name="Replay").click()
        expect(page.get_by_role("table", name="Alarms of the replay")).to_contain_text("13.2 Hz")
        assert overflow_px(page) == 0

        page.get_by_label("Last day").fill("2024-01-03")
        act(page, "Learn from this span", confirm="Learn")
        reference = service.http.get("/v1/sensors/pier/reference").json()
        assert (reference["origin"], reference["baseline_windows"]) == ("learnt", 48)

        (service.data_dir / "archive").rename(service.data_dir / "away")
        page = visit(service, "#/sensors/pier")
        expect(page.locator("#banner")).to_contain_text("The archive")
        expect(page.get_by_role("heading", name="Modes over time")).to_be_visible()
        chart(page, "mode-0")
