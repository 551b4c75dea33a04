"""Sensors that are grouped as a structure, as an operator meets them."""

import json

import numpy as np
import pytest

import modewatch
from modewatch_service.demo import bridge
from tests.dashboard.pages import PHONE, act, expect, fact, overflow_px
from tests.support import Service

pytestmark = pytest.mark.slow
RATE = 100.0


def shaken(sensor, count, damaged):
    rng, deck = np.random.default_rng(count), bridge.as_built(sensor, RATE, damaged=damaged)
    return [deck.window(rng) for _ in range(count)]


def test_two_sensors_on_one_bridge_are_one_change_with_its_part_marked(visit, tmp_path):
    with Service() as service:
        for sensor in bridge.CHANNELS:
            reference = modewatch.learn(shaken(sensor, 20, damaged=False), RATE).to_dict()
            service.http.put(f"/v1/sensors/{sensor}", json={}).raise_for_status()
            service.http.put(f"/v1/sensors/{sensor}/reference", json=reference).raise_for_status()
        (model := tmp_path / "model.json").write_text(json.dumps(bridge.MODEL))

        page = visit(service)
        page.get_by_role("button", name="Group sensors").click()
        page.get_by_label("Id", exact=True).fill("harbour")
        page.get_by_label("Name").fill("<b>Harbour</b> bridge")
        page.get_by_label("Sensors' ids").fill(", ".join(bridge.CHANNELS))
        page.get_by_label("Model").set_input_files(model)
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("<b>Harbour</b> bridge")
        expect(page.get_by_role("img", name="No part is marked")).to_be_visible()
        expect(page.get_by_role("table", name="Smallest losses").locator("tbody tr")).to_have_count(
            12
        )

        for row in zip(
            *(shaken(sensor, 12, damaged=True) for sensor in bridge.CHANNELS), strict=True
        ):
            for sensor, window in zip(bridge.CHANNELS, row, strict=True):
                service.post_window(sensor, window, RATE).raise_for_status()
        marked = f"Marked: {bridge.DAMAGED_PART}"
        expect(page.get_by_role("img", name=marked, exact=True)).to_be_visible()
        expect(fact(page, "Seen by")).to_contain_text("2 of 2 sensors")

        service.http.post("/v1/sensors/footbridge-east/pause").raise_for_status()
        page.get_by_role("link", name="Fleet").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("1 structure has changed")
        expect(page.get_by_role("region", name="Structures")).to_contain_text("2 sensors")
        expect(fact(page, "Where")).to_contain_text(bridge.DAMAGED_PART)
        act(page, "Acknowledge")
        expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
        page.get_by_role("link", name="Details").click()
        expect(page.get_by_role("img", name=marked, exact=True)).to_be_visible()

        storeys = {"kind": "storeys", "masses": [1] * 5, "stiffnesses": 9, "channels": [2, 5]}
        tower = {"sensors": ["absent"], "model": storeys}
        service.http.put("/v1/structures/tower", json=tower).raise_for_status()
        phone = visit(service, "#/structures/tower", **PHONE)
        expect(phone.locator(".drawing .part")).to_have_count(5)
        expect(phone.locator(".drawing .sensor")).to_have_count(2)
        assert overflow_px(phone) <= 0
