"""Rougée's test on several channels."""

import numpy as np
import pytest
from scipy import stats

from modewatch.instrumental import identify, poles, u_statistic
from tests.instrumental.models import means, modal_ar, modal_record

POLES = 0.96 * np.exp(1j * np.array([0.7, 1.8]))
SHAPES = np.array([[1.0, 0.7], [0.6, -1.0], [-0.8, 0.5 + 0.2j]])
# Four states. Two channels fill an AR(2) part exactly; three leave it two spare poles.
DESIGNS = {"full rank": (2, None), "reduced": (3, 4)}
designs = pytest.mark.parametrize(("channels", "states"), DESIGNS.values(), ids=DESIGNS)


def numbers(ar):
    return [int(np.abs(poles(ar) - pole).argmin()) for pole in POLES]


def statistics(seed, channels, states, actual=POLES, shapes=SHAPES, runs=80):
    rng, ar = np.random.default_rng(seed), modal_ar(POLES, SHAPES[:channels], 2)
    records = (modal_record(rng, actual, shapes[:channels], 5000, noise=1) for _ in range(runs))
    return [u_statistic(y, ar, states=states) for y in records], numbers(ar)


def test_u_is_the_kronecker_sum():
    """Oracle: Rougée's (2-5), (2-9) and (3-2) as literal loops over `numpy.kron`."""
    ar = modal_ar(POLES, SHAPES[:2], 2)
    y = modal_record(np.random.default_rng(0), POLES, SHAPES[:2], 200)
    y -= y.mean(axis=0)
    times = range(4, len(y))
    z = {t: np.concatenate([y[t - 2], y[t - 3], y[t - 4]]) for t in times}
    w = {t: y[t] + ar[1] @ y[t - 1] + ar[2] @ y[t - 2] for t in times}
    pairs = [(t, s) for t in times for s in (t - 1, t, t + 1) if s in w]
    covariance = sum(np.kron(np.outer(z[t], z[s]), np.outer(w[t], w[s])) for t, s in pairs)
    hankel = sum(np.outer(z[t], np.concatenate([y[t - 1], y[t - 2]])) for t in times)
    found = u_statistic(y, ar, ma_order=1, instruments=3)
    np.testing.assert_allclose(found.u, sum(np.kron(z[t], w[t]) for t in times), rtol=1e-9)
    np.testing.assert_allclose(found.covariance, covariance, rtol=1e-8)
    np.testing.assert_allclose(found.gain, -np.kron(hankel, np.eye(2)), rtol=1e-9)


@designs
def test_the_global_test_has_states_times_channels_degrees(channels, states):
    """Oracle: SciPy's chi-square law with n r degrees of freedom, by Kolmogorov-Smirnov."""
    tests = [u.global_test() for u in statistics(1, channels, states, runs=150)[0]]
    assert tests[0].degrees_of_freedom == 4 * channels
    values = [test.statistic for test in tests]
    assert stats.kstest(values, stats.chi2(4 * channels).cdf).pvalue > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_any_reduction_matrix_gives_the_same_test(seed):
    """Oracle: (2-11) with a random D that meets (2-10), which is Rougée's Remark 1."""
    u = statistics(seed, 3, 4, runs=1)[0][0]
    assert np.linalg.matrix_rank(u.gain) == np.linalg.matrix_rank(u.gain @ u.reduction) == 12
    columns = u.gain @ np.random.default_rng(seed).standard_normal(u.reduction.shape)
    weighted = np.linalg.solve(u.covariance, columns)
    expected = u.u @ weighted @ np.linalg.solve(columns.T @ weighted, weighted.T @ u.u)
    assert u.global_test().statistic == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_mixing_the_channels_changes_nothing(seed):
    """Property: other units, another order or any invertible mix give the same tests."""
    rng = np.random.default_rng(seed)
    ar, y = modal_ar(POLES, SHAPES, 2), modal_record(rng, POLES, SHAPES, 4000, noise=1)
    mix = np.linalg.qr(rng.standard_normal((3, 3)))[0] * rng.uniform(0.2, 5, (3, 1))
    results = []
    for record, model in (
        (y, ar),
        (y @ mix.T, np.eye(3)[None].tolist() + [mix @ a @ np.linalg.inv(mix) for a in ar[1:]]),
    ):
        u, mode = u_statistic(record, model, states=4), numbers(model)[:1]
        tests = u.global_test(), u.sensitivity(frequencies=mode), u.isolation(shapes=mode)
        results.append([test.statistic for test in tests])
    np.testing.assert_allclose(*results, rtol=1e-4)


@designs
@pytest.mark.slow
def test_a_frequency_is_named_and_sized(channels, states):
    """Oracle: the simulated shift of the second mode by -0.6%."""
    actual = np.abs(POLES) * np.exp(1j * np.angle(POLES) * [1, 0.994])
    found, (first, second) = statistics(2, channels, states, actual)
    for name in ("sensitivity", "isolation"):
        rows = [[getattr(u, name)(frequencies=[j]) for j in (first, second)] for u in found]
        stayed, moved = means(rows)
        assert moved > 8 > 1.6 > stayed
        assert np.mean([row[1].change for row in rows]) == pytest.approx(-0.006, rel=0.15)
    stayed, moved = means([u.decoupling([first]), u.decoupling([second])] for u in found)
    assert moved == pytest.approx(found[0].decoupling([second]).degrees_of_freedom, rel=0.2)
    assert stayed > moved + 6


@designs
def test_a_change_of_shape_is_told_from_one_of_frequency(channels, states):
    """Oracle: one entry of the first shape is simulated 15% larger; the poles stay."""
    shapes = SHAPES * [[1, 1], [1.15, 1], [1, 1]]
    found, (first, second) = statistics(3, channels, states, shapes=shapes)
    changed, other, frequency = means(
        [
            u.isolation(shapes=[first]),
            u.isolation(shapes=[second]),
            u.isolation(frequencies=[first]),
        ]
        for u in found
    )
    degrees = 2 * (channels - 1)
    assert found[0].sensitivity(shapes=[first]).degrees_of_freedom == degrees
    assert min(changed, *means([u.sensitivity(shapes=[first])] for u in found)) > 5 * degrees
    assert other == pytest.approx(degrees, rel=0.35)
    assert frequency < 1.6


@designs
@pytest.mark.parametrize("weighting", ["plain", "optimal"])
def test_identification_finds_the_poles(channels, states, weighting):
    """Oracle: the simulated poles."""
    y = modal_record(np.random.default_rng(4), POLES, SHAPES[:channels], 30_000, noise=1)
    ar = identify(y, 2, states=states, weighting=weighting)
    assert ar.shape == (3, channels, channels)
    np.testing.assert_allclose(poles(ar)[numbers(ar)], POLES, atol=0.005)
