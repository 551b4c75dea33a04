"""Three lives of one sensor, each from a day of the year drawn at random.

Damage lowers one mode by the size given, and the others by up to half of that.

    step    a healthy year, then a step of 1%
    young   a healthy month, then a step of 2%
    creep   four healthy months, then a slide of 3% over two months
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.year.site import DAY, NEW_YEAR, Course, Site

LIVES = {"step": (365, 30, 0.01), "young": (30, 30, 0.02), "creep": (120, 60, 0.03)}
"""The healthy days, the days after, and the size of the damage."""

Watcher = Callable[[Site, Course, np.random.Generator], np.ndarray]


class Outcome(NamedTuple):
    healthy_days: float
    false_alarms: int
    days_in_false_alarm: float
    caught: bool
    """A new alarm came within a week of a step, or before a slide had ended."""
    held: bool
    """It was caught, and the alarm still stood at the end."""


def live(watcher: Watcher, site: Site, life: str, rng: np.random.Generator) -> Outcome:
    """A site that sends often lives through `site.days` where the others live through a year."""
    (before, after, size), scale = LIVES[life], site.days / 365
    first_day = rng.uniform(0, 365)
    course = site.course(rng, first_day, scale * (before + after))
    age = ((course.times - NEW_YEAR) / DAY - first_day) / scale - before
    pattern = rng.uniform(0, 0.5, course.stretches.shape[1])
    pattern[rng.choice(np.setdiff1d(np.arange(len(pattern)), site.fitful))] = 1
    damage = site.damage * size * (np.clip(age / after, 0, 1) if life == "creep" else age >= 0)
    stretches = course.stretches * (1 - np.outer(damage, pattern))
    alarms = watcher(site, replace(course, stretches=stretches), rng)

    raised = alarms & ~np.r_[False, alarms[:-1]]
    waits = age[raised & (age >= 0)]
    caught = bool(len(waits) and waits[0] <= (after if life == "creep" else 7))
    days = before * scale
    crying = float(alarms[age < 0].mean()) * days
    return Outcome(days, int(raised[age < 0].sum()), crying, caught, caught and bool(alarms[-1]))
