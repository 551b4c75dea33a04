"""The oracle is `structures.Built`, which solves the changed structure afresh."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import modewatch
from modewatch import InputError, StructuralModel
from tests.location.structures import Built, beam, frame, storeys
from tests.offline.recordings import outcome, refusal, run, save

STOREYS = {
    "kind": "storeys",
    "masses": [2e5] * 5,
    "stiffnesses": np.linspace(8e8, 5e8, 5).tolist(),
    "channels": [1, 3, 5],
}


def located(building, later, model=None, count=12):
    windows = later.windows(np.random.default_rng(2), count)
    return modewatch.locate(building.reference, windows, model or building.model)


@pytest.mark.parametrize(("part", "loss"), [("storey 2", 0.1), ("storey 5", 0.5)])
def test_it_names_the_part_and_sizes_its_loss(building, part, loss):
    location = located(building, building.built.weakened({part: loss}))
    first = location.candidates[0]
    assert (location.explanation, first.parts) == ("part", (part,))
    assert first.stiffness_change == pytest.approx(-loss, rel=0.15)
    assert location.summary.startswith(f"Most likely {part}, with about")


def test_it_says_when_no_single_part_is_to_blame(building):
    built = building.built
    causes = {
        "none": built,
        "uniform": built.weakened(dict.fromkeys(built.parts, 0.05)),
        "mass": built.laden(2, 0.04),
        "several": built.weakened({"storey 1": 0.15, "storey 3": 0.15, "storey 5": 0.2}),
    }
    assert [located(building, later).explanation for later in causes.values()] == list(causes)


def test_a_table_of_shares_serves_as_a_model(building):
    drawing = building.built.drawing
    squares, shapes = linalg.eigh(sum(drawing.parts.values()), drawing.mass)
    shares = {n: np.diag(shapes.T @ k @ shapes) / squares for n, k in drawing.parts.items()}
    table = StructuralModel.from_shares(np.sqrt(squares) / (2 * np.pi), shares)
    location = located(building, building.built.weakened({"storey 1": 0.2}), table)
    assert "storey 1" in location.candidates[0].parts


@pytest.mark.parametrize(
    "wrong", [{"channels": [5, 3, 1]}, {"masses": [200] * 5}], ids=["upside down", "in tonnes"]
)
def test_a_model_that_does_not_fit_is_refused_with_the_misfit(building, wrong):
    with pytest.raises(InputError, match=r"does not fit .* Hz against its mode \d at .*%, MAC"):
        located(building, building.built, StructuralModel.from_dict(STOREYS | wrong), 1)


def test_a_part_and_its_mirror_image_are_reported_together():
    """One channel gives frequencies alone, and those are the same for either."""
    rng = np.random.default_rng(3)
    drawing = beam([45.0], 8, [3])
    built = replace(Built.of(drawing, rng), parts=drawing.parts)
    reference = modewatch.learn(built.windows(rng, 15), drawing.sample_rate)
    windows = built.weakened({"part 2": 0.3}).windows(rng, 10)
    first = modewatch.locate(reference, windows, drawing.model()).candidates[0]
    assert {"part 2", "part 7"} <= set(first.parts)
    assert "part 7" in modewatch.smallest_losses(reference, drawing.model())[1].resembles


def test_two_frequencies_are_too_few():
    rng = np.random.default_rng(4)
    built = Built.of(storeys(8, [8]), rng)
    lowest = built.modes()[0][:2]
    reference = modewatch.learn(built.windows(rng, 12), 50.0, modes_hz=lowest)
    windows = built.weakened({"storey 3": 0.3}).windows(rng, 8)
    location = modewatch.locate(reference, windows, built.drawing.model())
    assert location.explanation == "too_few_modes"


def test_the_smallest_losses_hold(building):
    """A loss of the stated size is located, and a tenth of the detectable one is not seen."""
    limits = modewatch.smallest_losses(building.reference, building.model, 12)[2]
    found, missed = (
        located(building, building.built.weakened({limits.part: loss}))
        for loss in (limits.locatable_loss, limits.detectable_loss / 10)
    )
    assert (found.explanation, found.candidates[0].parts) == ("part", (limits.part,))
    assert missed.explanation == "none"


@pytest.mark.slow
@pytest.mark.parametrize("drawing", [storeys(12, [4, 12]), frame(3), beam([30, 30], 4, [1, 6])])
def test_it_is_not_rash_where_the_drawing_leaves_things_out(drawing):
    rng = np.random.default_rng(5)
    built = Built.of(drawing, rng, rough=True)
    reference = modewatch.learn(built.windows(rng), drawing.sample_rate)
    for part in list(drawing.parts)[::3]:
        later = built.in_other_weather(rng, rough=True).weakened({part: 0.2})
        first = modewatch.locate(reference, later.windows(rng), drawing.model()).candidates[0]
        assert part in first.parts or first.probability < 0.9


@pytest.mark.slow
def test_the_command_locates_in_files(building, tmp_path):
    reference, model = tmp_path / "reference.json", tmp_path / "model.json"
    reference.write_text(building.reference.to_json())
    model.write_text(json.dumps(STOREYS))
    later = building.built.weakened({"storey 4": 0.2}).windows(np.random.default_rng(6), 6)
    file = save(tmp_path / "later.csv", np.concatenate(later), names="abc", rate=50.0)

    done = run("locate", reference, file, "--model", model)
    assert done.exit_code == 1
    assert done.stdout.splitlines()[-1].startswith("Most likely storey 4, with about")
    parts = outcome("locate", reference, "--model", model)["parts"]
    assert all(0 < part["detectable_loss"] <= part["locatable_loss"] for part in parts)

    model.write_text("storeys: 5")
    assert "model.json: This is not JSON" in refusal("locate", reference, "--model", model)
    table = tmp_path / "shares.csv"
    table.write_text("part,2.5,7\nfoot,0.7,many\n")
    assert "a part's name and its shares" in refusal("locate", reference, "--model", table)
