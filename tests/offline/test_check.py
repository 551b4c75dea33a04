"""`modewatch check`. The oracle is the change that was simulated, and its time."""

import json
import re
from datetime import datetime

import numpy as np
import pytest

from tests.offline.recordings import (
    DAMAGE,
    START,
    WINDOW,
    WINDOW_S,
    outcome,
    refusal,
    run,
    save,
    vibration,
)
from tests.support import run_modewatch


def test_a_heavier_load_is_no_change(reference, healthy):
    """The exit code is 0."""
    found = outcome("check", reference, healthy)
    assert (found["finding"], found["windows_checked"], found["alarms"]) == ("unchanged", 8, [])


def test_damage_is_named_sized_and_dated(reference, healthy, damaged):
    """The onset is given as a place in a file, and as a time."""
    found = outcome("check", reference, healthy, damaged, exit_code=1)
    (alarm,) = found["alarms"]
    (mode,) = alarm["modes"]
    assert (found["finding"], alarm["kind"], mode["index"]) == ("alarm", "modal_change", 1)
    assert mode["shift"] == pytest.approx(DAMAGE[1], abs=0.005)
    onset = alarm["onset"]
    assert onset["file"] == str(damaged)
    assert onset["offset_s"] == pytest.approx(3.5 * WINDOW_S, abs=WINDOW_S / 2)
    seconds = datetime.fromisoformat(onset["time"]).timestamp() - START
    assert seconds == pytest.approx(38 * WINDOW_S + onset["offset_s"], abs=0.001)


def test_an_undated_recording_has_the_same_onset_and_verdicts(reference, damaged, tmp_path):
    """Oracle: the same samples with their times."""
    np.save(path := tmp_path / "bare.npy", np.loadtxt(damaged, delimiter=",", skiprows=1)[:, 1:])
    dated = outcome("check", reference, damaged, exit_code=1)
    bare = outcome("check", reference, path, "--sample-rate", 100, exit_code=1)
    ours, theirs = (found["alarms"][0]["onset"] for found in (bare, dated))
    assert (ours["offset_s"], ours["time"]) == (pytest.approx(theirs["offset_s"], abs=0.01), None)
    assert [r["statistic"] for r in bare["results"]] == pytest.approx(
        [r["statistic"] for r in dated["results"]], rel=1e-3
    )


@pytest.mark.slow
def test_a_script_gets_exit_code_1_and_a_sentence(reference, damaged):
    """As a real process."""
    done = run_modewatch("check", reference, damaged)
    assert done.returncode == 1, done.stderr
    assert re.search(r"The 13\.2 Hz mode fell by [34]\.\d%\. Since .*damaged\.csv", done.stdout)


def test_one_changed_window_is_suspect_and_no_alarm(reference, tmp_path):
    """A short recording of a damaged structure must not pass as healthy."""
    path = save(tmp_path / "one.csv", vibration(6, 1, shifts=DAMAGE))
    found = outcome("check", reference, path, exit_code=1)
    assert (found["finding"], found["alarms"]) == ("suspect", [])


def test_a_few_flags_beyond_chance_are_suspect(reference, tmp_path):
    """Five lone windows of 26 raise no alarm, but chance gives so many once in 200,000 times."""
    parts = [vibration(20 + n, 1, shifts=np.multiply(DAMAGE, n % 6 == 0)) for n in range(26)]
    found = outcome("check", reference, save(tmp_path / "a.csv", np.vstack(parts)), exit_code=1)
    assert found["finding"] != "unchanged" and found["windows_changed"] >= 5


def test_windows_without_a_mode_are_not_healthy(reference, tmp_path):
    """A sensor that came loose records its own noise."""
    noise = 0.1 * np.random.default_rng(0).standard_normal((9 * WINDOW, 2))
    path = save(tmp_path / "loose.csv", np.vstack([vibration(9, 1), noise]))
    found = outcome("check", reference, path, exit_code=4)
    assert (found["finding"], found["windows_seen"]) == ("blind", pytest.approx(1, abs=1))
    assert "Cannot tell: " in run("check", reference, path).stdout


def test_a_shape_that_differs_throughout_is_not_unchanged(reference, tmp_path):
    """Here one channel was wired the other way round."""
    done = run("check", reference, save(tmp_path / "a.csv", vibration(9, 4) * [1, -1]))
    assert done.exit_code == 1 and "shape differs in 4" in done.stdout


def test_a_slow_clock_with_true_stamps_is_no_change(reference, tmp_path):
    """At 97 Hz, every mode is 3% higher in cycles a sample. False stamps show just that."""
    samples = vibration(7, 8, shifts=100 / 97 - 1)
    assert run("check", reference, save(tmp_path / "true.csv", samples, rate=97)).exit_code == 0
    done = run("check", reference, save(tmp_path / "false.csv", samples))
    assert done.exit_code == 1 and "clock" in done.stdout


def test_a_dead_channel_is_told_and_the_other_is_checked(reference, tmp_path):
    """The fault is no change of the structure, and hides none."""
    for shifts, code in ((0.0, 0), (DAMAGE, 1)):
        path = save(tmp_path / "half.csv", vibration(8, 8, shifts=shifts) * [1, 0])
        done = run("check", reference, path)
        assert done.exit_code == code and "Sensor fault (minor): Channel 2" in done.stdout
        assert "Channel 2 is 'east'." in done.stdout


@pytest.mark.parametrize(
    ("samples", "written", "said"),
    [
        (vibration(0, 2), {"rate": 200}, "at 200 Hz, but the reference is for 2 at 100 Hz"),
        (vibration(0, 2)[:, :1], {"names": ["north"]}, "has 1 channel(s)"),
        (vibration(0, 2), {"names": ["east", "north"]}, '--channels "north,east"'),
        (vibration(0, 0.05), {}, "no file holds a window"),
        (np.ones((9000, 2)), {}, "no window could be checked"),
    ],
    ids=["rate", "channel count", "channel order", "too short", "flat"],
)
def test_what_cannot_be_checked_exits_2(reference, tmp_path, samples, written, said):
    """It is never reported as unchanged."""
    assert said in refusal("check", reference, save(tmp_path / "a.csv", samples, **written))


def test_what_is_no_reference_exits_2(reference, healthy, tmp_path):
    """Arguments the wrong way round, a file cut short, and one from a later version."""
    assert "this is not a reference" in refusal("check", healthy, reference)
    path = tmp_path / "bad.json"
    stored = json.loads(reference.read_text())
    (version,) = (name for name in stored if name == "format")
    for text in (reference.read_text()[:500], json.dumps({**stored, version: 99})):
        path.write_text(text)
        assert "bad.json" in refusal("check", path, healthy)


def test_a_reference_keeps_the_columns_that_it_was_learnt_from(reference, healthy, tmp_path):
    """The first release learnt from a gyro's column too, which is left out now."""
    stored = json.loads(reference.read_text())
    stored["channel_names"][-1] = "Gyro Z"
    (old := tmp_path / "old.json").write_text(json.dumps(stored))
    header, body = healthy.read_text().split("\n", 1)
    (path := tmp_path / "imu.csv").write_text(f"{header.rpartition(',')[0]},Gyro Z\n{body}")
    assert "Gyro Z" not in outcome("inspect", path)["channels"]
    assert outcome("check", old, path)["windows_checked"] == 8
