"""Temperature. Oracle: a known law, -0.1% a degree and 0.5% stiffer for each degree of frost."""

import numpy as np
import pytest

import modewatch
from tests.support.oscillators import flagged, shifts_of


def season(rig, rng, low, high, count, damage=0.0):
    degrees = rng.uniform(low, high, count)
    law = -0.001 * (degrees - 15) + 0.005 * np.maximum(-degrees, 0)
    return [rig.window(rng, (shift, shift + damage, shift)) for shift in law], degrees


def check_all(reference, windows, degrees):
    return [reference.check(y, t) for y, t in zip(windows, degrees, strict=True)]


@pytest.fixture(scope="module")
def summer(rig):
    windows, degrees = season(rig, np.random.default_rng(0), 10, 30, 30)
    return modewatch.learn(windows, rig.rate, degrees)


def test_the_slope_is_learnt_and_damage_shows_through_it(rig, summer, rng):
    assert [m.temperature_slope for m in summer.modes] == pytest.approx([-0.001] * 3, rel=0.3)
    healthy = check_all(summer, *season(rig, rng, 11, 29, 100))
    damaged = check_all(summer, *season(rig, rng, 11, 29, 40, damage=-0.015))
    assert flagged(healthy) <= 0.03
    assert flagged(damaged) >= 0.95
    assert shifts_of(damaged).mean(axis=0) == pytest.approx((0, -0.015, 0), abs=0.002)
    assert not any(verdict.warnings for verdict in healthy)


def test_an_unseen_frost_gets_a_warning_and_wider_limits(rig, summer, rng):
    verdicts = check_all(summer, *season(rig, rng, -10, 0, 60))
    assert flagged(verdicts) <= 0.04
    assert all("outside the baseline's" in verdict.warnings[0] for verdict in verdicts)
    assert all(v.modes[1].shift_std > 2 * summer.modes[1].shift_std for v in verdicts)


def test_a_window_without_its_temperature_gets_wider_limits(rig, summer, rng):
    verdicts = [summer.check(y) for y in season(rig, rng, 10, 30, 100)[0]]
    assert flagged(verdicts) <= 0.03
    assert "no temperature" in verdicts[0].warnings[0]


@pytest.mark.slow
def test_another_season_restores_the_sensitivity_there(rig, summer, rng):
    year = summer.extend(*season(rig, rng, -10, 10, 40))
    assert (summer.baseline_windows, year.baseline_windows) == (30, 70)
    damaged = season(rig, rng, -8, -1, 40, damage=-0.015)
    assert flagged(check_all(summer, *damaged)) < 0.3
    assert flagged(check_all(year, *damaged)) >= 0.9
    assert flagged(check_all(year, *season(rig, rng, -8, 28, 100))) <= 0.03
    with pytest.raises(modewatch.InputError, match="give one for each new window"):
        summer.extend(damaged[0])


@pytest.mark.slow
def test_without_a_thermometer_one_mode_is_told_from_all(rig, rng):
    """The modes wander together by 0.9%, and a move of 2% in one alone still shows."""
    reference = modewatch.learn(season(rig, rng, 0, 30, 40)[0], rig.rate)
    assert flagged([reference.check(y) for y in season(rig, rng, 0, 30, 100)[0]]) <= 0.04
    assert flagged([reference.check(y) for y in season(rig, rng, 0, 30, 40, -0.02)[0]]) >= 0.8
