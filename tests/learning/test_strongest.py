"""The strongest resonances are watched, and every clear peak is accounted for.

Oracles: the eigenvalues of `laboratory.Frame`, and the known poles of `oscillators.Rig`.
"""

import numpy as np
import pytest

import modewatch
from tests.learning.laboratory import Frame
from tests.support.oscillators import Rig, flagged, frequencies, shifts_of


def test_lightly_damped_modes_in_short_windows_are_no_tones(rng):
    hertz = (1.13, 3.63, 6.31, 9.18, 12.1, 14.3)
    structure = modewatch.SimulatedStructure(hertz, 0.005, sample_rate=200, channels=6, noise=0.02)
    reference = modewatch.learn([structure.window(rng, 1024) for _ in range(30)], 200)
    assert frequencies(reference) == pytest.approx(hertz, rel=0.01)


@pytest.mark.parametrize("load", ["shaken", "struck", "crossed"])
@pytest.mark.parametrize("damping", [0.001, pytest.param(0.02, marks=pytest.mark.slow)])
def test_a_frames_modes_are_found_under_any_load(rng, load, damping):
    frame = Frame(damping=damping)
    record = getattr(frame, load)
    reference = modewatch.learn(record(rng, 30, 1024), frame.rate)
    # At 2% the faint fourth mode may be a mere shoulder on the third.
    strong = 4 if damping < 0.01 else 3
    assert frequencies(reference)[:strong] == pytest.approx(frame.modes()[0][:strong], rel=0.015)
    assert flagged([reference.check(y) for y in record(rng, 20, 1024)]) <= 0.1


def test_one_free_decay_keeps_the_modes_that_ring_through_it(rng):
    frame = Frame(damping=0.001)
    reference = modewatch.learn(frame.released(rng, 12, 1024), frame.rate)
    assert frequencies(reference)[:3] == pytest.approx(frame.modes()[0][:3], rel=0.005)


def test_a_mode_beside_a_loud_tone_is_kept_and_the_tone_is_named_first(rig, rng):
    windows = [y + 10 * rig.tone(rng, 15.4) for y in rig.windows(rng, 30)]
    reference = modewatch.learn(windows, rig.rate)
    assert frequencies(reference) == pytest.approx(rig.hertz, rel=0.005)
    assert reference.warnings[0].startswith("Most of the vibration is not watched")
    assert "at 15.4" in reference.warnings[0]
    # The tone's mean square is 50, and each of the three modes' is about 0.7.
    assert max(peak.power_share for peak in reference.rejected) == pytest.approx(0.96, abs=0.03)


@pytest.mark.parametrize("damping", [0.003, 0.012])
def test_modes_are_found_while_weather_moves_each_its_own_way(rng, damping):
    rig = Rig(damping=damping)
    days = np.sin(np.linspace(0, 5, 30)[:, None] + (0.0, 1.5, 4.0)) * (0.04, 0.02, 0.03)
    reference = modewatch.learn([rig.window(rng, shifts) for shifts in days], rig.rate)
    assert frequencies(reference) == pytest.approx(rig.hertz * (1 + days.mean(axis=0)), rel=0.005)
    assert reference.warnings == ()


def test_a_fall_of_a_few_bins_is_measured_in_short_windows(rng):
    """The mode is under half a bin wide, and falls by two bins."""
    rig = Rig(samples=700)
    reference = modewatch.learn(rig.windows(rng, 20), rig.rate)
    verdicts = [reference.check(y) for y in rig.windows(rng, 30, shifts=(-0.06, 0, 0))]
    assert np.quantile(shifts_of(verdicts)[:, 0], 0.8) < -0.04
    assert flagged(verdicts) > 0.5


@pytest.mark.slow
def test_heavily_damped_modes_under_a_hammer_are_kept(rng):
    frame = Frame(damping=0.08)
    reference = modewatch.learn(frame.struck(rng, 30, 1024), frame.rate)
    assert frequencies(reference)[:3] == pytest.approx(frame.modes()[0][:3], rel=0.08)


@pytest.mark.slow
def test_a_measured_buildings_lesser_peaks_are_watched_or_listed(public_record):
    """Oracle: the peaks of its channels' Welch densities."""
    reference = modewatch.learn(np.split(np.load(public_record("building.npy"))[:180_000], 30), 100)
    known = np.array([peak.frequency_hz for peak in (*reference.modes, *reference.rejected)])
    for hertz in 5.9, 7.3, 8.7:
        assert np.abs(known / hertz - 1).min() < 0.02
