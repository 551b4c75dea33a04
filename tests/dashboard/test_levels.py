"""Levels, an event and a machine, in a real browser."""

import time

import numpy as np
import pytest

from benchmarks.simulated_machines import BEARING, Machine
from tests.api.helpers import RATE, watch, windows
from tests.dashboard.pages import chart, expect, fact, traces

pytestmark = pytest.mark.slow


def test_a_blow_shows_against_its_limit_with_its_samples_and_the_modes_after_it(service, visit):
    watch(service, "struck", units="mg", limit_preset="din4150-3/dwellings/top-floor")
    record, start = windows(26), time.time() - 1200
    since = np.maximum(np.arange(4096) / RATE - 12, 0)
    record[13] = record[13].ravel() + 150 * np.exp(-since / 2) * np.sin(2 * np.pi * 6.1 * since)
    for number, window in enumerate(record):
        service.post_window("struck", window, RATE, timestamp=start + 40.96 * number)
    service.wait_processed("struck")

    page = visit(service, "#/sensors/struck")
    lines = traces(page, "velocity_peak_mm_s")
    assert (np.argmax(lines["Peak velocity"]), lines["Alarm"][0]) == (13, 15)
    expect(page.get_by_text("of the standard's 1 to 80 Hz").first).to_be_visible()
    page.get_by_role("group", name="Span of the levels").get_by_text("Year").click()
    expect(page.get_by_text("The highest of each day")).to_be_visible()

    (event,) = service.items("/v1/alarms", sensor="struck", kind="event")
    page = visit(service, f"#/alarms/{event['id']}")
    expect(fact(page, "Modes after it")).to_contain_text("The same")
    assert max(traces(page, "waveform")["Samples"]) == pytest.approx(150, rel=0.06)
    page.locator(".plot[data-key='spectrogram']").scroll_into_view_if_needed()
    expect(page.locator(".plot[data-key='spectrogram'] .heatmaplayer image")).to_be_attached()


def test_a_machines_fault_shows_in_its_envelope(service, visit):
    pump, rng = Machine(), np.random.default_rng(0)
    settings = {"kind": "machine", "baseline_windows": 15, "rpm": 1780, "bearings": [vars(BEARING)]}
    service.http.put("/v1/sensors/pump", json=settings | {"units": "m/s2"}).raise_for_status()
    for number in range(30):
        window = pump.window(rng, fault="outer race" if number >= 24 else None, size=1.5)
        service.post_window("pump", window, pump.rate, timestamp=time.time() - 60 * (30 - number))
    service.wait_processed("pump")

    page = visit(service, "#/sensors/pump")
    expect(fact(page, "Likely fault")).to_contain_text("Outer race")
    envelope = traces(page, "envelope")
    assert max(envelope["Latest"]) > max(envelope["Usual"]) + 6
    expect(chart(page, "envelope").get_by_text("outer race")).to_be_attached()
    page.get_by_role("link", name="Details").click()
    expect(page.get_by_role("heading", name="Audit trail")).to_be_visible()
    assert traces(page, "machine-evidence")["Evidence"][-1] >= 1
