"""What a sensor's page says of time and conditions. The oracle is the API."""

import pytest

from tests.dashboard.pages import chart, expect, traces
from tests.dashboard.structures import BASELINE_WINDOWS, SHIFT, Structure

pytestmark = pytest.mark.slow
WIND = "<b>wind</b>"


def test_the_page_shows_the_outlook_the_conditions_and_what_was_ruled_out(visit, service):
    bridge = Structure(service).learn()
    for number in range(24):
        bridge.post(1, shifts=(0, SHIFT * (number >= 14), 0), **{f"conditions.{WIND}": number % 8})
    assert bridge.send(1, shifts=(0, SHIFT, 0)).alarm()["kind"] == "modal_change"
    page = visit(service, bridge.page)
    expect(page.get_by_role("article")).to_contain_text("Ruled out. ")
    expect(page.get_by_role("article")).to_contain_text("The temperature, with its lag")

    first = service.http.get(f"{bridge.path}/outlook").json()["modes"][0]
    assert 0.002 < first["smallest_step"] < first["smallest_slide"] < 0.2
    row = page.get_by_role("table", name="Smallest changes").get_by_role("row").nth(1)
    expect(row).to_contain_text(f"{first['smallest_slide']:.1%}")
    met = page.get_by_role("table", name="Conditions met")
    expect(met).to_contain_text(f"{WIND}0.00 to 7.00Missing")

    windy = [r for r in service.items(f"{bridge.path}/results") if WIND in r["conditions"]]
    assert traces(page, "against-c0") == {
        "Measured, Hz": [result["modes"][0]["measured_hz"] for result in windy],
        "Expected, Hz": [result["modes"][0]["frequency_hz"] for result in windy],
    }
    assert page.locator("main b").count() == 0


def test_a_relearning_breaks_the_band_and_is_marked(visit, service):
    bridge = Structure(service).learn().send(6)
    service.http.post(f"{bridge.path}/relearn").raise_for_status()
    bridge.send(BASELINE_WINDOWS + 10)
    page = visit(service, bridge.page)
    drawn = traces(page, "mode-0")
    assert [value is None for value in drawn["Measured, Hz"]] == [False] * 10 + [True] + [
        False
    ] * 10
    assert drawn["Band"][20] is None
    expect(chart(page, "mode-0").get_by_text("new reference")).to_be_visible()


def test_undated_recordings_sent_in_bulk_fill_the_chart(visit, service):
    bridge = Structure(service).send(BASELINE_WINDOWS + 10, timestamp=None)
    places = chart(visit(service, bridge.page), "mode-0").evaluate("plot => plot.data.at(-1).x")
    assert places == list(range(10))
