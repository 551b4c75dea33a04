"""Months and years on simulated sites, where the truth is what the simulator was told."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.year import watchers
from benchmarks.year.lives import live
from benchmarks.year.site import DAY
from benchmarks.year.sites import SITES, UNTIDY_SITES
from modewatch import Monitor

ALL = SITES | UNTIDY_SITES
slow = pytest.mark.slow


def sparse(name):
    return replace(ALL[name], every_s=6 * 3600.0)


@pytest.mark.parametrize(
    ("name", "life"),
    [
        ("daily", "creep"),
        ("frost", "young"),
        pytest.param("unmeasured", "creep", marks=slow),
        ("tank", "young"),
        pytest.param("deep-frost", "step", marks=slow),
        pytest.param("palace", "creep", marks=slow),
        pytest.param("faulty", "step", marks=slow),
        pytest.param("indoors", "creep", marks=slow),
    ],
)
def test_it_stays_quiet_and_then_catches_and_holds_the_damage(name, life):
    site = ALL[name] if name == "daily" else sparse(name)
    outcome = live(watchers.tracker, site, life, np.random.default_rng(7))
    assert (outcome.false_alarms, outcome.held) == (0, True)


@pytest.mark.parametrize(("days", "alarms"), [(3, False), (25, True)])
def test_stiffening_with_no_frost_is_an_alarm_only_if_it_lasts(days, alarms):
    site, rng = sparse("bridge"), np.random.default_rng(1)
    course = site.course(rng, 150, 70)
    age = (course.times - course.times[0]) / DAY - 40
    rise = 0.025 * ((age > 0) & (age < days)) + 0.025 * np.exp(days - age) * (age >= days)
    course = replace(course, stretches=course.stretches * (1 + rise[:, None]))
    assert watchers.tracker(site, course, rng).any() == alarms


def test_a_long_frost_is_no_alarm_though_the_thermometer_has_failed():
    site, rng = replace(SITES["bridge"], wander=0.0004), np.random.default_rng(1)
    course = site.course(rng, 150, 130)
    age = (course.times - course.times[0]) / DAY - 110
    frost = 0.08 * np.clip(np.minimum(age, 14 - age) / 2, 0, 1)
    course = replace(
        course,
        stretches=course.stretches * (1 + frost[:, None]),
        sent={"temperature": np.where(age > -8, 85.0, course.sent["temperature"])},
    )
    assert not watchers.tracker(site, course, rng).any()


@pytest.mark.parametrize("seed", [5, 23, 35])
def test_a_sensor_that_is_fitted_to_a_frozen_structure_is_quiet_through_the_thaw(seed):
    site, rng = ALL["deep-frost"], np.random.default_rng(seed)
    course = site.course(rng, rng.uniform(0, 60), 200)
    assert course.stretches[0, 0] > 1.1
    assert not watchers.tracker(site, course, rng).any()


@slow
def test_it_keeps_hold_of_a_mode_that_a_tanks_level_moves_by_a_quarter():
    site, rng = replace(SITES["tank"], filling=(-0.33, -0.04, -0.01)), np.random.default_rng(0)
    course, monitor = site.course(rng, 100, 30), Monitor(site.structure.sample_rate)
    statuses = [
        monitor.update(window, float(course.times[i]), course.conditions(i))
        for i, window in enumerate(site.windows(rng, course))
    ]
    modes = [status.verdict.modes[0] for status in statuses[30:]]
    measured = np.array([mode.frequency_hz * (1 + mode.shift) for mode in modes])
    truth = site.structure.frequencies[0] * course.stretches[30:, 0]
    assert truth.max() > 1.25 * truth.min()
    assert np.mean(np.abs(measured / truth - 1) < 0.01) > 0.98
    assert not any(status.alarm for status in statuses)
    assert len(monitor.to_bytes()) < 100_000


@slow
def test_a_step_of_the_outlooks_size_is_found_and_one_of_half_that_is_not():
    site, rng = sparse("bridge"), np.random.default_rng(2)
    course, monitor = site.course(rng, 100, 67), Monitor(site.structure.sample_rate)

    def alarmed(monitor, course, rows):
        part = replace(course, **{k: v[rows] for k, v in vars(course).items() if k != "sent"})
        windows = zip(range(len(course.times))[rows], site.windows(rng, part), strict=True)
        return [monitor.update(w, course.times[i], course.conditions(i)).alarm for i, w in windows]

    assert not any(alarmed(monitor, course, slice(240)))
    smallest, saved = monitor.outlook.modes[2].smallest_step, monitor.to_bytes()
    for share, found in [(0.5, False), (1.3, True)]:
        damaged = replace(course, stretches=course.stretches * [1, 1, 1 - share * smallest, 1, 1])
        assert any(alarmed(Monitor.from_bytes(saved), damaged, slice(240, None))) == found


@pytest.mark.parametrize("name", ["tank", "pump"])
def test_a_gauge_that_fails_for_good_raises_nothing_and_does_not_blind_it(name):
    site, rng = sparse(name), np.random.default_rng(3)
    course = site.course(rng, 200, 90)
    course.sent[site.sends[1]][120:] = np.nan
    course.stretches[-20:, -1] *= 0.96
    alarms = watchers.tracker(site, course, rng)
    assert not alarms[:-20].any()
    assert alarms[-1]
