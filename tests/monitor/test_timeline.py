"""Windows count by their own time, whatever order they come in and whatever a clock says."""

import numpy as np
import pytest

from modewatch_service.monitor import Window, trend
from modewatch_service.monitor.timeline import DAY_S, Timeline, place
from tests.monitor.rig import DURATION, START, Rig

YEAR = 365 * DAY_S
DAMAGE = (0, -0.02, 0)


def send_old(rig, count, age, **conditions):
    """A gateway's backlog, which takes no time to send."""
    for _ in range(count):
        now, stamp = rig.now, rig.now - age + len(rig.windows) * DURATION
        rig.post(rig.samples(**conditions), stamp=lambda _, stamp=stamp: stamp)
        rig.now = now


def test_old_healthy_windows_neither_hide_nor_clear_a_change():
    rig = Rig()
    rig.send(10)
    for _ in range(7):
        rig.send(1, shifts=DAMAGE)
        send_old(rig, 10, 7 * DAY_S)
    assert [alarm.active for alarm in rig.alarms] == [True]
    assert rig.alarms[0].modes[0].shift == pytest.approx(-0.02, abs=0.004)
    assert sum(result.late for result in rig.results) == rig.state.windows_late == 70


def test_old_damaged_or_faulty_windows_are_filed_and_raise_nothing():
    rig = Rig()
    rig.send(10)
    send_old(rig, 12, 30 * DAY_S, shifts=(0, -0.1, 0))
    for _ in range(5):
        rig.post(0 * rig.samples(), stamp=lambda now: now - DAY_S)
    assert not rig.alarms
    assert [r.status for r in rig.results[10:]] == ["checked"] * 12 + ["faulty"] * 5
    assert all(result.changed for result in rig.results[10:22])
    closed = [bucket for outcome in rig.outcomes for bucket in outcome.buckets]
    days = trend("day", closed, rig.state.hour, rig.state.day)
    assert [day.windows for day in days] == [12, 0, 10]


def test_a_clock_set_to_another_decade_is_named_and_still_watched():
    rig = Rig()
    rig.send(10)
    for _ in range(8):
        rig.post(rig.samples(shifts=DAMAGE), stamp=lambda now: now + 10 * YEAR)
    assert [result.time for result in rig.results] == pytest.approx(
        START + DURATION * np.arange(18), abs=0.01
    )
    assert "3650 days ahead" in rig.results[-1].warnings[0]
    (alarm,) = rig.alarms
    assert alarm.onset == pytest.approx(START + 10 * DURATION, abs=DURATION)


def places(stamps, arrivals):
    timeline, last, found = Timeline(), None, []
    for stamp, arrival in zip(stamps, arrivals, strict=True):
        window = Window("w", np.empty((60, 1)), 1.0, float(arrival), float(stamp))
        timeline, time, late = place(timeline, window, last)
        last = arrival
        found.append((time, late))
    return [time for time, _ in found], [late for _, late in found]


TRUE = START + 60.0 * np.arange(60)
LIVE, REPLAY = TRUE + 61, START + 3 * YEAR + 0.01 * np.arange(60)


@pytest.mark.parametrize("arrivals", [LIVE, REPLAY], ids=["live", "replay"])
@pytest.mark.parametrize("at", [1, 20])
@pytest.mark.parametrize("error", [40 * DAY_S, YEAR, 13 * YEAR])
def test_one_stamp_far_ahead_makes_no_window_late(arrivals, at, error):
    times, late = places(TRUE + error * (np.arange(60) == at), arrivals)
    assert not any(late) and max(times) <= arrivals[-1]
    assert times[at + 1 :] == TRUE[at + 1 :].tolist()


@pytest.mark.parametrize("error", [3600, DAY_S, 13 * YEAR])
def test_a_first_stamp_ahead_makes_no_window_late(error):
    assert not any(places(TRUE + error * (np.arange(60) == 0), LIVE)[1])


@pytest.mark.parametrize("wrong", [TRUE - START, TRUE - 3600, 0 * TRUE], ids=["1970", "zone", "0"])
def test_a_clock_that_is_set_back_blinds_the_sensor_for_a_quarter_of_an_hour(wrong):
    times, late = places([*TRUE[:20], *wrong[20:]], LIVE)
    assert late == [False] * 20 + [True] * 15 + [False] * 25
    assert times[35] == pytest.approx(TRUE[35], abs=2)


def test_a_long_backlog_stays_late():
    """It takes half an hour to send, at twice the speed at which it was recorded."""
    arrivals = START + DAY_S + 30.0 * np.arange(61)
    assert places([START + DAY_S - 60, *TRUE], arrivals)[1] == [False] + [True] * 60
