"""Levels against signals whose velocity is known in closed form, and against SciPy's solver."""

import numpy as np
import pytest
from scipy import signal

from modewatch.levels.limits import PRESETS, Limit, assess, follow, shortfall
from modewatch.levels.measure import MACHINE_BAND_HZ, STRUCTURE_BAND_HZ, measure
from modewatch.levels.pictures import spectrogram, waveform
from modewatch.levels.units import unit_of

G = 9.80665


def sine(hertz, mm_s, rate=100.0, length=4096, phase=0.3):
    """The acceleration in m/s² of a motion with this peak velocity, and that velocity."""
    angle = 2 * np.pi * hertz * np.arange(length) / rate + phase
    return 2 * np.pi * hertz * mm_s / 1000 * np.cos(angle), mm_s * np.sin(angle)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(
    ("rate", "length", "band", "lowest", "highest"),
    [
        (100, 4096, STRUCTURE_BAND_HZ, 0.5, 40),
        (100, 1000, STRUCTURE_BAND_HZ, 0.6, 40),
        (2000, 4099, MACHINE_BAND_HZ, 10, 800),
        (25_600, 16_384, MACHINE_BAND_HZ, 10, 950),
    ],
)
def test_sines_are_within_two_percent_whatever_the_offset_and_the_edge(
    rate, length, band, lowest, highest
):
    rng = np.random.default_rng(0)
    for hertz in np.geomspace(lowest, highest, 25):
        acceleration, velocity = sine(hertz, 7.0, rate, length, rng.uniform(0, 7))
        window = (acceleration / G + rng.uniform(-1, 1)).astype("f4")
        (found,) = measure(window, rate, "g", band).channels
        assert found.velocity_rms_mm_s == pytest.approx(rms(velocity), rel=0.02), hertz
        assert found.velocity_peak_mm_s == pytest.approx(7.0, rel=0.02), hertz
        assert found.acceleration_rms == pytest.approx(acceleration.std() / G, rel=0.001)
        assert found.dominant_frequency_hz == pytest.approx(hertz, abs=0.1 * rate / length)


@pytest.mark.parametrize(
    ("hertz", "at"),
    [(hertz, at) for hertz in (2, 5, 12) for at in (0, 0.4, 20, 40.5)] + [(30, 0.4), (30, 20)],
)
def test_a_wavelet_is_within_two_percent_even_if_the_window_cuts_it(hertz, at):
    def velocity(t):
        return 10 * np.exp(-((hertz * (t - at) / 3) ** 2)) * np.sin(2 * np.pi * hertz * (t - at))

    t = np.arange(4096) / 100
    acceleration = (velocity(t + 1e-6) - velocity(t - 1e-6)) / 2e-6
    (found,) = measure(acceleration + 9810, 100, "mm/s²").channels
    peak = np.abs(velocity(np.linspace(0, t[-1], 400_000))).max()
    assert found.velocity_peak_mm_s == pytest.approx(peak, rel=0.02)
    assert found.velocity_rms_mm_s == pytest.approx(rms(velocity(t)), rel=0.02)


@pytest.mark.parametrize("hertz", [3.0, 11.0])
def test_a_struck_oscillator_agrees_with_scipys_solver(hertz):
    t, omega = np.arange(20_480) / 2000, 2 * np.pi * hertz
    force = np.exp(-(((t - 4) / 0.02) ** 2))
    poles = [1, 0.04 * omega, omega**2]
    acceleration, velocity = (signal.lsim((z, poles), force, t)[1] for z in ([1, 0, 0], [1, 0]))
    (found,) = measure(acceleration[::10] + G, 200, "m/s^2").channels
    assert found.velocity_peak_mm_s == pytest.approx(1000 * np.abs(velocity).max(), rel=0.02)
    assert found.velocity_rms_mm_s == pytest.approx(1000 * rms(velocity), rel=0.02)


def test_a_geophone_is_not_integrated():
    acceleration, velocity = sine(21.0, 3.0)
    (found,) = measure(velocity, 100, "mm/s").channels
    assert found.velocity_peak_mm_s == pytest.approx(3.0, rel=0.02)
    assert found.acceleration_rms == pytest.approx(1000 * rms(acceleration), rel=0.02)


def test_what_lies_above_the_band_is_left_out():
    window = sine(50, 2.0, 12_000, 12_000)[0] + sine(3000, 2.0, 12_000, 12_000)[0]
    (found,) = measure(window, 12_000, "m/s2", MACHINE_BAND_HZ).channels
    assert found.velocity_rms_mm_s == pytest.approx(2**0.5, rel=0.02)


def test_unknown_units_and_flat_channels_give_no_made_up_figures():
    lively, flat = measure(np.c_[sine(5, 1)[0], np.full(4096, 9.81)], 100, "counts").channels
    assert lively.velocity_rms_mm_s is None
    assert lively.crest_factor == pytest.approx(2**0.5, rel=0.01)
    assert (flat.acceleration_peak, flat.crest_factor, flat.dominant_frequency_hz) == (
        0,
        None,
        None,
    )


@pytest.mark.parametrize(
    ("spellings", "millimetres"),
    [
        ("g|G|[g]", 9806.65),
        ("m/s2|m/s²|m/s^2|m s^-2|m·s⁻²|m/s/s|M/S**2|m/sec2", 1000),
        ("mg", 9.80665),
        ("µg|ug", 0.00980665),
        ("Gal|cm/s2", 10),
        ("in/s²", 25.4),
    ],
)
def test_units_and_their_spellings(spellings, millimetres):
    for text in spellings.split("|"):
        assert unit_of(text).millimetres == pytest.approx(millimetres), text
        assert not unit_of(text).is_velocity


@pytest.mark.parametrize("text", [None, "", "V", "mV/g", "counts", "mm", "ms2", "µε"])
def test_other_units_are_not_guessed_at(text):
    assert unit_of(text) is None


@pytest.mark.parametrize(("hertz", "allowed"), [(4, 5), (30, 10), (75, 17.5)])
def test_dins_foundation_limit_follows_the_frequency_of_the_peak(hertz, allowed):
    limit = PRESETS["din4150-3/dwellings/foundation"]
    jolt = sine(hertz, 8.0, 500)[0] * np.exp(-(((np.arange(4096) - 2000) * hertz / 1500) ** 2))
    hum = sine(55, 1.0, 500)[0]
    found = assess(measure(jolt + hum, 500, "m/s2", limit.band_hz), limit)
    assert found.alarm == pytest.approx(allowed, rel=0.03)
    assert found.step == ("alarm" if hertz == 4 else "warning" if hertz == 30 else "within")


@pytest.mark.parametrize(
    ("mm_s", "zone", "step"),
    [(1.3, "A", "within"), (2.7, "B", "within"), (2.9, "C", "warning"), (4.6, "D", "alarm")],
)
def test_isos_zones(mm_s, zone, step):
    limit = PRESETS["iso20816-3/medium/rigid"]
    levels = measure(sine(49, mm_s * 2**0.5, 4000)[0], 4000, "m/s2", limit.band_hz)
    assert (assess(levels, limit).zone, assess(levels, limit).step) == (zone, step)
    assert shortfall(limit.band_hz, levels.band_hz) is None


def test_a_step_rises_at_once_and_falls_only_when_well_clear():
    limit, step, calm, seen = Limit("acceleration_peak", 1.0, 2.0), "within", 0, []
    for peak in [1.1, 2.1, *[1.9] * 6, *[1.7] * 5, 0.95, *[0.5] * 5]:
        window = peak * np.sin(2 * np.pi * np.arange(256) / 16)
        step, calm = follow(step, calm, assess(measure(window, 100), limit))
        seen.append(step[:2])
    assert seen == ["wa", *["al"] * 11, *["wa"] * 6, "wi"]


def test_pictures_keep_a_single_sample_and_agree_with_scipy():
    noise = np.random.default_rng(0).standard_normal(100_001)
    noise[-1] = 50
    seconds, values = waveform(noise, 100)
    assert len(values) <= 2000 and (seconds[-1], values[-1]) == (1000, 50)

    picture = spectrogram(noise[:4096], 100)
    hertz, times, density = signal.spectrogram(noise[:4096], 100, "hann", 64, 48, detrend=False)
    np.testing.assert_allclose(picture.frequencies_hz, hertz[1:])
    assert picture.seconds[0] == pytest.approx(times[:2].mean())
    np.testing.assert_allclose(picture.decibels[:-1, 0], 10 * np.log10(density[1:-1, :2].max(1)))
