"""A turn of several windows packs the monitor once, and stores what single windows would."""

from dataclasses import replace

import pytest

from modewatch import Monitor
from modewatch_service.monitor.checks.modes import blindness
from modewatch_service.monitor.in_memory import InMemorySensor
from modewatch_service.store.payloads import pack_window
from modewatch_service.store.work import Item, Turn
from modewatch_service.worker.turns import take_turn
from tests.support.windows import reference, window

START = 1.7e9


def dated(number, shift=0.0):
    return window(number, shift, timestamp=START + 60 * number, received_at=START + 3600)


def turn_of(sensor, windows):
    payloads = [pack_window(each) for each in windows]
    items = [Item(True, n, payload, len(payload)) for n, payload in enumerate(payloads, 1)]
    state = sensor.state.model_dump_json().encode()
    return Turn("a", "v", state, "1:a", None, items, False, False)


def assert_same_as_one_by_one(windows):
    """Oracle: the step alone, which packs the monitor after every window."""
    sensor = InMemorySensor("a", reference=reference())
    progress = take_turn(turn_of(sensor, windows), sensor.reference)
    change = progress.change
    results = [sensor.feed(each).result for each in windows[: change.items]]
    assert [outcome.result for _, outcome in change.steps] == results
    assert change.state == sensor.state
    assert change.plan()["monitor"] == sensor.monitor.data
    return progress, results


def test_the_monitor_is_packed_once(monkeypatch):
    packed, to_bytes = [], Monitor.to_bytes
    monkeypatch.setattr(Monitor, "to_bytes", lambda m, **k: packed.append(m) or to_bytes(m, **k))
    sensor = InMemorySensor("a", reference=reference())
    take_turn(turn_of(sensor, map(dated, range(8))), sensor.reference).change.plan()
    assert len(packed) == 1


@pytest.mark.parametrize("place", [1, 3, 4])
def test_a_window_that_fails_after_the_monitor_took_it_leaves_no_trace(monkeypatch, place):
    follow = blindness.follow

    def failing(draft, state, given, blind):
        if given.id == f"w{place}":
            raise ZeroDivisionError
        return follow(draft, state, given, blind)

    monkeypatch.setattr(blindness, "follow", failing)
    _, results = assert_same_as_one_by_one([dated(number) for number in range(5)])
    assert [n for n, result in enumerate(results) if result.status == "failed"] == [place]


def test_a_late_window_in_the_midst():
    windows = [dated(number) for number in range(6)]
    windows[3] = replace(windows[3], timestamp=START - 600)
    assert assert_same_as_one_by_one(windows)[1][3].late


def test_a_turn_that_stops_for_slow_work_stores_the_monitor_from_before_it():
    progress, results = assert_same_as_one_by_one([dated(number, -0.03) for number in range(8)])
    assert progress.needs
    assert 1 < len(results) < 8
