"""A monitor's life, on windows of a structure whose modes are known."""

import copy
from pathlib import Path

import numpy as np
import pytest

import modewatch
from modewatch import Monitor, SimulatedStructure

STRUCTURE = SimulatedStructure(channels=3)
START, MINUTE, DAY = 1_700_000_000.0, 60.0, 86_400.0


class Sensor:
    """Sends a window each minute."""

    def __init__(self, monitor, seed=1, time=START + 40 * MINUTE):
        self.monitor, self.rng, self.time = monitor, np.random.default_rng(seed), time

    def send(self, count, structure=STRUCTURE, mix=None, conditions=None, **how):
        statuses = []
        for _ in range(count):
            window = structure.window(self.rng, **how)
            window = window if mix is None else window @ np.asarray(mix)
            statuses.append(self.monitor.update(window, self.time, conditions))
            self.time += MINUTE
        return statuses


def first_alarm(statuses):
    """How many windows it took."""
    return next((i + 1 for i, status in enumerate(statuses) if status.alarm), None)


@pytest.fixture(scope="module")
def saved():
    sensor = Sensor(Monitor(100.0), seed=0, time=START)
    statuses = sensor.send(40)
    assert [status.learning for status in statuses] == [True] * 30 + [False] * 10
    assert first_alarm(statuses) is None
    return sensor.monitor.to_bytes()


@pytest.fixture
def sensor(saved):
    return Sensor(Monitor.from_bytes(saved))


def test_a_step_alarms_within_five_windows_and_is_sized_and_dated(sensor):
    began = sensor.time
    statuses = sensor.send(20, shifts=(0, -0.02, 0))
    assert first_alarm(statuses) <= 5
    (change,) = statuses[-1].changes
    (mode,) = change.modes
    assert (change.kind, mode.index, change.gradual) == ("frequency", 1, False)
    assert mode.shift == pytest.approx(-0.02, abs=0.003)
    assert change.onset == pytest.approx(began, abs=MINUTE)
    assert {"weather", "load"} <= {cause.code for cause in change.ruled_out}


def test_a_step_alarms_without_times():
    monitor, rng = Monitor(100.0), np.random.default_rng(2)
    one = SimulatedStructure()
    assert not any(monitor.update(one.window(rng)).alarm for _ in range(32))
    assert first_alarm([monitor.update(one.window(rng, shifts=-0.02)) for _ in range(6)])


@pytest.mark.parametrize("shift", [-0.2, 0.03])
def test_a_change_stands_until_it_is_mended(sensor, shift):
    statuses = sensor.send(30, shifts=(shift, 0, 0))
    assert all(status.alarm for status in statuses[8:])
    assert statuses[-1].changes[0].modes[0].shift == pytest.approx(shift, rel=0.15)
    assert not sensor.send(20)[-1].alarm


def test_a_mode_that_vanishes_is_a_change_but_a_calm_is_not(sensor):
    calm = sensor.send(12, load=0.001)
    assert all(status.blind and not status.alarm for status in calm)
    (change,) = sensor.send(10, load=(1, 0, 1))[-1].changes
    assert [(mode.index, mode.vanished) for mode in change.modes] == [(1, True)]


def test_accepting_leaves_no_blind_spell(sensor):
    before = sensor.monitor.reference.modes[0].frequency_hz
    assert sensor.send(10, shifts=-0.03)[-1].alarm
    sensor.monitor.accept()
    assert sensor.monitor.reference.modes[0].frequency_hz == pytest.approx(0.97 * before, rel=0.004)
    assert first_alarm(sensor.send(3, shifts=-0.03)) is None
    assert first_alarm(sensor.send(6, shifts=-0.05))


def test_late_windows_neither_raise_nor_clear_an_alarm(sensor):
    def late(shift):
        window = STRUCTURE.window(sensor.rng, shifts=shift)
        return sensor.monitor.update(window, sensor.time - 7 * DAY)

    state = sensor.monitor.to_bytes()
    old = [late(-0.06) for _ in range(8)]
    assert all(status.late and status.verdict.changed and not status.alarm for status in old)
    assert sensor.monitor.to_bytes() == state
    assert sensor.send(5, shifts=-0.02)[-1].alarm
    assert all(late(0.0).alarm for _ in range(10))


@pytest.mark.parametrize("stamps", [1, 3])
def test_stamps_far_ahead_do_not_make_the_rest_late(sensor, stamps):
    for i in range(stamps):
        sensor.monitor.update(STRUCTURE.window(sensor.rng), sensor.time + 3650 * DAY + i * MINUTE)
    statuses = sensor.send(3) + sensor.send(6, shifts=-0.02)
    assert not any(status.late for status in statuses)
    assert statuses[-1].changes[0].onset == pytest.approx(sensor.time - 6 * MINUTE, abs=MINUTE)


def test_a_failed_damper_is_a_change_of_damping_and_a_storm_is_none():
    def damped(ratio):
        return SimulatedStructure(damping_ratios=(ratio, 0.012, 0.012))

    sensor = Sensor(Monitor(100.0))
    sensor.send(40, damped(0.04))
    stormy = SimulatedStructure(damping_ratios=(0.06, 0.018, 0.018))
    assert first_alarm(sensor.send(60, stormy, load=5.0) + sensor.send(10, damped(0.04))) is None
    (change,) = sensor.send(60, damped(0.012))[-1].changes
    assert (change.kind, change.modes[0].index) == ("damping", 0)
    assert change.modes[0].shift == pytest.approx(-0.7, abs=0.12)


def test_a_lasting_change_of_one_shape_is_an_alarm(sensor):
    class Bent(SimulatedStructure):
        shapes = STRUCTURE.shapes * [[1, 1, 1], [1, 1, 1], [1, 0.3, 1]]

    last = sensor.send(40, Bent(channels=3))[-1]
    (change,) = last.changes
    was, now = STRUCTURE.shapes[:, 1], Bent.shapes[:, 1]
    angle = np.arccos(was @ now / np.linalg.norm(was) / np.linalg.norm(now))
    assert (change.kind, [mode.index for mode in change.modes]) == ("shape", [1])
    assert change.modes[0].shift == pytest.approx(angle, abs=0.06)
    assert last.shapes[1].isolation > 10 > last.shapes[0].isolation
    sensor.monitor.accept()
    assert first_alarm(sensor.send(40, Bent(channels=3))) is None


@pytest.mark.parametrize(
    ("mix", "problem", "channels"),
    [
        (np.diag([1, 2, 1]), "gain", (1,)),
        (np.diag([-1, 1, 1]), "sign", (0,)),
        (np.diag([1, 1, -1]), "sign", (2,)),
        (np.eye(3)[[2, 1, 0]], "crossed", (0, 2)),
    ],
)
def test_a_wiring_fault_is_the_sensors_and_no_alarm(sensor, mix, problem, channels):
    statuses = sensor.send(40, mix=mix)
    fault = statuses[-1].channel_fault
    assert (fault.problem, fault.channels) == (problem, channels)
    assert first_alarm(statuses) is None


def test_a_restored_monitor_goes_on_exactly(sensor):
    rng = np.random.default_rng(3)
    for i in range(25):
        twin = Monitor.from_bytes(sensor.monitor.to_bytes(False), sensor.monitor.reference)
        window = STRUCTURE.window(rng, shifts=-0.02 * (i > 10))
        given = (window, sensor.time + i * 3600, {"temperature": rng.normal(), "$": rng.normal()})
        assert twin.update(*given) == sensor.monitor.update(*given)
    assert len(sensor.monitor.to_bytes()) < 100_000
    assert copy.deepcopy(sensor.monitor).to_bytes() == sensor.monitor.to_bytes()


def test_damaged_bytes_are_refused(saved):
    newer = saved[:4] + b"\x09" + saved[5:]
    for data, cause in [(saved[:-9], "damaged"), (b"{}", "not a saved"), (newer, "Upgrade")]:
        with pytest.raises(modewatch.FormatError, match=cause):
            Monitor.from_bytes(data)


def test_a_reference_alone_watches_from_the_first_window(sensor):
    reference = sensor.monitor.reference
    assert first_alarm(Sensor(Monitor(100.0, reference=reference)).send(40)) is None
    assert first_alarm(Sensor(Monitor(100.0, reference=reference)).send(6, shifts=-0.02))


def test_adopted_modes_keep_their_change(sensor):
    windows = [STRUCTURE.window(sensor.rng) for _ in range(12)]
    assert sensor.send(8, shifts=(0, -0.03, 0))[-1].alarm
    sensor.monitor.adopt(modewatch.learn(windows, 100.0, modes_hz=[13.2, 24.5]))
    (mode,) = sensor.send(10, shifts=(0, -0.03, 0))[-1].changes[0].modes
    assert (mode.index, mode.shift) == (0, pytest.approx(-0.03, abs=0.004))


def test_learning_goes_on_until_there_are_modes():
    sensor = Sensor(Monitor(100.0, baseline_windows=12))
    assert sensor.send(13, load=0.0)[-1].obstacle
    assert not sensor.send(17)[-1].learning


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"time": 1.7e12}, "seconds since 1970"),
        ({"conditions": {"level": "high"}}, "must be a number"),
        ({"conditions": {f"c{i}": 1 for i in range(17)}}, "at most 16"),
        ({"exclude_channels": [7]}, "indices from 0 to 2"),
    ],
)
def test_bad_input_changes_nothing(sensor, saved, arguments, cause):
    with pytest.raises(modewatch.InputError, match=cause):
        sensor.monitor.update(STRUCTURE.window(sensor.rng), **arguments)
    assert sensor.monitor.to_bytes() == saved


def test_a_trace_of_leaning_in_the_baseline_hardly_widens_the_limits(sensor):
    """Weather during the baseline leaves one, and must not dull a mode for life."""
    stored = sensor.monitor.reference.to_dict()

    def smallest_step(leaning):
        stored["habits"][0]["slack_variance"] = leaning**2
        watched = Sensor(Monitor(100.0, reference=modewatch.Reference.from_dict(stored)))
        watched.send(1)
        return watched.monitor.outlook.modes[0].smallest_step

    assert smallest_step(1e-6) == pytest.approx(smallest_step(0), rel=0.01)
    assert smallest_step(0.004) > 1.3 * smallest_step(0)


def test_the_outlook_gives_limits_and_conditions(sensor):
    sensor.send(2, conditions={"level": 3.0})
    sensor.send(2, conditions={"level": 5.0})
    outlook = sensor.monitor.outlook
    assert outlook.conditions == {"level": (3.0, 5.0)}
    assert all(0.005 < mode.smallest_step < mode.smallest_slide < 0.3 for mode in outlook.modes)


@pytest.mark.parametrize("channels", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_mode_that_the_baseline_did_not_show_is_taken_up(channels):
    structure = SimulatedStructure(channels=channels)
    sensor = Sensor(Monitor(100.0, baseline_windows=12))
    sensor.send(12, structure, load=(1, 0, 1))
    assert len(sensor.monitor.reference.modes) == 2
    assert first_alarm(sensor.send(100, structure)) is None
    sensor.monitor = Monitor.from_bytes(sensor.monitor.to_bytes())
    assert first_alarm(sensor.send(45, structure)) is None
    sensor.monitor = Monitor.from_bytes(sensor.monitor.to_bytes())
    new = sensor.monitor.reference.modes[1]
    assert new.frequency_hz == pytest.approx(13.2, rel=0.005)
    assert new.damping_ratio == pytest.approx(0.012, rel=0.3)
    (change,) = sensor.send(8, structure, shifts=(0, -0.02, 0))[-1].changes
    assert [mode.index for mode in change.modes] == [1]


@pytest.mark.slow
@pytest.mark.parametrize("sway", [0.0, 0.15])
def test_a_machine_that_starts_later_is_not_taken_up(sensor, sway):
    seconds = np.arange(4096)[:, None] / 100
    for i in range(120):
        hertz = 35 + sway * np.sin(seconds * sensor.rng.uniform(0.2, 0.6) + i)
        tone = 0.5 * np.sin(2 * np.pi * np.cumsum(hertz, axis=0) / 100)
        assert not sensor.monitor.update(STRUCTURE.window(sensor.rng) + tone).alarm
    assert len(sensor.monitor.reference.modes) == 3


def test_a_monitor_saved_in_format_2_goes_on_with_its_alarm():
    monitor = Monitor.from_bytes((Path(__file__).parent / "format_2.monitor").read_bytes())
    sensor = Sensor(monitor, seed=5)
    (change,) = sensor.send(5, conditions={"level": 2.0}, shifts=(0, -0.03, 0))[-1].changes
    assert change.onset == pytest.approx(START + 20 * MINUTE, abs=MINUTE)
    assert not sensor.send(20, conditions={"level": 3.0})[-1].alarm
