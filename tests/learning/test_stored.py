"""References as JSON."""

import json
from pathlib import Path

import numpy as np
import pytest

import modewatch
from modewatch import Reference
from tests.support.oscillators import flagged, frequencies

# Learnt from the `array` rig at 5 to 25 degrees, falling by 0.1% a degree, with a tone at 20.3 Hz.
FORMAT_1 = Path(__file__).with_name("reference-format-1.json")


def test_a_loaded_reference_gives_the_same_verdicts(array, array_reference, rng):
    loaded = Reference.from_json(array_reference.to_json())
    assert loaded.modes == array_reference.modes
    assert loaded.to_json() == array_reference.to_json()
    for y in array.windows(rng, 3, shifts=(0, 0.01, -0.1)):
        assert loaded.check(y) == array_reference.check(y)


def test_format_1_opens_whole(array, rng):
    reference = Reference.from_json(FORMAT_1.read_bytes())
    assert frequencies(reference) == pytest.approx(array.hertz, rel=0.003)
    assert [peak.frequency_hz for peak in reference.rejected] == pytest.approx([20.3], rel=0.01)
    healthy, changed = (array.windows(rng, 20, shifts=shift) for shift in (-0.008, 0.012))
    assert flagged([reference.check(y, 23) for y in healthy]) <= 0.05
    assert flagged([reference.check(y, 23) for y in changed]) == 1
    assert reference.extend(healthy, [23] * 20).baseline_windows == 50


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-9], "not JSON"),
        (lambda text: "[1]", "not a Modewatch reference"),
        (lambda text: text.replace('"format":2', '"format":3'), "format 3.*Upgrade"),
        (lambda text: text.replace('"habits"', '"habit"'), "'habits' is missing"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(reference, spoil, message):
    with pytest.raises(modewatch.FormatError, match=message):
        Reference.from_json(spoil(reference.to_json()))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_reference_is_refused_or_still_works(rig, reference):
    """Seeded fuzzing: one value is replaced, and nothing but a `FormatError` may come of it."""
    rng, text = np.random.default_rng(0), reference.with_modes(rig.hertz[1:]).to_json()
    window, refused = rig.window(rng, shifts=(0, 0.01, 0.1)), 0
    for _ in range(600):
        parent, key = None, None
        data = node = json.loads(text)
        while isinstance(node, dict | list) and node and (parent is None or rng.random() < 0.9):
            keys = list(node) if isinstance(node, dict) else range(len(node))
            parent, key = node, keys[rng.integers(len(keys))]
            node = parent[key]
        parent[key] = [None, "x", [], {}, -1, 0, 1e-300, 1e300, 7e8, float("nan")][rng.integers(10)]
        try:
            loaded = Reference.from_dict(data)
        except modewatch.FormatError:
            refused += 1
            continue
        if len(window) >= loaded.min_window_length:
            plain = [loaded.check(window).to_dict(), [vars(mode) for mode in loaded.modes]]
            plain.append(loaded.singular_values.values.tolist())
            assert json.dumps(plain, allow_nan=False)
    assert refused > 300
