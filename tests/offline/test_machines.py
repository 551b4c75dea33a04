"""`learn` and `check` on the recordings of a machine."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import wavfile

from benchmarks.simulated_machines import Machine
from modewatch_service.cli import main

RATE = 12_000


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("pump"), np.random.default_rng(0)

    def write(name, seconds, **arguments):
        samples = Machine(length=int(seconds * RATE), flow=0.3).window(rng, **arguments)
        wavfile.write(folder / f"{name}.wav", RATE, samples.astype("f4"))
        return folder / f"{name}.wav"

    return write


@pytest.fixture(scope="module")
def reference(record):
    files = [record("light", 5), record("heavy", 5, load=1.8)]
    path = files[0].with_name("pump.json")
    learnt = run("learn", *files, "--kind", "machine", "-o", path, "--rpm", 1780)
    assert "Learnt a machine from 28 windows of 0.3413 s" in learnt.stdout
    return path


def test_a_fault_is_named_and_dated(record, reference, tmp_path):
    files = record("before", 2, load=1.3), record("after", 3, fault="outer race", size=2)
    flags = "--bearing", "9,7.94,39.04", "--report", tmp_path / "r.html"
    checked = run("check", reference, *files, *flags, "--json")
    (alarm,) = json.loads(checked.stdout)["alarms"]
    assert (checked.exit_code, alarm["details"]["fault"]) == (1, "outer race")
    assert (alarm["onset"]["file"], alarm["onset"]["offset_s"]) == (str(files[1]), 0)
    assert "The likely fault: outer race." in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "seconds", "code", "words"),
    [
        ({"load": 0.7}, 4, 0, "No change found in 11 of 11 windows"),
        ({"speed": 0.7}, 4, 0, "No gross change found"),
        ({"speed": 0}, 2, 4, "the machine is stopped"),
        ({"band": (2000, 15)}, 0.7, 1, "A change is suspected"),
    ],
)
def test_other_findings(record, reference, arguments, seconds, code, words):
    checked = run("check", reference, record("other", seconds, **arguments))
    assert (checked.exit_code, words in checked.stdout) == (code, True), checked.output


def test_the_kind_is_suggested_when_tones_dominate(record, tmp_path):
    learnt = run("learn", record("short", 0.7), "-o", tmp_path / "r.json", "--window", 0.3)
    assert "--kind machine" in learnt.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rpm", 1500], "--kind machine"),
        (["--kind", "machine", "--mode", 30], "choose modes"),
        (["--kind", "machine", "--bearing", "9,40,8"], "--bearing: the balls' diameter"),
        (["--kind", "machine", "--window", 0.5], "needs 10 sound windows"),
    ],
)
def test_what_cannot_work_is_refused(record, tmp_path, flags, words):
    learnt = run("learn", record("brief", 1), "-o", tmp_path / "r.json", *flags)
    assert (learnt.exit_code, words in learnt.stderr) == (2, True), learnt.output
