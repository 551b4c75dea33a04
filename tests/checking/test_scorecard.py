"""The detector's targets, by the scripts that are kept beside the public records."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("script", "verdict"),
    [
        ("measured.py", "3 of 3 records on target"),
        pytest.param("simulated.py", "10 of 10 structures on target", marks=pytest.mark.slow),
    ],
)
def test_the_scorecard_is_on_target(shared_data, script, verdict):
    path = shared_data.parent / "scorecard" / script
    run = subprocess.run([sys.executable, path], capture_output=True, text=True, check=False)
    assert verdict in run.stdout, run.stdout + run.stderr
