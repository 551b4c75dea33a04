"""The filter and its likelihood ratio, against least squares on all the readings at once."""

import numpy as np
import pytest

from modewatch.tracking.kalman import SUMMED, Kalman
from modewatch.tracking.onsets import SLIDE_UNIT, SLOTS, STEPS, Onsets
from modewatch.tracking.wander import DAYS, LIFETIMES, WINDOW, Wander

WANDER = np.square([0.001, 0.002, 0.003, 0.004])
NOISE, SLOPE_STD = 0.002**2, 0.001


@pytest.mark.parametrize("seed", range(3))
def test_each_onsets_score_is_that_of_generalised_least_squares(seed):
    rng = np.random.default_rng(seed)
    gaps = rng.uniform(600, 40_000, 150)
    times, degrees, values = np.cumsum(gaps), rng.normal(0, 5, 150), rng.normal(0, 0.005, 150)

    kalman, onsets = Kalman.start(WANDER[None], SLOTS), Onsets.start(1, 0.03)
    kalman.extend(np.array([SLOPE_STD]))
    for gap, degree, value in zip(gaps, degrees, values, strict=True):
        kept = np.r_[0, 0, np.exp(-gap / LIFETIMES)]
        kalman.advance(kept[None], (np.r_[0, 0, WANDER] * (1 - kept**2))[None])
        onsets.advance(kalman, gap)
        row = np.r_[np.ones(SUMMED), degree]
        spread, surprise = kalman.covariance @ row, value - kalman.mean @ row
        weight = 1 / (spread @ row + NOISE)
        onsets.add(kalman.correct(spread, surprise, weight, row), surprise, weight)

    apart = np.abs(times[:, None] - times)[..., None]
    covariance = 1 + np.exp(-apart / LIFETIMES) @ WANDER + NOISE * np.eye(150)
    covariance += SLOPE_STD**2 * np.outer(degrees, degrees)
    live = np.flatnonzero(onsets.counts)
    assert live.min() < STEPS <= live.max()
    for slot in live:
        since = np.maximum(times - (times[-1] - onsets.ages[slot]), 0)
        signature = since / SLIDE_UNIT if slot >= STEPS else since > 1
        solved = np.linalg.solve(covariance, signature)
        assert onsets.information[0, slot] == pytest.approx(solved @ signature, rel=1e-3)
        error = 1e-3 * np.sqrt(solved @ signature)
        assert onsets.scores[0, slot] == pytest.approx(solved @ values, abs=error)


@pytest.mark.parametrize(("scatter", "over_days"), [(0.001, 0.006), (0.006, 0.001)])
def test_the_wander_that_was_simulated_is_the_one_learnt(scatter, over_days):
    rng, gap, series = np.random.default_rng(0), 6 * 3600.0, 12
    wander = Wander.start(series, (0.003, 1e-5, 1e-5, 0.003), months=0.0)
    kalman, row = Kalman.start(wander.of_states, 1), np.ones(SUMMED)
    kept = np.exp(-gap / LIFETIMES)
    truth = over_days * rng.standard_normal(series)
    for _ in range(1200):
        truth = kept[2] * truth + over_days * np.sqrt(1 - kept[2] ** 2) * rng.normal(size=series)
        added = np.pad(wander.of_states * (1 - kept**2), [(0, 0), (2, 0)])
        kalman.advance(np.tile(np.r_[0, 0, kept], (series, 1)), added)
        spread = kalman.covariance @ row
        surprises = truth + scatter * rng.normal(size=series) - kalman.mean @ row
        totals = spread @ row + wander.scatter
        wander.learn(surprises / np.sqrt(totals), np.ones(series), gap, healthy=False)
        kalman.correct(spread, surprises, 1 / totals, row)
    learnt = np.median(np.sqrt(wander.variances), axis=0)
    assert learnt[[WINDOW, DAYS]] == pytest.approx([scatter, over_days], abs=0.0008)
