"""Welch and ARMA densities of windows and references, in physical units."""

import json

import numpy as np
import pytest
from scipy import signal

import modewatch
from modewatch.errors import InputError
from modewatch.spectra import mean_spectrum, reference_spectrum, window_spectrum
from tests.arma.oracles import error_db

NOISE = 0.1


def record(rng, hertz, rate, samples):
    """Resonances with 1.5% damping in white noise, and their density as a function of Hz."""
    poles = np.exp(2 * np.pi * np.array(hertz) / rate * (1j - 0.015))
    filters = [([2 * p.imag * np.sqrt(1 - abs(p))], np.poly([p, p.conj()]).real) for p in poles]
    y = sum(signal.lfilter(*f, rng.standard_normal(2 * samples))[samples:] for f in filters)

    def density(at):
        peaks = sum(np.abs(signal.freqz(*f, at, fs=rate)[1]) ** 2 for f in filters)
        return 2 / rate * (peaks + NOISE**2)

    return y + NOISE * rng.standard_normal(samples), density


@pytest.mark.parametrize(
    ("hertz", "rate", "samples", "band"),
    [
        ((6.1, 17.3, 27.9), 100.0, 4096, None),
        ((6.1, 17.3, 18.5), 100.0, 4096, (3, 25)),
        ((2.3, 6.9, 11.2), 500.0, 32768, None),
        ((2.3, 6.9, 11.2), 500.0, 32768, (1, 15)),
    ],
)
def test_the_arma_curve_is_nearer_the_truth_than_welch(hertz, rate, samples, band):
    """Oracle: the simulated density, from `freqz`."""
    y, density = record(np.random.default_rng(0), hertz, rate, samples)
    found = window_spectrum(9.81 + y, rate, band_hz=band)
    truth, at = density(found.frequencies_hz), found.frequencies_hz
    assert len(at) <= 1000
    assert found.band_hz[0] <= at[0] < at[-1] <= found.band_hz[1]
    assert error_db(found.arma[:, 0], truth) < 0.6 * error_db(found.welch[:, 0], truth) < 1.3
    peaks = at[signal.find_peaks(10 * np.log10(found.arma[:, 0]), prominence=3)[0]]
    np.testing.assert_allclose(peaks, hertz, rtol=0.01)


def test_welch_is_scipys_and_channels_keep_their_own_units():
    """Oracle: `scipy.signal.welch`. A dead channel is drawn as zero."""
    y = record(np.random.default_rng(1), (12.0,), 100.0, 2048)[0]
    found = window_spectrum(np.column_stack([y, 0 * y, 1e-6 * y]), 100.0, channels=[2, 1, 0])
    hertz, expected = signal.welch(y, 100.0, nperseg=512, detrend="linear")
    np.testing.assert_allclose(found.frequencies_hz, hertz[2:-1])
    np.testing.assert_allclose(found.welch, np.outer(expected[2:-1], [1e-12, 0, 1]), rtol=1e-8)
    np.testing.assert_allclose(found.arma[:, :2], np.outer(found.arma[:, 2], [1e-12, 0]), rtol=1e-4)
    stored = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert [(c["channel"], c["ar_order"] > 0) for c in stored["channels"]] == [
        (2, True),
        (1, False),
        (0, True),
    ]


def test_a_reference_is_drawn_in_the_same_units():
    """Oracle: the simulated density of the baseline."""
    rng = np.random.default_rng(2)
    windows, densities = zip(
        *(record(rng, (6.1, 17.3), 100.0, 4096) for _ in range(20)), strict=True
    )
    found = reference_spectrum(modewatch.learn(windows, 100.0))
    truth = densities[0](found.frequencies_hz)
    assert found.band_hz[0] < 6.1 < 17.3 < found.band_hz[1]
    assert error_db(found.arma[:, 0], truth) < 0.5
    assert error_db(found.welch[:, 0], truth) < 0.7


def test_the_building_shows_its_published_mode(public_record):
    """Oracle: 2.42 Hz, as published. Drift dominates this record's variance."""
    found = window_spectrum(
        np.load(public_record("building.npy"))[:60_000, 0], 100.0, band_hz=(1, 5)
    )
    assert found.frequencies_hz[found.arma[:, 0].argmax()] == pytest.approx(2.42, rel=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_any_window_and_band_give_finite_curves(seed):
    """Property: tones, ramps and spikes, in short windows and narrow bands, can be drawn."""
    rng = np.random.default_rng(seed)
    t = np.arange(int(rng.choice([64, 300, 3000])))
    window = np.column_stack(
        [np.sin(rng.uniform(0, 3) * t), t, t == 7, rng.standard_cauchy(len(t))]
    )
    low = rng.uniform(0, 49)
    found = window_spectrum(window, 100.0, band_hz=(low, low + 10 ** rng.uniform(-2, 2)))
    assert len(found.frequencies_hz) >= 8
    assert np.isfinite(found.arma).all()
    assert (found.arma >= 0).all()


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (20, {}, "at least 64 samples"),
        (200, {"sample_rate": 0}, "sample_rate must be"),
        (200, {"band_hz": (60, 70)}, "below 50 Hz"),
        (200, {"band_hz": (9, 3)}, "rising"),
        (200, {"channels": [1]}, "from 0 to 0, not 1"),
        (200, {"channels": []}, "channels is empty"),
    ],
)
def test_bad_input_is_refused_by_name(samples, options, message):
    """The error says what came and what is needed."""
    with pytest.raises(InputError, match=message):
        window_spectrum(np.sin(np.arange(samples)), **{"sample_rate": 100.0, **options})


def test_a_mean_spectrum_is_the_mean_of_its_windows():
    """Oracle: SciPy's Welch estimate of each. Windows of two shapes, or none, are refused."""
    windows = np.random.default_rng(0).standard_normal((5, 1024)) * np.arange(1, 6)[:, None]
    found = mean_spectrum(iter(windows), 50.0)
    hertz, each = signal.welch(windows, 50.0, nperseg=256, detrend="linear")
    expected = np.interp(found.frequencies_hz, hertz, each.mean(axis=0))
    assert found.welch[:, 0] == pytest.approx(expected)
    with pytest.raises(InputError, match="one shape"):
        mean_spectrum([windows[0], windows[1, :512]], 50.0)
    with pytest.raises(InputError, match="at least one window"):
        mean_spectrum([], 50.0)


@pytest.mark.slow
def test_no_peak_stands_in_the_valley_between_two_tones(public_record):
    """Oracle: the Welch density of the building's fourth column, with tones at 19.5 and 20.5 Hz."""
    record = np.load(public_record("building.npy"))[:180_000, 3]
    found = mean_spectrum(np.split(record, 6), 100.0)
    between = np.abs(found.frequencies_hz - 20) < 0.25
    assert (found.arma[between] < 10 * found.welch[between]).all()
