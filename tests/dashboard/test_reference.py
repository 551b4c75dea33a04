"""An engineer reviews the choice of modes in real Chromium. The oracle is the API."""

import pytest

from tests.dashboard.pages import act, chart, expect
from tests.dashboard.structures import Structure


@pytest.mark.slow
def test_a_mode_is_dropped_by_its_dot_and_added_by_its_button(visit, service):
    bridge = Structure(service, channels=2, channel_names=["north", "east"]).learn()

    def watched():
        reference = service.http.get(f"{bridge.path}/reference").json()
        return [round(mode["frequency_hz"]) for mode in reference["modes"]]

    page = visit(service, bridge.page)
    dot = chart(page, "singular-values").locator(".trace:has(.textpoint) .point").nth(1)
    box = dot.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("Stop watching 13.")
    dialog.get_by_label("Your name").fill("engineering")
    dialog.get_by_role("button", name="Drop").click()
    page.get_by_text("1 peak left out").click()
    assert watched()[0] == 5 and len(watched()) == 2

    button = page.get_by_role("button", name="Watch 13.").get_attribute("aria-label")
    act(page, button, confirm="Watch")
    page.get_by_text("Shapes, and how alike they are").click()
    expect(page.get_by_role("table", name="MAC").locator("tbody tr")).to_have_count(3)
    expect(page.get_by_text("1 (north), 2 (east)")).to_be_visible()
    assert watched()[1] == 13
