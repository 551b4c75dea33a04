"""What the service makes of the engine's monitor. The oracle is what the simulator was told."""

import math

import numpy as np
import pytest

from modewatch import SimulatedStructure
from modewatch_service.monitor import Command, InMemorySensor, SensorState
from tests.monitor.rig import DURATION, FREQUENCIES, START, Rig, reference

HOUR = 3600.0
DAMAGE = (0, -0.02, 0)


def live(rig, hours, *, damage=0.0, reading=lambda degrees: degrees):
    """A window every two hours, in days that swing by 16 degrees and so move the modes by 2.4%."""
    for _ in range(hours // 2):
        rig.now += 2 * HOUR - DURATION
        degrees = 10 + 8 * math.sin(rig.now / HOUR * math.pi / 12) + rig.rng.normal(0, 0.1)
        shifts = -0.0015 * (degrees - 10) + np.broadcast_to(damage, 3)
        rig.post(rig.samples(shifts=tuple(shifts)), temperature=reading(degrees))


def outlook(rig):
    return rig.monitor.monitor.restore(rig.monitor.reference).outlook


@pytest.fixture
def seasoned():
    rig = Rig(learnt=False, baseline_windows=12)
    live(rig, 96)
    return rig


def test_accepting_keeps_the_weather_and_leaves_no_blind_spell(seasoned):
    rig = seasoned
    live(rig, 24, damage=DAMAGE)
    (alarm,) = rig.alarms
    assert {"temperature", "frost", "load"} <= {cause.code for cause in alarm.ruled_out}
    assert abs(alarm.onset - (START + 98 * HOUR)) <= 2 * alarm.onset_std_s < 8 * HOUR
    rig.command("accept")
    assert outlook(rig).days == pytest.approx(5, abs=0.2)
    live(rig, 24, damage=DAMAGE)
    assert [alarm.active for alarm in rig.alarms] == [False]
    assert {result.status for result in rig.results[-12:]} == {"checked"}
    live(rig, 16, damage=(-0.03, -0.02, 0))
    assert [mode.index for mode in rig.alarms[1].modes] == [0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "reading"),
    [("missing", lambda _: None), ("stuck", lambda _: 11.0), ("absurd", lambda _: 2350.0)],
)
def test_a_failed_thermometer_is_reported_and_raises_no_alarm(seasoned, fault, reading):
    rig = seasoned
    sound = np.ptp(rig.results[-1].modes[0].band_hz)
    live(rig, 48, reading=reading)
    result = rig.results[-1]
    assert result.condition_faults == {"temperature": fault}
    assert rig.state.checks.modes.condition_faults == {"temperature": fault}
    assert fault in result.warnings[0] and np.ptp(result.modes[0].band_hz) > 1.2 * sound
    assert rig.state.hour.temperature is None and not rig.alarms
    live(rig, 12)
    assert not rig.results[-1].condition_faults and not rig.alarms


@pytest.mark.slow
def test_other_modes_are_learnt_without_forgetting_the_weather(seasoned):
    rig = seasoned
    rig.configure(modes_hz=FREQUENCIES[:2])
    live(rig, 48)
    assert (len(outlook(rig).modes), rig.alarms) == (2, [])
    assert outlook(rig).days == pytest.approx(6, abs=0.2)
    rig.command("relearn")
    live(rig, 24)
    assert outlook(rig).days < 1.1


def test_posted_conditions_reach_the_baseline_and_too_many_are_named():
    rig = Rig(learnt=False, baseline_windows=10)
    for degrees in np.linspace(5, 15, 10):
        rig.command("conditions", time=rig.now, conditions={"temperature": degrees})
        rig.send(1)
    assert rig.monitor.reference.temperature_range == pytest.approx((5, 15))
    result = rig.post(rig.samples(), **{f"gauge {n:02}": 1.0 for n in range(16)}).result
    assert (result.status, result.condition_faults) == ("checked", {"gauge 15": "surplus"})
    assert len(rig.state.amended) <= len(rig.state.retained)


def test_a_failed_damper_raises_its_own_alarm():
    rig = Rig(learnt=False, baseline_windows=20)
    rig.structure = SimulatedStructure(FREQUENCIES, (0.04, 0.01, 0.012))
    rig.send(30)
    rig.structure = SimulatedStructure(FREQUENCIES, (0.012, 0.01, 0.012))
    rig.send(60)
    (alarm,) = rig.alarms
    (mode,) = alarm.modes
    assert (alarm.kind, alarm.severity, mode.index) == ("damping_change", "major", 0)
    assert mode.damping_shift == pytest.approx(-0.7, abs=0.1)
    assert alarm.summary.startswith("The damping of the 6.")
    assert rig.results[-1].modes[0].damping.shift < -0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "channels", "words"),
    [
        (lambda x: x * [1, 1, 2], (2,), "Channel 3 reads 2 times"),
        (lambda x: x * [1, -1, 1], (1,), "Channel 2 has changed its sign"),
        (lambda x: x[:, [1, 0, 2]], (0, 1), "Channels 1 and 2 have changed places"),
    ],
)
def test_a_channels_gain_sign_or_order_is_a_fault_of_the_sensor(spoil, channels, words):
    rig = Rig(channels=3)
    rig.send(20)
    rig.send(50, spoil=spoil)
    (alarm,) = rig.alarms
    assert (alarm.kind, alarm.channels, rig.state.status) == ("miswired", channels, "fault")
    assert alarm.summary.startswith(words)
    rig.command("accept")
    rig.send(40, spoil=spoil)
    assert [alarm.active for alarm in rig.alarms] == [False]


@pytest.mark.slow
def test_one_modes_new_shape_is_a_change_of_the_structure():
    def turned(samples):
        spectrum = np.fft.rfft(samples, axis=0)
        near = abs(np.fft.rfftfreq(len(samples), 0.01) - FREQUENCIES[1]) < 4
        spectrum[near] *= [0.4, 1.0, 1.6]
        return np.fft.irfft(spectrum, axis=0)

    rig = Rig(channels=3)
    rig.send(20)
    rig.send(60, spoil=turned)
    (alarm,) = rig.alarms
    assert (alarm.kind, [mode.index for mode in alarm.modes]) == ("shape_change", [1])
    assert "MAC" in alarm.summary and alarm.modes[0].shape_angle > 0.1


def test_a_sensor_that_sees_no_mode_is_blind_until_such_calms_are_usual():
    rig = Rig(ignored_faults=("flat",))
    level = rig.samples().std()

    def calm(windows):
        for _ in range(windows):
            rig.post(rig.rng.normal(0, 0.05 * level, (4096, 1)))

    rig.send(3)
    calm(26)
    assert ([alarm.kind for alarm in rig.alarms], rig.state.status) == (["blind"], "fault")
    assert not any(mode.found for mode in rig.results[-1].modes)
    rig.send(3)
    calm(26)
    assert [alarm.active for alarm in rig.alarms] == [False]


@pytest.mark.parametrize("shift", [-0.02, -0.004])
def test_an_alarm_of_format_1_stands_until_the_mode_is_back(shift):
    """That format had no monitor. The new one finds the larger change itself, but not the other."""
    rig = Rig()
    rig.send(6, shifts=DAMAGE)
    (alarm,) = rig.alarms
    old = alarm.replace(modes=(alarm.modes[0].replace(shift=shift),))
    rig.monitor = InMemorySensor("bridge", reference=reference())
    rig.monitor.state = SensorState.model_validate(rig.state.replace(alarms=(old,)))
    rig.send(20, shifts=(0, shift, 0))
    assert [each.id for each in rig.state.alarms] == [alarm.id]
    rig.send(25)
    assert [(each.id, each.active) for each in rig.alarms] == [(alarm.id, False)]


def test_a_damaged_monitor_is_named_and_replaced():
    rig = Rig()
    rig.send(2)
    rig.monitor.monitor = type(rig.monitor.monitor)(rig.monitor.monitor.data[:100])
    rig.send(2)
    assert [bool(result.warnings) for result in rig.results] == [False, False, True, False]
    assert "is lost" in rig.results[2].warnings[0]


def test_a_new_run_length_reaches_the_running_monitor():
    rig = Rig()
    rig.send(2)
    settings = rig.state.settings.replace(windows_between_false_alarms=10**8)
    rig.monitor.apply(Command(kind="configure", at=rig.now, settings=settings))
    monitor = rig.monitor.monitor.restore(rig.monitor.reference)
    assert (monitor.windows_between_false_alarms, monitor.outlook.windows) == (10**8, 2)
