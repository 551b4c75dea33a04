"""The four forms of a model, their modes and their derivatives."""

import numpy as np
import pytest
from scipy import linalg

from modewatch import InputError, StructuralModel
from tests.location.structures import beam, frame, storeys


def modes_of(model, parameters=None, like=None):
    mechanics = model._mechanics
    zeros = np.zeros(mechanics.parts + len(mechanics.mass_doubts))
    return mechanics.modes(zeros if parameters is None else parameters, like)


def hertz(model, count):
    return np.exp(modes_of(model).log_hertz[:count])


def test_equal_storeys_have_the_closed_form_frequencies():
    """The oracle: 2 sqrt(k / m) sin((2j - 1) pi / (4n + 2))."""
    model = StructuralModel.storeys([2e5] * 6, 9e8, [6])
    angles = (2 * np.arange(1, 7) - 1) * np.pi / 26
    assert hertz(model, 6) == pytest.approx(np.sqrt(9e8 / 2e5) * np.sin(angles) / np.pi)


def test_a_beam_has_the_frequencies_and_shapes_of_euler_and_bernoulli():
    one = StructuralModel.beam([40], [7.0, 13.0], bending_stiffness=4e10, mass_per_length=9e3)
    first = np.pi / 2 / 40**2 * np.sqrt(4e10 / 9e3)
    assert hertz(one, 3) == pytest.approx(first * np.array([1, 4, 9]), rel=1e-3)
    shape = modes_of(one).shapes[1]
    assert shape[0] / shape[1] == pytest.approx(np.sin(0.35 * np.pi) / np.sin(0.65 * np.pi), 1e-3)
    # The second mode of two equal spans is that of a propped cantilever.
    two = StructuralModel.beam([40, 40], [7.0], bending_stiffness=4e10, mass_per_length=9e3)
    assert hertz(two, 2) == pytest.approx([first, first * (3.9266 / np.pi) ** 2], rel=1e-3)


@pytest.mark.parametrize("drawing", [storeys(5, [2, 5]), frame(2), beam([20, 30], 3, [1, 4])])
def test_the_derivatives_are_those_of_finite_differences(drawing):
    model = drawing.model()
    at = modes_of(model)[:3]
    direction = np.random.default_rng(0).standard_normal(at.log_hertz_slopes.shape[1])
    moved = modes_of(model, 1e-6 * direction, at)
    assert (moved.log_hertz - at.log_hertz) / 1e-6 == pytest.approx(
        at.log_hertz_slopes @ direction, abs=1e-4
    )
    ratios = [modes.shapes[:, 0] / modes.shapes[:, 1] for modes in (at, moved)]
    slopes = at.shape_slopes @ direction
    expected = (slopes[:, 0] - ratios[0] * slopes[:, 1]) / at.shapes[:, 1]
    assert (ratios[1] - ratios[0]) / 1e-6 == pytest.approx(expected, rel=0.02, abs=1e-3)


def test_a_frequency_responds_by_half_the_share_of_strain_energy():
    drawing = storeys(4, [4])
    squares, shapes = linalg.eigh(sum(drawing.parts.values()), drawing.mass)
    shares = {n: np.diag(shapes.T @ k @ shapes) / squares for n, k in drawing.parts.items()}
    table = StructuralModel.from_shares(np.sqrt(squares) / (2 * np.pi), shares)
    for model in (table, drawing.model()):
        slopes = modes_of(model).log_hertz_slopes[:, :4]
        assert slopes == pytest.approx(0.5 * np.transpose(list(shares.values())))


STOREYS = {"kind": "storeys", "masses": [1, 1], "stiffnesses": [9, 9], "channels": [2]}
MATRICES = {"kind": "matrices", "mass": [[1]], "parts": {"a": [[4]]}, "channels": [0]}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ([], "`kind` is one of"),
        (STOREYS | {"floors": 2}, "takes masses, stiffnesses, channels"),
        (STOREYS | {"channels": [0]}, "a floor, from 1 to 2"),
        (STOREYS | {"channels": [None]}, "No channel lies"),
        (STOREYS | {"masses": [1, -1]}, "above 0"),
        (STOREYS | {"masses": [1, float("nan")]}, "finite numbers"),
        (STOREYS | {"stiffnesses": [1, 2, 3]}, "list of 2 numbers"),
        ({"kind": "beam", "spans": [10], "channels": [10]}, "No channel lies"),
        ({"kind": "beam", "spans": [10] * 40, "channels": [5]}, "about 25 spans"),
        (MATRICES | {"parts": {"a": [[1, 0], [0, 1]]}}, "1 by 1"),
        (MATRICES | {"mass": np.eye(2), "parts": {"a": [[1, -1], [0, 1]]}}, "one triangle"),
        (MATRICES | {"mass": np.eye(2), "parts": {"a": [[1, -1], [-1, 1]]}}, "hold the structure"),
        ({"kind": "shares", "frequencies_hz": [1], "shares": {"a": [60], "b": [40]}}, "up to 100"),
    ],
)
def test_a_bad_model_is_refused_with_its_cure(data, words):
    with pytest.raises(InputError, match=words):
        StructuralModel.from_dict(data)
