"""What `check` says. Oracles: the known poles of `oscillators.Rig`, and the Cramér-Rao bound."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import modewatch
from tests.support.oscillators import Rig, flagged, shifts_of

WEATHER = {
    "as in the baseline": {},
    "storm": {"loads": 20},
    "calm": {"loads": 0.2},
    "gusts": {"gusts": 0.7},
    "red load": {"colour": -2, "loads": 5},
    "blue load": {"colour": 2, "loads": 5},
    "one mode locked in": {"loads": (12, 0.5, 1)},
}


@pytest.mark.parametrize("weather", WEATHER)
def test_no_weather_flags_or_shifts_a_healthy_structure(rig, reference, rng, weather):
    verdicts = [reference.check(y) for y in rig.windows(rng, 200, **WEATHER[weather])]
    assert flagged(verdicts) <= 0.03
    assert (
        np.abs(shifts_of(verdicts).mean(axis=0) / [m.shift_std for m in reference.modes]).max()
        < 0.7
    )


def test_a_machine_that_the_baseline_never_heard_flags_nothing(rig, reference, rng):
    windows = [y + rig.tone(rng, 15.8) for y in rig.windows(rng, 100)]
    assert flagged([reference.check(y) for y in windows]) <= 0.04


@pytest.mark.slow
def test_p_values_are_about_uniform_and_the_scatter_is_near_the_bound(rig):
    p_values, shifts = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        reference = modewatch.learn(rig.windows(rng, 30), rig.rate)
        verdicts = [reference.check(y) for y in rig.windows(rng, 150)]
        p_values += [verdict.p_value for verdict in verdicts]
        shifts.append(shifts_of(verdicts).std(axis=0))
    for level in (0.01, 0.05, 0.2):
        low, high = stats.binom.interval(0.999, len(p_values), level)
        assert 0.5 * low <= np.less(p_values, level).sum() <= high
    ratios = np.mean(shifts, axis=0) / [rig.bound(j) for j in range(3)]
    assert np.all((ratios > 0.95) & (ratios < 1.4))


@pytest.mark.parametrize("rate", [0.001, 0.01, 0.2])
def test_the_flag_the_threshold_and_the_p_value_agree(rig, reference, rng, rate):
    reference = reference.with_false_alarm_rate(rate)
    for shift in np.linspace(0, 0.01, 60):
        verdict = reference.check(rig.window(rng, (0, shift, 0)))
        assert (
            verdict.changed == (verdict.p_value < rate) == (verdict.statistic > verdict.threshold)
        )
        assert verdict.changed == any(mode.changed for mode in verdict.modes)


@pytest.mark.parametrize("moved", range(3))
def test_the_stated_detectable_shift_is_detected_and_diagnosed(rig, reference, rng, moved):
    shifts = -reference.modes[moved].detectable_shift * np.eye(3)[moved]
    verdicts = [reference.check(y) for y in rig.windows(rng, 100, shifts=shifts)]
    assert 0.87 <= flagged(verdicts) < 1
    caught = [verdict.modes for verdict in verdicts if verdict.changed]
    assert np.mean([[mode.changed for mode in modes] for modes in caught], axis=0) == pytest.approx(
        np.eye(3)[moved], abs=0.06
    )
    assert np.mean([np.argmax([m.sensitivity for m in modes]) == moved for modes in caught]) > 0.95
    assert np.mean([np.argmin([m.decoupling for m in modes]) == moved for modes in caught]) > 0.95


def test_a_close_neighbour_is_not_blamed(rng):
    rig = Rig(hertz=(5.3, 14.9, 15.9))
    reference = modewatch.learn(rig.windows(rng, 30), rig.rate)
    verdicts = [reference.check(y) for y in rig.windows(rng, 100, shifts=(0, -0.02, 0))]
    blamed = np.mean([[mode.changed for mode in v.modes] for v in verdicts], axis=0)
    assert blamed == pytest.approx((0, 1, 0), abs=0.06)


@pytest.mark.parametrize("size", [-0.2, -0.1, -0.05, 0.05, 0.2])
@pytest.mark.parametrize("moved", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)])
@pytest.mark.parametrize("loads", [1, 8])
def test_large_shifts_are_sized(rig, reference, rng, size, moved, loads):
    shifts = size * np.array(moved)
    verdicts = [reference.check(y) for y in rig.windows(rng, 5, shifts=shifts, loads=loads)]
    assert flagged(verdicts) == 1
    assert np.abs(shifts_of(verdicts) - shifts).max() < 0.012


@pytest.mark.parametrize("load", [1, 4])
def test_a_mode_that_vanishes_is_reported_as_such(rig, reference, rng, load):
    verdicts = [reference.check(y) for y in rig.windows(rng, 30, loads=(load, 0, load))]
    gone = np.mean([[mode.vanished and mode.changed for mode in v.modes] for v in verdicts], axis=0)
    assert gone == pytest.approx((0, 1, 0), abs=0.1)


@pytest.mark.parametrize(
    "window", [np.zeros(4096), np.full(4096, 9.81), np.random.default_rng(0).normal(0, 0.1, 4096)]
)
def test_a_window_without_motion_gives_a_warning_and_no_flag(reference, window):
    verdict = reference.check(window)
    assert not verdict.changed
    assert "No mode shows" in verdict.warnings[0]
    assert json.dumps(verdict.to_dict(), allow_nan=False)


def test_a_change_of_shape_is_reported_apart(array, array_reference, rng):
    shapes = np.array(array.shapes)
    shapes[0, 1] += 0.25
    for rig, expected in ((array, (0, 0, 0)), (replace(array, shapes=shapes), (0, 1, 0))):
        verdicts = [array_reference.check(y) for y in rig.windows(rng, 40)]
        reshaped = np.mean([[mode.shape_changed for mode in v.modes] for v in verdicts], axis=0)
        assert reshaped == pytest.approx(expected, abs=0.08)
        assert flagged(verdicts) <= 0.05


def test_the_other_channels_carry_on_without_a_dead_one(array, array_reference, rng):
    for shift, share in ((0, 0), (-0.02, 1)):
        windows = [y * (1, 1, 0, 1) for y in array.windows(rng, 40, shifts=(0, 0, shift))]
        verdicts = [array_reference.check(y, exclude_channels=[2]) for y in windows]
        assert flagged(verdicts) == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_units_gains_offsets_and_channel_order_change_nothing(array, array_reference, seed):
    rng = np.random.default_rng(seed)
    gains = 10 ** rng.uniform(-12, 12) * rng.uniform(0.01, 100, 4) * rng.choice([-1, 1], 4)
    order, offsets = rng.permutation(4), rng.normal(0, 100, 4)

    def recorded(y):
        return ((y + offsets) * gains)[:, order]

    baseline = array.windows(np.random.default_rng(0), 30)
    other = modewatch.learn([recorded(y) for y in baseline], array.rate)
    for y in array.windows(rng, 5, shifts=(0, -0.005, 0)):
        one, two = array_reference.check(y), other.check(recorded(y))
        assert two.statistic == pytest.approx(one.statistic, rel=1e-3)
        assert shifts_of([two]) == pytest.approx(shifts_of([one]), abs=1e-6)


def test_a_drifting_clock_is_corrected_by_the_true_rate(rig, reference, rng):
    windows = replace(rig, rate=103.0).windows(rng, 30)
    assert shifts_of([reference.check(y) for y in windows]).mean() == pytest.approx(-0.029, 0.05)
    assert flagged([reference.check(y, sample_rate=103.0) for y in windows]) <= 0.04


@pytest.mark.parametrize("samples", [1500, 16385])
def test_other_window_lengths_keep_the_rate(rig, reference, rng, samples):
    windows = replace(rig, samples=samples).windows(rng, 100)
    assert flagged([reference.check(y) for y in windows]) <= 0.04


def test_a_verdict_does_not_depend_on_earlier_checks(rig, reference, rng):
    window = rig.window(rng, shifts=0.01)
    first = reference.check(window)
    reference.check(rig.window(rng, shifts=-0.1, gusts=1) + rig.tone(rng, 15.5))
    assert reference.check(window) == first
    reference.check(window[:2000], sample_rate=101.0)
    assert reference.check(window) == first


@pytest.mark.parametrize(
    ("window", "options", "message"),
    [
        (np.ones(300), {}, "300 samples. This reference needs at least 1024"),
        (np.ones((4096, 2)), {}, "2 channels, and the reference has 1"),
        (np.ones((1, 4096)), {}, "transposed"),
        (np.r_[np.ones(4000), np.inf], {}, "inf at sample 4000"),
        ([[1, 2], [3]], {}, "same count of channels in every row"),
        (["a"] * 4096, {}, "real numbers"),
        (np.ones(4096), {"temperature": np.nan}, "temperature must be a finite number"),
        (np.ones(4096), {"sample_rate": 200}, "Learn a reference at the new rate"),
        (np.ones(4096), {"exclude_channels": [0]}, "leaves no channel"),
        (np.ones(4096), {"exclude_channels": [1]}, "indices from 0 to 0"),
    ],
)
def test_bad_input_names_the_cause(reference, window, options, message):
    with pytest.raises(modewatch.InputError, match=message):
        reference.check(window, **options)
