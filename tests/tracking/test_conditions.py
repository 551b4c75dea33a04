"""Which values of a condition are trusted."""

import numpy as np
import pytest

from modewatch import MAX_CONDITIONS
from modewatch.tracking.conditions import Conditions

HOUR = 3600.0


def problems(name, values, gap=HOUR):
    conditions = Conditions()
    given = [{} if value is None else {name: value} for value in values]
    return [conditions.read(each, gap)[1].get(name) for each in given]


def air(hours, gap=HOUR):
    t = np.arange(0, hours * HOUR, gap) / HOUR
    return 10 + 6 * np.sin(2 * np.pi * t / 24) + np.random.default_rng(0).normal(0, 0.1, len(t))


@pytest.mark.parametrize(
    ("fault", "problem"),
    [(None, "missing"), (-999.0, "absurd"), (2350.0, "absurd"), (85.0, "absurd"), (9.0, "stuck")],
)
def test_a_failed_thermometer_is_reported_until_it_recovers(fault, problem):
    found = problems("temperature", [*air(48), *[fault] * 24, *air(24)])
    assert set(found[:48] + found[72:]) == {None}
    assert set(found[56:72]) == {problem}


@pytest.mark.parametrize("gap", [60.0, HOUR])
def test_a_coarse_thermometer_is_not_stuck(gap):
    assert set(problems("temperature", air(96, gap).round(), gap)) == {None}


def test_a_machine_may_rest_and_may_start_far_from_where_it_was():
    speeds = [*np.linspace(1490, 1500, 20), *[0.0] * 50, *np.linspace(2980, 3000, 20)]
    found = problems("rpm", speeds)
    assert set(found[:70] + found[75:]) == {None}


def test_a_loggers_error_code_is_never_believed():
    assert set(problems("level", [*np.linspace(20, 60, 20), *[-9999.0] * 30])[20:]) == {"absurd"}


def test_a_condition_too_many_is_reported():
    conditions = Conditions()
    conditions.read({f"c{i}": 1.0 for i in range(MAX_CONDITIONS)}, HOUR)
    assert conditions.read({"another": 1.0}, HOUR)[1]["another"] == "surplus"
