"""Single windows of the structures and records in docs/accuracy.md."""

import numpy as np
import pytest

from benchmarks.detector import measured, simulated
from benchmarks.detector.structures import STRUCTURES


@pytest.mark.parametrize(
    ("channels", "published_hz", "share"),
    [(slice(None), (1.88, 2.42, 2.69), 0.02), (0, (2.42,), 0.04)],
    ids=["six channels", "one channel"],
)
def test_a_stretch_of_the_building_is_caught_and_sized(
    public_record, channels, published_hz, share
):
    """Oracle: its published modes, and a stretch in time that lowers each by a known share."""
    record = np.load(public_record("building.npy"))[:, channels]
    false, caught, shifts = measured.building_trial(record, share)
    assert sum(false) <= 1 and np.mean(caught) >= 0.8
    for hertz in published_hz:
        nearest = min(shifts, key=lambda learnt: abs(learnt - hertz))
        assert nearest == pytest.approx(hertz, rel=0.02)
        assert shifts[nearest] == pytest.approx(-share, rel=0.25)


def test_the_grandstands_loosened_bolts_are_caught(public_record):
    runs = [np.load(public_record(f"grandstand_{state}.npy")) for state in ("healthy", "damaged")]
    false, caught, _ = measured.grandstand_trial(*runs)
    assert sum(false) <= 1 and np.mean(caught) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_simulated_structure_is_read_near_the_bound(name):
    """Oracle: the true modes and their Cramér-Rao bound. Gusts and close modes tell less."""
    row, hard = simulated.score(name), STRUCTURES[name].gusts or name == "close"
    assert row["false"] <= 0.025
    assert row["power"] >= (0.88 if hard else 0.95)
    assert row["named"] >= 0.9 and row["others"] <= 0.08
    assert row["spread"] <= (1.6 if hard else 1.35)
    assert row["bias"] <= 0.15
    assert 0.88 <= row["cover"] <= 0.995
    assert row["found"] >= 0.95
