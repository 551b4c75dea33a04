"""Simulated machines, whose faults and duty are known."""

import copy
import json
from functools import cache

import numpy as np
import pytest
from scipy import signal

from benchmarks.machines import bands, healthy, learnt, until_alarm
from benchmarks.simulated_machines import BEARING, MACHINES, STRIKES, Machine
from modewatch import FormatError, InputError, SimulatedStructure
from modewatch.machines import saved
from modewatch.machines.monitor import MachineMonitor
from modewatch.machines.recognition import tones_dominate

PUMP, GEARBOX = Machine(length=4096), MACHINES["gearbox"]


@cache
def _learnt(name):
    return learnt({"pump": PUMP, "gearbox": GEARBOX}[name], np.random.default_rng(0))


@pytest.fixture
def monitor():
    return copy.deepcopy(_learnt("pump"))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def run(monitor, rng, count, machine=PUMP, given=None, **arguments):
    windows = (machine.window(rng, **arguments) for _ in range(count))
    return [monitor.update(w, monitor.duty.windows, **given or {}) for w in windows]


def test_bands_agree_with_scipys_periodogram(rng):
    window = rng.standard_normal(8192)
    spectrum = MachineMonitor(12_000).spectrum(window)
    hertz, density = signal.periodogram(window, 12_000, "hann")
    for (low, high), level in list(
        zip(spectrum.grid.bands_hz.T, spectrum.levels()[0], strict=False)
    )[-30:]:
        power = density[(hertz >= low) & (hertz < high)].mean() * (high - low)
        assert level == pytest.approx(10 * np.log10(power), abs=0.25)


def test_bearing_rates_agree_with_the_makers_table():
    assert BEARING.orders == pytest.approx(STRIKES, abs=1e-3)


def test_a_rise_is_named_sized_and_dated_and_only_its_end_clears_it(monitor, rng):
    run(monitor, rng, 3)
    statuses = run(monitor, rng, 6, band=(2000, 9))
    assert [status.alarm for status in statuses] == [False] * 3 + [True] * 3
    (rise,) = statuses[-1].rises
    assert (rise.kind, statuses[-1].onset) == ("band", 33)
    assert (rise.frequency_hz, rise.rise_db) == pytest.approx((2000, 9), rel=0.08)
    assert {(s.activity, s.alarm) for s in run(monitor, rng, 12, speed=0)} == {("stopped", True)}
    assert not run(monitor, rng, 20)[-1].alarm


def test_knocks_and_running_in_are_no_alarm(monitor, rng):
    statuses = [*run(monitor, rng, 3, band=(2000, 40)), *run(monitor, rng, 30, band=(4000, 6))]
    assert not any(status.alarm for status in statuses)


@pytest.mark.slow
@pytest.mark.parametrize("state", [{"speed": 0.7}, {"speed": 1.25}, {"load": 0.4}, {"load": 2.2}])
def test_another_speed_or_load_is_quiet_and_then_watched_as_closely(monitor, rng, state):
    statuses = run(monitor, rng, 24, **state)
    assert not any(status.alarm for status in statuses) and statuses[-1].activity == "running"
    assert run(monitor, rng, 10, **state, band=(2500, 8))[-1].alarm


@pytest.mark.parametrize("speed", [0.96, 0.7])
def test_a_gross_fault_is_not_learnt_as_another_speed(monitor, rng, speed):
    statuses = run(monitor, rng, 14, speed=speed, band=(3150, 25))
    assert (statuses[6].alarm, statuses[-1].alarm, statuses[-1].activity) == (
        True,
        True,
        "unfamiliar",
    )


def test_a_load_that_slows_the_motor_may_raise_a_band_and_hides_no_later_fault(monitor, rng):
    assert not any(s.alarm for s in run(monitor, rng, 12, speed=0.985, band=(2000, 9)))
    assert run(monitor, rng, 6, band=(2000, 9))[-1].alarm


def test_a_baseline_keeps_many_brief_states_and_drops_a_knock(rng):
    brief, knocked = MachineMonitor(PUMP.rate, 10), MachineMonitor(PUMP.rate, 10)
    for speed in (0.6, 0.7, 0.8, 0.9, 1.0):
        run(brief, rng, 2, speed=speed)
        run(knocked, rng, 1)
        run(knocked, rng, 1, band=(2000, 20 * (speed == 0.8)))
    assert (len(brief.duty.states), len(knocked.duty.states)) == (5, 1)


def test_no_load_explains_200_times_the_level(monitor, rng):
    assert [monitor.update(200 * PUMP.window(rng)).alarm for _ in range(4)][-1]


@pytest.mark.slow
def test_a_fault_that_creeps_in_while_the_load_falls_is_not_learnt(monitor, rng):
    for step in range(4):
        last = run(monitor, rng, 11, load=0.6**step, band=(2500, 6 * step))[-1]
    assert last.alarm


def test_a_baseline_of_a_machine_at_rest_starts_again_when_it_runs(rng):
    monitor, humming = MachineMonitor(PUMP.rate, 10), Machine(length=4096, hum=0.05)
    run(monitor, rng, 12, humming, speed=0)
    activities = [status.activity for status in run(monitor, rng, 12, humming)]
    assert activities == ["learning"] * 10 + ["running"] * 2


def test_a_given_load_excuses_what_the_spectrum_alone_would_not(rng):
    monitor = MachineMonitor(PUMP.rate, 20)
    run(monitor, rng, 20, given={"load": 50, "rpm": 1780})
    assert not run(monitor, rng, 10, given={"load": 90, "rpm": 1780}, band=(2000, 10))[-1].alarm
    assert run(monitor, rng, 1, given={"rpm": 0})[0].activity == "stopped"
    assert run(monitor, rng, 6, given={"load": 50, "rpm": 1780}, band=(2000, 10))[-1].alarm


@pytest.mark.parametrize("fault", ["unbalance", "misalignment", *STRIKES, "mesh"])
def test_faults_are_named(rng, fault):
    _, status = until_alarm(_learnt("gearbox"), GEARBOX, rng, fault=fault, size=1.5)
    assert status.diagnosis.fault == fault


def test_a_rise_that_fits_no_part_names_none(monitor, rng):
    status = run(monitor, rng, 5, given={"parts": PUMP.parts}, band=(2500, 15))[-1]
    assert (status.alarm, status.diagnosis) == (True, None)


def test_saving_after_every_window_changes_nothing(rng):
    kept, restored = MachineMonitor(PUMP.rate, 10), MachineMonitor(PUMP.rate, 10)
    for arguments in [{}] * 11 + [{"speed": 0.8}] * 9 + [{"fault": "ball"}] * 6:
        window = PUMP.window(rng, **arguments)
        status = kept.update(window, parts=PUMP.parts)
        assert restored.update(window, parts=PUMP.parts) == status
        restored = saved.from_dict(json.loads(json.dumps(saved.to_dict(restored))))
    assert status.alarm


@pytest.mark.parametrize(
    "damage", [{"mean": "AAAA"}, {"seen": [["x"]]}, {"windows": None}, {"trusted": False}, {"x": 1}]
)
def test_a_damaged_reference_is_refused(monitor, damage):
    data = saved.to_dict(monitor)
    data["duty"]["states"] = [state | damage for state in data["duty"]["states"]]
    with pytest.raises(FormatError, match="learn again"):
        saved.from_json(json.dumps(data))


def test_windows_of_other_lengths(monitor, rng):
    for length in (3500, 5000, 20_000):
        assert not run(monitor, rng, 5, Machine(length=length))[-1].evidence
    with pytest.raises(InputError, match="learnt from 4096"):
        monitor.update(np.ones(1024))
    shortest = MachineMonitor(100, 10)
    assert not any(shortest.update(rng.standard_normal(256)).alarm for _ in range(40))


def test_tones_are_told_from_lightly_damped_modes(rng):
    structure = SimulatedStructure((3.1, 9.2, 21.0), 0.002, noise=0.01)
    assert not tones_dominate([structure.window(rng, 2048) for _ in range(8)], 100)
    assert tones_dominate([GEARBOX.window(rng) for _ in range(8)], GEARBOX.rate)


@pytest.mark.slow
@pytest.mark.parametrize("name", MACHINES)
def test_a_healthy_duty_is_quiet_and_eight_decibels_are_found(name, rng):
    machine = MACHINES[name]
    assert healthy(machine, rng, 400)[0] == 0
    monitor = learnt(machine, rng)
    for hertz in bands(machine)[::3]:
        assert until_alarm(monitor, machine, rng, band=(hertz, 8))[0], hertz
