"""The evidence for the choice of modes, and an engineer's own choice."""

import numpy as np
import pytest
from scipy import signal

import modewatch
from modewatch import Reference
from tests.learning.test_stored import FORMAT_1
from tests.support.oscillators import Rig, flagged, frequencies, shifts_of


def test_singular_values_are_those_of_the_cross_spectra(array, rng):
    """Oracle: `scipy.signal.csd` and `numpy.linalg.svd`."""
    windows = array.windows(rng, 30)
    drawn = modewatch.learn(windows, array.rate).singular_values
    rows = np.transpose(windows, (0, 2, 1))
    grid, matrices = signal.csd(rows[:, :, None], rows[:, None], array.rate, nperseg=1024)
    values = np.linalg.svd(matrices.mean(axis=0).T, compute_uv=False)
    for column in 0, 1:
        expected = np.interp(drawn.frequencies_hz, grid, values[:, column])
        errors = np.log(drawn.values[:, column] / expected)
        assert abs(np.median(errors)) < 0.12 and errors.std() < 0.25
    top = drawn.frequencies_hz[drawn.values[:, 0].argmax()]
    assert top == pytest.approx(grid[values[:, 0].argmax()], rel=0.02)


def test_the_mac_table_is_that_of_the_true_shapes(array, array_reference):
    shapes = np.transpose(array.shapes)
    true = [[(a @ b) ** 2 / ((a @ a) * (b @ b)) for b in shapes] for a in shapes]
    assert array_reference.mac == pytest.approx(np.array(true), abs=0.03)


def test_a_dropped_mode_is_listed_and_can_come_back(array, array_reference, rng):
    fewer = Reference.from_json(array_reference.with_modes([14.9]).to_json())
    assert frequencies(fewer) == [array_reference.modes[1].frequency_hz]
    assert [(peak.watchable, peak.reason) for peak in fewer.rejected] == [
        (True, "dropped by an engineer")
    ] * 2
    assert fewer.warnings[0].startswith("Most of the vibration is not watched")
    assert flagged([fewer.check(y) for y in array.windows(rng, 40, shifts=(0.03, 0, 0))]) <= 0.1
    assert fewer.with_modes(array.hertz).to_json() == array_reference.to_json()


def test_a_mode_that_was_never_watched_is_added_with_true_limits(rig, rng):
    chosen = modewatch.learn(rig.windows(rng, 20), rig.rate, modes_hz=[14.9])
    added = chosen.extend(rig.windows(rng, 10)).with_modes([26.1, 14.9])
    assert frequencies(added) == pytest.approx(rig.hertz[1:], rel=0.003)
    assert rig.bound(2) < added.modes[1].shift_std < 1.7 * rig.bound(2)
    assert flagged([added.check(y) for y in rig.windows(rng, 20)]) <= 0.05
    verdicts = [added.check(y) for y in rig.windows(rng, 10, shifts=(0, 0, -0.02))]
    assert flagged(verdicts) == 1
    assert shifts_of(verdicts).mean(axis=0) == pytest.approx((0, -0.02), abs=0.003)


def test_a_monitor_goes_on_with_the_chosen_modes(rig, reference, rng):
    monitor = modewatch.Monitor(rig.rate, reference=reference.with_modes([5.3, 14.9]))
    assert not any(monitor.update(y).alarm for y in rig.windows(rng, 10, shifts=(0, 0, -0.03)))
    monitor.adopt(monitor.reference.with_modes(rig.hertz))
    assert not any(monitor.update(y).alarm for y in rig.windows(rng, 15))
    (change,) = [monitor.update(y) for y in rig.windows(rng, 15, shifts=(0, 0, -0.03))][-1].changes
    assert change.modes[0].frequency_hz == pytest.approx(26.1, rel=0.01)


def test_format_1_shows_its_spectrum_and_can_drop_a_mode():
    old = Reference.from_json(FORMAT_1.read_bytes())
    assert old.singular_values.values.shape == (len(old.singular_values.frequencies_hz), 1)
    fewer = Reference.from_json(old.with_modes([5.3]).to_json())
    assert frequencies(fewer.with_modes(frequencies(old))) == pytest.approx(frequencies(old), 1e-4)


@pytest.mark.parametrize(
    ("hertz", "message"),
    [
        ([], "1 to 32 modes"),
        (5.3, "must be a list"),
        ([float("nan")], "finite number"),
        ([40], r"no resonance within 5% of 40 Hz.*5\.\d+, 14\.\d+"),
    ],
)
def test_a_choice_that_cannot_be_met_says_why(reference, hertz, message):
    with pytest.raises(modewatch.InputError, match=message):
        reference.with_modes(hertz)


def test_windows_that_are_too_short_for_the_modes_are_named(rng):
    rig = Rig(hertz=(2.0, 14.9, 26.1), samples=1024)
    reference = modewatch.learn(rig.windows(rng, 20), rig.rate)
    assert "cycles of the mode at 2" in reference.warnings[-1]
    assert reference.suggested_window_length == pytest.approx(5000, rel=0.3)
