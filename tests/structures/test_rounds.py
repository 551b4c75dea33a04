"""Lining up results that come at their own pace, by clocks of their own."""

import numpy as np
import pytest

from modewatch_service.monitor import Result, new_sensor
from modewatch_service.monitor.checks.silence import SilenceState
from modewatch_service.monitor.timeline import Timeline
from modewatch_service.structures.rounds import Arrivals, followed, line_up
from modewatch_service.structures.state import Feed

GAP = 600.0


class Fleet:
    """Each window's id is the number of the ten minutes in which it was really taken."""

    def __init__(self, **clock_errors):
        self.errors, self.feeds = clock_errors, {sensor: Feed() for sensor in clock_errors}
        state = new_sensor("any")
        checks = state.checks.replace(silence=SilenceState(usual_gap_s=GAP))
        self.states = dict.fromkeys(clock_errors, state.replace(checks=checks))
        self.results = {sensor: [] for sensor in clock_errors}
        self.since, self.rounds = None, []

    def send(self, sensor, taken, now):
        time, sent = 1e9 + taken + self.errors[sensor], self.results[sensor]
        number = str(int(taken // GAP))
        sent.append(Result(window_id=number, sequence=len(sent) + 1, time=time, status="checked"))
        state = self.states[sensor]
        self.states[sensor] = state.replace(timeline=Timeline(newest=time), last_seen=1e9 + now)

    def step(self, now):
        members = {
            sensor: Arrivals(self.states[sensor], self.results[sensor][feed.cursor :], False)
            for sensor, feed in self.feeds.items()
        }
        self.feeds = {s: followed(feed, members[s]) for s, feed in self.feeds.items()}
        for time, taken in line_up(self.feeds, members, self.since, 1e9 + now):
            self.since = time
            self.rounds.append({sensor: int(result.window_id) for sensor, result in taken.items()})


@pytest.mark.parametrize("seed", range(5))
def test_live_sensors_meet_in_rounds_though_their_clocks_are_hours_apart(seed):
    rng = np.random.default_rng(seed)
    fleet = Fleet(a=0.0, b=rng.uniform(-90, 90), c=-3 * 3600.0, d=7200.0)
    phases = dict(zip("abcd", np.sort(rng.uniform(0, GAP, 4)), strict=True))
    for number in range(40):
        for sensor, phase in phases.items():
            fleet.send(sensor, taken := number * GAP + phase, taken + rng.uniform(20, 25))
            fleet.step(taken + 26)
    settled = fleet.rounds[-20:]
    assert all(max(taken.values()) - min(taken.values()) <= 1 for taken in settled)
    assert sum(map(len, settled)) >= 3.5 * len(settled)
    assert min(settled[-1].values()) >= 37


def test_a_sensor_that_uploads_later_is_waited_for_and_a_dead_one_is_not():
    fleet = Fleet(a=0.0, b=0.0, dead=0.0)
    fleet.send("dead", 0.0, now=0.0)
    for sensor in "ab":
        for number in range(10):
            fleet.send(sensor, number * GAP, now=1e5)
            fleet.step(now=1e5)
        assert len(fleet.rounds) == 1 or sensor == "b"
    assert fleet.rounds[-9:] == [{"a": number, "b": number} for number in range(1, 10)]
