"""`modewatch learn`. The oracle is the simulator's modes."""

import numpy as np
import pytest

from modewatch import Reference, SimulatedStructure
from tests.offline.recordings import (
    MODES_HZ,
    START,
    WINDOW,
    WINDOW_S,
    outcome,
    refusal,
    run,
    save,
    vibration,
)


def frequencies(learnt):
    return [mode["frequency_hz"] for mode in learnt["modes"]]


def test_the_modes_are_found_and_saved(learnt, reference):
    """Python reads the same file."""
    assert frequencies(learnt) == pytest.approx(MODES_HZ, rel=0.005)
    assert (learnt["baseline_windows"], learnt["window_samples"]) == (30, WINDOW)
    loaded = Reference.from_json(reference.read_text())
    assert [mode.frequency_hz for mode in loaded.modes] == frequencies(learnt)


def test_the_window_follows_the_slowest_mode(tmp_path):
    """Thirty windows would hold 12 cycles of it each. Ten longer ones show a fall of 6%."""
    bridge, rng = SimulatedStructure((0.6, 4.4, 9.1), sample_rate=50), np.random.default_rng(0)
    np.save(path := tmp_path / "healthy.npy", bridge.window(rng, 30_000))
    learnt = outcome("learn", path, "--sample-rate", 50, "-o", saved := tmp_path / "r.json")
    assert learnt["baseline_windows"] == 10
    assert frequencies(learnt) == pytest.approx(bridge.frequencies_hz, rel=0.015)
    np.save(path, bridge.window(rng, 30_000, shifts=(-0.06, 0, 0)))
    assert outcome("check", saved, path, "--sample-rate", 50, exit_code=1)["windows_changed"] >= 3


@pytest.mark.slow
def test_a_measured_footbridges_strongest_peak_is_watched(public_record, tmp_path):
    """Oracle: the highest peak of its Welch density, at 33.8 Hz."""
    learnt = outcome("learn", public_record("loggers/footbridge.lvm"), "-o", tmp_path / "r.json")
    strongest = max(learnt["modes"], key=lambda mode: mode["power_share"])
    assert strongest["frequency_hz"] == pytest.approx(33.8, rel=0.01)


def test_unwatched_power_is_said_first(baseline, tmp_path):
    """One mode of three is asked for."""
    done = run("learn", baseline, "--mode", 13, "-o", tmp_path / "r.json")
    assert done.stdout.startswith("Warning: Most of the vibration is not watched")


def test_a_short_recording_gets_shorter_windows(tmp_path):
    """Fourteen minutes hold too few windows of a minute, and the command says what it chose."""
    np.save(path := tmp_path / "short.npy", vibration(5, 20))
    done = run("learn", path, "--sample-rate", 100, "-o", tmp_path / "r.json")
    assert done.exit_code == 0
    assert "The recordings are short" in done.stderr and "Learnt from 30 windows" in done.stdout


@pytest.mark.slow
def test_a_file_a_window_makes_a_baseline(tmp_path):
    """Many loggers save one burst a file. A clipped one is left out, and counted."""
    files = []
    for number in range(22):
        samples = vibration(number, 1).clip(*((-1, 1) if number == 3 else (-99, 99)))
        files.append(save(tmp_path / f"{number}.csv", samples, start=START + 3600 * number))
    learnt = outcome("learn", *files, "-o", tmp_path / "r.json")
    assert (learnt["baseline_windows"], learnt["faults"]) == (21, {"clipped": 1})
    assert frequencies(learnt) == pytest.approx(MODES_HZ, rel=0.01)


@pytest.mark.parametrize("flags", [("--mode", 13), ("--band", 9, 18)])
def test_an_engineer_chooses_what_is_watched(baseline, tmp_path, flags):
    """By a mode's frequency, or by a band."""
    learnt = outcome("learn", baseline, *flags, "-o", tmp_path / "r.json")
    assert frequencies(learnt) == pytest.approx([13.2], rel=0.005)


@pytest.mark.parametrize(
    ("samples", "flags", "said"),
    [
        (vibration(0, 3), ("--window", WINDOW_S), "the files give 3"),
        (vibration(0, 12).clip(-1, 1), (), "--ignore-fault clipped"),
        (np.random.default_rng(0).standard_normal(30 * 1024), (), "resonance"),
        (vibration(0, 3), ("--window", 1), "2.56 seconds or more"),
        (vibration(0, 3), ("--band", 20, 10), "--band"),
        (vibration(0, 3), ("--false-alarm-rate", 5), "--false-alarm-rate"),
    ],
    ids=["too short", "clipped", "noise", "tiny window", "band reversed", "rate in percent"],
)
def test_a_failure_names_its_cause_and_keeps_the_old_reference(tmp_path, samples, flags, said):
    """The exit code is 2."""
    np.save(path := tmp_path / "input.npy", samples)
    (output := tmp_path / "r.json").write_text("old")
    assert said in refusal("learn", path, "--sample-rate", 100, *flags, "-o", output)
    assert output.read_text() == "old"


def test_a_recording_is_never_overwritten(healthy, tmp_path):
    """As by `learn -o *.csv`, with the reference's name forgotten."""
    other = save(tmp_path / "other.csv", vibration(0, 1))
    before = other.read_bytes()
    assert "must end in .json" in refusal("learn", "-o", other, healthy)
    assert "also an input" in refusal("learn", other, "-o", other)
    assert "no folder" in refusal("learn", other, "-o", tmp_path / "absent" / "r.json")
    assert other.read_bytes() == before


def test_files_of_two_sensors_are_not_mixed(healthy, tmp_path):
    """Both rates are named."""
    other = save(tmp_path / "other.csv", vibration(0, 1), rate=200)
    message = refusal("learn", healthy, other, "-o", tmp_path / "r.json")
    assert "200 Hz" in message and "100 Hz" in message
