"""Faults of the sensor: found when they are there, and only then."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.detector.structures import STRUCTURES
from modewatch_service.monitor import find_faults
from modewatch_service.monitor.checks.faults import examine
from tests.monitor.rig import DURATION, SAMPLES, START, Rig


def stuck(samples):
    samples[SAMPLES // 2 :] = samples[SAMPLES // 2]
    return samples


def clipped(samples):
    return np.clip(samples, -2 * samples.std(), 2 * samples.std())


def spiking(samples):
    samples[100::900] += 25 * samples.std()
    return samples


def unplugged(samples):
    return 0.05 * samples.std() * np.random.default_rng(samples.argmax()).normal(size=samples.shape)


def on_channel_1(spoil):
    def spoil_one(samples):
        samples[:, 1] = spoil(samples[:, 1])
        return samples

    return spoil_one


FAULTS = [(np.zeros_like, "flat"), (stuck, "flat"), (clipped, "clipped"), (spiking, "spiking")]


@pytest.mark.parametrize(("spoil", "kind"), [*FAULTS, (unplugged, "flat")])
def test_a_fault_is_its_own_alarm_and_no_evidence(spoil, kind):
    """Even from a changed structure, faulty windows add nothing; five sound ones clear it."""
    rig = Rig()
    rig.send(6)
    learnt = rig.monitor.monitor
    rig.send(10, spoil=spoil, shifts=-0.05)
    (alarm,) = rig.alarms
    assert (alarm.kind, rig.state.status, rig.monitor.monitor) == (kind, "fault", learnt)
    assert alarm.onset == pytest.approx(START + 6 * DURATION)
    assert alarm.window_ids[-3:] == ("w6", "w7", "w8")
    assert (rig.state.windows_faulty, rig.results[-1].status) == (10, "faulty")
    rig.send(4)
    assert rig.state.status == "fault"
    rig.send(1)
    assert rig.audit == [(kind, "raised"), (kind, "cleared")]


@pytest.mark.parametrize(("spoil", "kind"), FAULTS)
@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1e6, 0), (0.01, 9.81)])
def test_faults_are_found_in_any_units(spoil, kind, gain, offset):
    """No check has a limit in physical units."""
    samples = (spoil(Rig().samples()) * gain + offset).astype(np.float32)
    assert [fault.kind for fault in find_faults(samples)] == [kind]


def test_faulty_windows_stay_out_of_the_baseline():
    """One alone raises no alarm either."""
    rig = Rig(learnt=False)
    rig.send(2)
    rig.send(1, spoil=clipped)
    rig.send(1)
    assert (rig.state.checks.modes.baseline, rig.alarms) == ((1, 2, 4), [])


@pytest.mark.parametrize("buffers", [1, 2])
def test_a_repeated_window_is_checked_once(buffers):
    """A logger may resend one stale buffer, or swap two."""
    rig = Rig()
    stale = [rig.samples() for _ in range(buffers)]
    for index in range(10):
        rig.post(stale[index % buffers].copy())
    assert [alarm.kind for alarm in rig.alarms] == ["repeated"]
    assert sum(result.status == "checked" for result in rig.results) == buffers


@pytest.mark.parametrize("spoil", [np.zeros_like, stuck, unplugged])
def test_the_other_channels_are_still_watched(spoil):
    """A dead channel is not taken for damage, and does not hide damage."""
    rig = Rig(channels=3)
    rig.send(6)
    rig.send(30, spoil=on_channel_1(spoil))
    assert [(alarm.kind, alarm.channels) for alarm in rig.alarms] == [("dead_channel", (1,))]
    rig.send(8, spoil=on_channel_1(spoil), shifts=(0, -0.03, 0))
    assert [mode.index for mode in rig.state.alarm("modal_change").modes] == [1]


@pytest.mark.parametrize(("sound_first", "total"), [(0, 15), (4, 25)])
def test_a_channel_that_stays_dead_does_not_stop_learning(sound_first, total):
    """The reference does without it, also once it is mended, and the results say so."""
    rig = Rig(learnt=False, channels=3, baseline_windows=15)
    rig.send(sound_first)
    rig.send(total - sound_first, spoil=on_channel_1(np.zeros_like))
    assert (rig.state.reference_version, rig.state.checks.modes.unwatched_channels) == (1, (1,))
    rig.send(15)
    assert rig.state.status == "monitoring"
    assert "relearn" in rig.results[-1].warnings[-1]


def test_a_channel_mended_in_time_restarts_the_baseline():
    """The windows that lack it are dropped."""
    rig = Rig(learnt=False, channels=3)
    rig.send(4, spoil=on_channel_1(np.zeros_like))
    rig.send(2)
    assert (rig.state.checks.modes.baseline, rig.state.checks.modes.unwatched_channels) == (
        (5, 6),
        (),
    )


def test_a_check_can_be_turned_off():
    """Its alarm clears, and such windows are checked."""
    rig = Rig()
    rig.send(3, spoil=clipped)
    rig.configure(ignored_faults=("clipped",))
    rig.send(1, spoil=clipped)
    assert (rig.state.status, rig.results[-1].status) == ("monitoring", "checked")


def test_a_calm_night_is_no_fault():
    """A structure that is a thousand times quieter still has its modes."""
    rig = Rig()
    rig.send(6)
    rig.send(6, spoil=lambda samples: samples / 1000)
    assert rig.state.windows_faulty == 0


def test_silence_raises_and_a_window_clears():
    """The alarm dates from the last window, and an early tick does nothing."""
    rig = Rig(silent_after_s=120)
    assert rig.state.due_at is None
    rig.send(2)
    assert not rig.command("tick", at=rig.now + 119).events
    rig.command("tick", at=rig.state.due_at)
    assert (rig.state.status, rig.state.due_at, rig.alarms[0].onset) == ("silent", None, rig.now)
    rig.send(1)
    assert rig.audit == [("silent", "raised"), ("silent", "cleared")]


def test_silence_follows_the_sensors_rhythm():
    """A sensor that reports hourly stops alarming, and a pause restarts the wait."""
    rig = Rig()
    for _ in range(10):
        rig.send(1)
        rig.now += 3600
        rig.command("tick")
    assert 1 <= len(rig.alarms) <= 3
    assert rig.state.status == "monitoring"
    rig.command("pause")
    rig.now += 86_400
    rig.command("resume")
    assert not rig.command("tick").events


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    arrays(
        np.float32,
        st.tuples(st.integers(1, 300), st.integers(1, 3)),
        elements=st.floats(allow_nan=False, allow_infinity=False, width=32),
    )
)
def test_any_finite_window_can_be_examined(samples):
    """A channel has at most one fault, whatever it holds."""
    faults, _ = examine(samples, [1.0] * samples.shape[1])
    blamed = [channel for fault in faults for channel in fault.channels]
    assert len(blamed) == len(set(blamed))


def faults_in(windows):
    quietest = np.min([examine(window)[1] for window in windows[:5]], axis=0).tolist()
    return [fault for window in windows for fault in examine(window, quietest)[0]]


@pytest.mark.slow
def test_no_misfire_on_simulated_structures():
    """They include a coarse converter, impacts, gusts and a storm."""
    rng = np.random.default_rng(0)
    for name, structure in STRUCTURES.items():
        assert not faults_in([structure.measure(rng)[0] for _ in range(100)]), name


@pytest.mark.parametrize("name", ["building", "grandstand_healthy", "grandstand_damaged"])
@pytest.mark.parametrize("length", [1024, 6000])
def test_no_misfire_on_measured_records(public_record, name, length):
    """The building has footsteps and slammed doors in it."""
    record = np.load(public_record(f"{name}.npy"))
    assert not faults_in(np.split(record[: len(record) // length * length], len(record) // length))
