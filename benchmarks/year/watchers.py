"""What is tried on the sites. Each says, for every window, whether an alarm stood after it.

Only `monitor` reads the windows. The others are handed the true frequencies, with noise at 1.3
times the Cramér-Rao bound, which favours them: they never lose a mode.
"""

from __future__ import annotations

import numpy as np
from scipy import signal

import modewatch
from benchmarks.year.site import DAY, Course, Site
from modewatch.tracking.clock import Clock
from modewatch.tracking.conditions import Conditions
from modewatch.tracking.frequencies import Frequencies
from modewatch.tracking.regressors import Moment

TRAINING = 28 * DAY
SMOOTHING = 0.1  # of the control chart's moving average
LIMIT = 4.5  # standard deviations of that average, as measured in training


def monitor(site: Site, course: Course, rng: np.random.Generator) -> np.ndarray:
    """Modewatch with its defaults."""
    watcher = modewatch.Monitor(site.structure.sample_rate)
    return np.array(
        [
            watcher.update(window, float(course.times[i]), course.conditions(i)).alarm
            for i, window in enumerate(site.windows(rng, course))
        ]
    )


def tracker(site: Site, course: Course, rng: np.random.Generator) -> np.ndarray:
    """Modewatch's tracking of frequencies alone, which is several times quicker to try."""
    shifts, stds = readings(site, course, rng)
    loads = np.log(course.loads / course.loads[:30].mean()) + rng.normal(0, 0.05, len(shifts))
    frequencies = Frequencies.start(np.zeros(len(stds)), "temperature" in site.sends, 100_000)
    clock, conditions, alarms = Clock(), Conditions(), []
    for i, time in enumerate(course.times.tolist()):
        if (tick := clock.tick(time, 60.0)).counts:
            values, _ = conditions.read(course.conditions(i), tick.elapsed)
            moment = Moment(time, tick.elapsed, tick.after_gap, values, conditions.unmet)
            frequencies.advance(moment)
            frequencies.forecast(float(loads[i]))
            frequencies.update(moment, shifts[i], stds**2, healthy=i < 30)
        alarms.append(frequencies.change() is not None)
    return np.array(alarms)


def regression(site: Site, course: Course, rng: np.random.Generator) -> np.ndarray:
    """Each frequency regressed on the conditions over four weeks, then a control chart."""
    shifts, _ = readings(site, course, rng)
    columns = np.column_stack([np.ones(len(shifts)), *course.sent.values()])
    usable = ~np.isnan(columns).any(axis=1)
    residuals = np.full(shifts.shape, np.nan)
    for j, values in enumerate(shifts.T):
        rows = usable & _training(course) & ~np.isnan(values)
        residuals[:, j] = values - columns @ np.linalg.lstsq(columns[rows], values[rows])[0]
    return _chart(residuals, course)


def pca(site: Site, course: Course, rng: np.random.Generator) -> np.ndarray:
    """The first principal component of four weeks is taken out, then a control chart."""
    shifts, _ = readings(site, course, rng)
    centred = np.nan_to_num(shifts - np.nanmean(shifts[_training(course)], axis=0))
    first = np.linalg.svd(centred[_training(course)], full_matrices=False)[2][0]
    return _chart(centred - np.outer(centred @ first, first), course)


def readings(site: Site, course: Course, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms of the frequencies over the first ones, with noise, and its size."""
    stds = 1.3 * np.array([site.structure.limit(j) for j in range(course.stretches.shape[1])])
    shifts = np.log(course.stretches / course.stretches[:30].mean(axis=0))
    shifts += stds * rng.standard_normal(shifts.shape)
    return np.where(course.excited, shifts, np.nan), stds


def _training(course: Course) -> np.ndarray:
    span = min(TRAINING, TRAINING * (course.times[-1] - course.times[0]) / (60 * DAY))
    return course.times < course.times[0] + span


def _chart(residuals: np.ndarray, course: Course) -> np.ndarray:
    """An EWMA chart. An alarm clears once every average is back within half the limit."""
    averages = signal.lfilter([SMOOTHING], [1, SMOOTHING - 1], np.nan_to_num(residuals), axis=0)
    training = _training(course)
    scores = np.abs(averages / (averages[training].std(axis=0) + 1e-12)).max(axis=1) * ~training
    alarms, standing = [], False
    for score in scores.tolist():
        standing = score > (LIMIT / 2 if standing else LIMIT)
        alarms.append(standing)
    return np.array(alarms)


WATCHERS = {watcher.__name__: watcher for watcher in (monitor, tracker, regression, pca)}
