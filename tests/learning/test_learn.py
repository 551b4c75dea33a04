"""What `learn` finds. Oracle: the known poles of `oscillators.Rig`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import modewatch
from tests.support.oscillators import Rig, frequencies, shifts_of


def reason_at(reference, hertz):
    (peak,) = (p for p in reference.rejected if abs(p.frequency_hz / hertz - 1) < 0.02)
    return peak.reason


def test_modes_lie_within_their_stated_uncertainty(rig, reference):
    for j, (mode, hertz) in enumerate(zip(reference.modes, rig.hertz, strict=True)):
        assert abs(mode.frequency_hz - hertz) < 4 * mode.frequency_std_hz < 0.005 * hertz
        assert abs(mode.damping_ratio - rig.damping) < 4 * mode.damping_std < 0.005
        assert rig.bound(j) < mode.shift_std < 1.6 * rig.bound(j)
    assert reference.rejected == reference.warnings == ()


def test_the_ar_polynomial_has_the_structures_poles(rig, reference):
    """Oracle: `numpy.roots`."""
    roots = np.roots(reference.ar)
    angles = np.sort(np.angle(roots[roots.imag > 0]))
    assert len(reference.ar) == reference.order + 1 == 7
    assert angles * rig.rate / reference.decimation / (2 * np.pi) == pytest.approx(rig.hertz, 0.003)


def test_shapes_are_those_of_the_structure(array, array_reference):
    for mode, true in zip(array_reference.modes, np.transpose(array.shapes), strict=True):
        assert mode.shape == pytest.approx(true / true[np.abs(true).argmax()], abs=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_random_structures_are_found_whole(seed):
    """Any rate, length, damping and count of channels, on top of gravity and drift."""
    rng = np.random.default_rng(seed)
    rate, modes = 10 ** rng.uniform(1, 3.5), rng.integers(1, 6)
    hertz = rate * 0.4 / np.cumprod(rng.uniform(1.25, 1.7, modes))[::-1]
    shapes = rng.uniform(0.5, 1, (rng.integers(1, 5), modes)) * rng.choice([-1, 1], modes)
    rig = Rig(tuple(hertz), rng.uniform(0.006, 0.02), shapes, rate, int(rng.integers(3000, 7000)))
    ramp = np.linspace(0, 1, rig.samples)
    windows = [(y.T + 980 + rng.normal(0, 5) * ramp).T for y in rig.windows(rng, 30)]
    assert frequencies(modewatch.learn(windows, rate)) == pytest.approx(hertz, rel=0.005)


def test_an_oversampled_record_is_decimated(rng):
    rig = Rig(hertz=(2.1, 5.2, 9.7), rate=800.0, samples=32768)
    reference = modewatch.learn(rig.windows(rng, 15), rig.rate)
    assert frequencies(reference) == pytest.approx(rig.hertz, rel=0.01)
    assert reference.decimation >= 20


def test_a_mode_on_a_neighbours_shoulder_is_found(rng):
    rig = Rig(hertz=(5.3, 14.0, 14.6), shapes=((1.0, 0.45, 1.0),))
    found = frequencies(modewatch.learn(rig.windows(rng, 60), rig.rate))
    assert found == pytest.approx(rig.hertz, rel=0.005)


def test_twin_modes_under_one_peak_are_told_apart_by_their_shapes(rng):
    rig = Rig(hertz=(5.3, 14.0, 14.2), shapes=((1.0, 1.0, 0.4), (0.5, -0.3, 1.0)))
    reference = modewatch.learn(rig.windows(rng, 30), rig.rate)
    assert frequencies(reference) == pytest.approx(rig.hertz, rel=0.003)
    verdicts = [reference.check(y) for y in rig.windows(rng, 20, shifts=(0, 0, -0.02))]
    assert shifts_of(verdicts).mean(axis=0) == pytest.approx((0, 0, -0.02), abs=0.003)


@pytest.mark.parametrize("wander", [0.0, 0.002, 0.02])
def test_a_machine_is_rejected_with_the_reason(rig, rng, wander):
    windows = [y + rig.tone(rng, 20.3, wander) for y in rig.windows(rng, 30)]
    reference = modewatch.learn(windows, rig.rate)
    assert frequencies(reference) == pytest.approx(rig.hertz, rel=0.003)
    assert "machine" in reason_at(reference, 20.3)


def test_nothing_is_watched_in_the_stop_band_of_an_anti_alias_filter(rng):
    rig = Rig(hertz=(5.3, 14.9, 46.0), noise=0.05)
    sos = signal.ellip(8, 0.1, 70, 36, fs=rig.rate, output="sos")
    reference = modewatch.learn([signal.sosfilt(sos, y) for y in rig.windows(rng, 30)], rig.rate)
    assert frequencies(reference) == pytest.approx(rig.hertz[:2], rel=0.003)


@pytest.mark.parametrize(
    ("override", "kept", "why"),
    [
        ({"band_hz": (10, 40)}, (14.9, 26.1), "outside the band"),
        ({"modes_hz": [15, 26]}, (14.9, 26.1), "not among the modes"),
    ],
)
def test_an_engineer_chooses_the_modes(rig, rng, override, kept, why):
    reference = modewatch.learn(rig.windows(rng, 20), rig.rate, **override)
    assert frequencies(reference) == pytest.approx(kept, rel=0.003)
    assert why in reason_at(reference, 5.3)


def test_a_lower_order_keeps_the_clearest_modes(rig, rng):
    windows = rig.windows(rng, 20, loads=(1, 0.15, 1))
    assert frequencies(modewatch.learn(windows, rig.rate, order=4)) == pytest.approx(
        (5.3, 26.1), rel=0.003
    )


def test_a_dead_channel_in_the_baseline_is_left_out(array, rng):
    windows = [y * (1, 0, 1, 1) + 9.81 for y in array.windows(rng, 20)]
    reference = modewatch.learn(windows, array.rate)
    assert frequencies(reference) == pytest.approx(array.hertz, rel=0.003)
    assert all(mode.shape[1] == 0 for mode in reference.modes)


def test_windows_of_silence_do_not_spoil_a_baseline(rig, rng):
    windows = [y * (i % 3 > 0) for i, y in enumerate(rig.windows(rng, 30))]
    reference = modewatch.learn(windows, rig.rate, rng.uniform(0, 20, 30))
    for j, mode in enumerate(modewatch.Reference.from_json(reference.to_json()).modes):
        assert mode.frequency_hz == pytest.approx(rig.hertz[j], rel=0.003)
        assert 0.8 < mode.shift_std / rig.bound(j) < 2


def test_a_baseline_that_spans_a_change_gets_a_warning(rig, rng):
    windows = rig.windows(rng, 18) + rig.windows(rng, 12, shifts=(0, -0.015, 0))
    (warning,) = modewatch.learn(windows, rig.rate).warnings
    assert "spans a change" in warning
    assert "window 19 of 30" in warning


def test_a_baseline_that_spans_a_storm_gets_none(rig, rng):
    windows = rig.windows(rng, 18) + rig.windows(rng, 12, loads=8, colour=-1, gusts=0.5)
    assert modewatch.learn(windows, rig.rate).warnings == ()


@pytest.mark.parametrize("kind", ["white", "drift", "tone"])
@pytest.mark.parametrize("seed", range(3))
def test_a_baseline_without_a_resonance_is_refused(rig, kind, seed):
    rng = np.random.default_rng(seed)
    windows = rng.standard_normal((30, rig.samples))
    if kind == "drift":
        windows += 0.3 * rng.standard_normal(windows.shape).cumsum(axis=1)
    if kind == "tone":
        windows += [rig.tone(rng, 24.7) for _ in windows]
    with pytest.raises(modewatch.BaselineError, match="no resonance.*longer windows"):
        modewatch.learn(windows, rig.rate)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda w: {"windows": w[:4]}, "has 4 windows, and at least 10"),
        (lambda w: {"windows": [np.zeros(1000)] * 12}, "constant"),
        (lambda w: {"windows": np.column_stack(w)}, "Cut it into a list of windows"),
        (lambda w: {"windows": [*w, np.column_stack(w[:2])]}, "Window 12 has 2 channels"),
        (lambda w: {"windows": [*w, w[0][:500]]}, "from 500 to 4096 samples"),
        (lambda w: {"windows": [*w, w[0] * np.nan]}, "Window 12 holds nan"),
        (lambda w: {"sample_rate": 0}, "sample_rate must be a finite number above 0"),
        (lambda w: {"false_alarm_rate": 5}, "between 0 and 1"),
        (lambda w: {"temperatures": [1, 2]}, "2 temperatures for 12 windows"),
        (lambda w: {"band_hz": (60, 70)}, "below half the sample rate"),
        (lambda w: {"order": 1}, "order must be a whole number"),
        (lambda w: {"modes_hz": [40]}, r"no resonance within 5% of 40 Hz.*5\.\d+, 14\.\d+"),
    ],
)
def test_bad_input_names_the_cause(rig, rng, spoil, message):
    windows = rig.windows(rng, 12)
    with pytest.raises(modewatch.ModewatchError, match=message):
        modewatch.learn(**{"windows": windows, "sample_rate": rig.rate, **spoil(windows)})


def test_the_public_simulator_has_the_modes_that_it_states(rng):
    """Oracle: the peaks of `scipy.signal.welch`."""
    structure = replace(modewatch.SimulatedStructure(), damping_ratios=0.003)
    grid, density = signal.welch(structure.window(rng, 200_000, shifts=-0.05), 100, nperseg=4096)
    peaks = grid[signal.find_peaks(np.log(density), prominence=3)[0]]
    assert peaks == pytest.approx(0.95 * np.array(structure.frequencies_hz), rel=0.005)
