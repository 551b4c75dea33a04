"""The clock correction. A clock that is slow by a share makes every mode look higher by it."""

import numpy as np
import pytest

from tests.monitor.rig import DURATION, FREQUENCIES, RATE, START, Rig


def jittered(seconds):
    rng = np.random.default_rng(5)
    return lambda now: now + rng.normal(0, seconds)


STAMPS = {
    "exact": lambda: lambda now: now,
    "jitter": lambda: jittered(0.2),
    "whole seconds": lambda: lambda now: float(int(now)),
}


def run(rig, stretches, stamp=lambda now: now, damage=0.0, gaps=None):
    for index, stretch in enumerate(stretches):
        rig.now += gaps(index) if gaps else 0.0
        shifts = (1 + stretch) * (1 + np.broadcast_to(damage, 3)) - 1
        rig.post(rig.samples(shifts=tuple(shifts)), stretch=stretch, stamp=stamp)


@pytest.mark.parametrize("stamps", STAMPS)
def test_a_reference_is_learnt_at_the_true_rate(stamps):
    """With a clock 3% slow, the frequencies still come out right."""
    rig = Rig(learnt=False)
    run(rig, [0.03] * 40, STAMPS[stamps]())
    modes = rig.monitor.reference.modes
    assert [mode.frequency_hz for mode in modes] == pytest.approx(FREQUENCIES, rel=0.002)
    assert rig.state.true_sample_rate == pytest.approx(RATE / 1.03, rel=0.002)
    assert not rig.alarms


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize(
    "stretches",
    [
        [0.0] * 20 + [0.03] * 50,
        [0.0] * 20 + [-0.02] * 50,
        np.linspace(0, 0.04, 100),
        0.01 * np.sin(np.arange(100) / 15),
    ],
    ids=["step slower", "step faster", "ramp", "daily swing"],
)
@pytest.mark.slow
def test_a_moving_clock_is_not_damage(stamps, stretches):
    """Real damage on top of it is still found, in the right mode."""
    rig, stamp = Rig(), STAMPS[stamps]()
    run(rig, stretches, stamp)
    assert not rig.alarms
    run(rig, [stretches[-1]] * 15, stamp, damage=(0, -0.02, 0))
    (alarm,) = rig.alarms
    worst = max(alarm.modes, key=lambda mode: abs(mode.shift))
    assert (worst.index, worst.shift) == (1, pytest.approx(-0.02, abs=0.004))


def test_a_drift_during_the_baseline_is_taken_out():
    """The reference is as sharp as one from a steady clock."""
    steady, drifting = Rig(learnt=False), Rig(learnt=False)
    run(steady, [0.0] * 30)
    run(drifting, np.linspace(0, 0.02, 30))
    for sharp, mode in zip(
        *(rig.monitor.reference.modes for rig in (steady, drifting)), strict=True
    ):
        assert mode.frequency_hz == pytest.approx(sharp.frequency_hz, rel=0.002)
        assert mode.shift_std < 1.4 * sharp.shift_std


@pytest.mark.parametrize("stamp", [lambda now: None, lambda now: now], ids=["none", "nominal"])
def test_without_proof_a_uniform_shift_alarms(stamp):
    """No timestamps, or timestamps that vouch for the nominal rate, excuse nothing."""
    rig = Rig()
    run(rig, [0.0] * 10, stamp)
    run(rig, [0.0] * 6, stamp, damage=-0.03)
    assert [alarm.uniform_shift for alarm in rig.alarms] == [True]


def misleading():
    rng = np.random.default_rng(7)
    uploads = iter(START + 0.05 * np.arange(1000))
    return {
        "heavy jitter": {"stamp": jittered(1.0)},
        "ten-second stamps": {"stamp": lambda now: round(now, -1)},
        "minute stamps": {"stamp": lambda now: now // 60 * 60},
        "bulk upload": {"stamp": lambda now: next(uploads)},
        "one frozen stamp": {"stamp": lambda now: START},
        "short gaps": {"gaps": lambda index: 1.3 * (index % 7 == 0)},
        "long gaps": {"gaps": lambda index: 600.0 * (index % 5 == 0)},
        "pauses to send": {"gaps": lambda index: rng.uniform(0, 2)},
        "a new schedule": {"gaps": lambda index: 0.03 * DURATION * (index > 30)},
    }


@pytest.mark.parametrize("name", misleading())
@pytest.mark.slow
def test_misleading_timestamps_neither_fake_nor_hide_a_change(name):
    """The clock is right throughout; only the structure's own 4% drop alarms."""
    rig, timing = Rig(), misleading()[name]
    run(rig, [0.0] * 80, **timing)
    assert not rig.alarms
    run(rig, [0.0] * 10, damage=-0.04, **timing)
    assert rig.state.status == "alarm"


def test_the_correction_can_be_turned_off():
    """The same slow clock then alarms."""
    rig = Rig(clock_correction=False)
    run(rig, [0.03] * 8)
    assert (rig.state.status, rig.state.true_sample_rate) == ("alarm", None)
