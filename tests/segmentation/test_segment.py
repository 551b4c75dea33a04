"""`segment` as a user meets it. The oracle is the simulation's own boundaries and orders."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from modewatch.errors import InputError
from modewatch.segmentation import segment
from tests.segmentation.signals import AR1, AR2, AR4, WHITE, pieces


def test_experiment_three_finds_its_boundary():
    """With default options, one boundary is found near the true one in at least 91 runs of 100."""
    rng = np.random.default_rng(3)
    found = [segment(pieces(rng, (AR4, 30), (AR1, 20))).boundaries for _ in range(100)]
    assert sum(len(b) == 1 and 25 <= b[0] < 35 for b in found) >= 91


@pytest.mark.parametrize("model", [WHITE, AR1, AR2, AR4])
def test_stationary_records_are_left_whole(model):
    """At most 5% of stationary records of 2,000 samples are split."""
    rng = np.random.default_rng(4)
    assert sum(bool(segment(pieces(rng, (model, 2000))).boundaries) for _ in range(40)) <= 2


def test_long_record_gives_boundaries_orders_and_levels():
    """Segments of very different lengths are all found, with their orders and their RMS."""
    parts = [(AR1, 60_000), (AR4, 150), (AR2, 30_000), (AR1, 9_000), (WHITE, 850)]
    y = pieces(np.random.default_rng(5), *parts)
    found = segment(y)
    assert found.boundaries == pytest.approx([60_000, 60_150, 90_150, 99_150], abs=100)
    assert found.boundaries[:2] == pytest.approx([60_000, 60_150], abs=3)
    assert found.orders == (1, 4, 2, 1, 0)
    assert found.segments[0].rms == pytest.approx(1 / np.sqrt(1 - 0.8**2), rel=0.03)


def test_a_faint_change_in_a_long_record_is_found():
    """A change that no block shows is found from the whole record."""
    y = pieces(np.random.default_rng(6), (AR1, 40_000), ([1, -0.76], 60_000))
    assert segment(y).boundaries == pytest.approx([40_000], abs=3000)


@pytest.mark.slow
def test_hundreds_of_changes_are_all_found():
    """The passes of short reach, used for many boundaries, lose none."""
    y = pieces(np.random.default_rng(7), *[(AR4, 250), (AR1, 250)] * 125)
    assert segment(y).boundaries == pytest.approx(range(250, 62_500, 250), abs=15)


@pytest.mark.parametrize("samples", [40, 1500])
@pytest.mark.parametrize(("gain", "offset"), [(1e-200, 0), (1e-3, 9.81), (-7, 0), (1e200, 0)])
def test_units_and_offset_make_no_difference(samples, gain, offset):
    """Boundaries and orders are the same in any units."""
    y = pieces(np.random.default_rng(8), (AR4, samples), (AR1, samples), (WHITE, samples))
    plain, scaled = segment(y), segment(gain * y + offset)
    assert plain.boundaries
    assert (scaled.boundaries, scaled.orders) == (plain.boundaries, plain.orders)


@pytest.mark.parametrize("gain", [3, 1e3, 1e8])
def test_a_change_of_level_is_one_boundary(gain):
    """A quiet stretch after a loud one is not lost in rounding."""
    y = pieces(np.random.default_rng(9), (AR2, 3000))
    y[:1000] *= gain
    assert segment(y).boundaries == pytest.approx([1000], abs=10)


def test_a_dropout_is_its_own_segment():
    """Exact zeros have no variance, and must not break the logarithms."""
    y = pieces(np.random.default_rng(10), (AR2, 3000))
    y[1200:1700] = 0
    assert segment(y).boundaries == pytest.approx([1200, 1700], abs=3)


@pytest.mark.parametrize("samples", [150, 3000])
def test_coarse_steps_and_pure_tones_are_not_changes(samples):
    """Repeated values from a coarse converter, or a noiseless tone, are one segment."""
    steps = np.round(0.5 * pieces(np.random.default_rng(11), (AR1, samples))).astype(np.int16)
    assert segment(steps).boundaries == ()
    assert segment(np.sin(0.3 * np.arange(samples))).boundaries == ()


def test_channels_share_boundaries():
    """A change in any channel is found; a copied or a dead channel adds nothing."""
    rng = np.random.default_rng(12)
    first, second = pieces(rng, (AR1, 1000), (WHITE, 2000)), pieces(rng, (AR2, 2000), (AR1, 1000))
    found = segment(np.c_[first, 1e4 * second, -first, np.ones(3000)])
    assert found.boundaries == pytest.approx([1000, 2000], abs=20)


def test_options_are_obeyed():
    """The strongest boundary survives `max_segments`; `min_length` and `max_order` hold."""
    y = pieces(np.random.default_rng(13), (AR1, 900), (WHITE, 100), (AR4, 1000))
    assert segment(y, max_segments=2).boundaries == pytest.approx([1000], abs=5)
    assert segment(y, max_segments=1).boundaries == ()
    assert min(s.stop - s.start for s in segment(y, min_length=300).segments) >= 300
    assert max(segment(y, max_order=2).orders) == 2


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    arrays(float, st.integers(10, 60) | st.integers(201, 500), elements=st.floats(-1e30, 1e30)),
    st.integers(2, 10),
    st.integers(1, 40),
)
def test_any_finite_record_is_tiled_by_its_segments(y, min_length, max_segments):
    """Spikes, steps and repeats of any size give a valid partition and a finite criterion."""
    y[0] = -y[1] or 1.0
    found = segment(y, min_length=min_length, max_segments=max_segments)
    assert [s.stop for s in found.segments] == [*found.boundaries, len(y)]
    assert all(s.stop - s.start >= max(min_length, 2 * s.order + 2) for s in found.segments)
    assert len(found.segments) <= max_segments
    assert np.isfinite(found.criterion)


NOISE = np.random.default_rng(14).standard_normal(50)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([], {}, "too short"),
        (NOISE[:9], {}, "has 9 samples.*at least 10"),
        (np.ones(50), {}, "constant"),
        (np.r_[NOISE, np.nan], {}, "not finite.*index 50"),
        (np.r_[np.inf, NOISE], {}, "not finite.*index 0"),
        (np.ma.masked_greater(NOISE, 1), {}, "masked"),
        (NOISE + 1j, {}, "real numbers"),
        (["a"] * 50, {}, "real numbers"),
        ([[1, 2], [3]], {}, "rectangular"),
        (NOISE.reshape(2, 25), {}, "transposed"),
        (NOISE.reshape(5, 5, 2), {}, "shaped"),
        (NOISE, {"max_order": -1}, "max_order must be a whole number from 0 to 64"),
        (NOISE, {"max_order": 2.5}, "max_order must be a whole number"),
        (NOISE, {"max_order": 25}, "needs at least 52 samples.*Give 24 or less"),
        (NOISE, {"max_segments": 0}, "max_segments must be a whole number of 1 or more"),
        (NOISE, {"min_length": 51}, "min_length must be a whole number from 2 to 50"),
    ],
)
def test_bad_input_is_named(y, options, message):
    """Each refusal says what came and what would do."""
    with pytest.raises(InputError, match=message):
        segment(y, **options)
