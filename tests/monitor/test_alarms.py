"""The life of an alarm about the structure."""

import numpy as np
import pytest
from scipy import signal

from modewatch import InputError, SimulatedStructure
from modewatch_service.monitor import (
    MAX_RECENT_WINDOWS,
    Handling,
    InMemorySensor,
    SensorSettings,
    Window,
    acknowledge,
    needs_attention,
    sensor_of,
    shelve,
    unshelve,
)
from tests.monitor.rig import DURATION, SAMPLES, START, Rig


def damaged(shifts=(0, -0.02, 0), windows=8, **options):
    rig = Rig(**options)
    rig.send(10)
    rig.send(windows, shifts=shifts)
    return rig


def test_weather_raises_nothing():
    """Storms, gusts and one wild window leave the sensor calm, holding few windows."""
    rig = Rig()
    rig.send(40, load=5.0, gusts=True, tilt=0.5)
    rig.send(1, shifts=-0.1)
    rig.send(40)
    assert not rig.alarms
    assert np.median([len(outcome.state.retained) for outcome in rig.outcomes]) <= 2


def test_a_lasting_change_is_one_alarm():
    """It names the mode and the size, and keeps the windows that raised it."""
    rig = damaged(windows=60)
    (alarm,) = rig.alarms
    (mode,) = alarm.modes
    assert (mode.index, mode.shift) == (1, pytest.approx(-0.02, abs=0.002))
    assert alarm.summary == f"The 17.3 Hz mode fell by {-mode.shift:.1%}."
    assert (alarm.severity, alarm.uniform_shift, rig.state.status) == ("major", False, "alarm")
    assert "w10" in alarm.window_ids and len(alarm.window_ids) <= MAX_RECENT_WINDOWS
    assert alarm.window_ids == tuple(f"w{number - 1}" for number in alarm.window_sequences)
    assert sensor_of(alarm.id) == "bridge"
    assert abs(alarm.onset - (START + 10 * DURATION)) < DURATION


def test_the_onset_is_placed_inside_a_window():
    """A 6% drop six tenths of the way through a window is dated to within three seconds."""
    rig, cut = Rig(), int(0.6 * SAMPLES)
    rig.send(10)
    rig.post(np.concatenate([rig.samples()[:cut], rig.samples(shifts=(0, -0.06, 0))[cut:]]))
    rig.send(5, shifts=(0, -0.06, 0))
    (alarm,) = rig.alarms
    assert alarm.onset_refined
    assert alarm.onset == pytest.approx(START + 10.6 * DURATION, abs=3)


@pytest.mark.parametrize(
    ("shift", "severity"), [(-0.0095, "minor"), (0.02, "major"), (-0.06, "critical")]
)
def test_severity_follows_the_size(shift, severity):
    """The lines are at 1% and 3%, in either direction."""
    assert [alarm.severity for alarm in damaged((0, shift, 0), 30).alarms] == [severity]


@pytest.mark.slow
def test_a_growing_change_escalates_the_same_alarm():
    """After a long, smaller change, the figures still follow a larger one within 30 windows."""
    rig = damaged((0, -0.015, 0), 60)
    rig.send(30, shifts=(0, -0.05, 0))
    (alarm,) = rig.alarms
    assert rig.audit[-1] == ("modal_change", "escalated")
    assert alarm.severity == "critical"
    assert alarm.modes[0].shift == pytest.approx(-0.05, rel=0.15)


def test_clears_with_hysteresis():
    """A short respite keeps the alarm; a long one clears it with its size intact."""
    rig = damaged()
    rig.send(4)
    rig.send(8, shifts=(0, -0.02, 0))
    assert [alarm.active for alarm in rig.alarms] == [True]
    rig.send(40)
    (alarm,) = rig.alarms
    assert (alarm.active, rig.state.status) == (False, "monitoring")
    assert alarm.modes[0].shift == pytest.approx(-0.02, abs=0.004)
    rig.send(8, shifts=(0, -0.02, 0))
    assert len({alarm.id for alarm in rig.alarms}) == 2


def test_a_uniform_shift_points_at_clock_or_temperature():
    """The summary itself says so, since that is all that a pager shows."""
    (alarm,) = damaged(-0.02).alarms
    assert alarm.uniform_shift and len(alarm.modes) == 3
    assert "clock" in alarm.summary and "temperature" in alarm.summary


def test_accepting_makes_the_change_normal():
    """The alarm clears in the operator's name, and the new reference holds the new frequency."""
    rig = damaged()
    assert rig.command("accept", alarm_id="bridge.other").refused
    (event,) = rig.command("accept", alarm_id=rig.alarms[0].id, comment="New deck.").events
    assert (event.entry.action, event.entry.by) == ("cleared", "night shift")
    assert event.entry.comment == "Accepted as the new normal. New deck."
    assert rig.outcomes[-1].reference.origin == "accepted"
    rig.send(20, shifts=(0, -0.02, 0))
    assert rig.monitor.reference.modes[1].frequency_hz == pytest.approx(17.3 * 0.98, rel=0.003)
    assert (rig.state.status, len(rig.alarms)) == ("monitoring", 1)


def test_a_paused_sensor_raises_nothing():
    """Its windows are counted but not judged, until the pause ends by itself."""
    rig = Rig()
    rig.command("pause", until=rig.now + 10.5 * DURATION)
    rig.send(5, shifts=-0.1)
    rig.send(5, spoil=np.zeros_like)
    assert (rig.state.status, rig.state.windows_processed) == ("paused", 10)
    assert not rig.results and not rig.alarms
    rig.send(1)
    assert (rig.state.status, len(rig.results)) == ("monitoring", 1)


def test_a_pause_keeps_a_modal_alarm():
    """Maintenance does not mend a structure."""
    rig = damaged()
    rig.command("pause")
    rig.command("resume")
    assert rig.state.status == "alarm"


def test_a_cleared_alarm_stays_until_acknowledged():
    """The first acknowledgement stands, and a second is still audited."""
    cleared = damaged().alarms[0].replace(active=False)
    assert needs_attention(cleared, Handling())
    handling, _ = acknowledge(Handling(), at=1.0, by="day shift")
    assert not needs_attention(cleared, handling)
    again, entry = acknowledge(handling, at=2.0, by="night shift", comment="Seen.")
    assert again == handling
    assert (entry.by, entry.at, entry.comment) == ("night shift", 2.0, "Seen.")


def test_shelving_ends_and_is_not_acknowledging():
    """It needs an end in the future, at most 90 days off."""
    handling, _ = shelve(Handling(), at=0.0, until=60.0, by="day shift")
    assert handling.shelved(59.0) and not handling.shelved(60.0) and not handling.acknowledged
    assert not unshelve(handling, at=1.0, by="day shift")[0].shelved(2.0)
    for until in (0.0, 91 * 86_400.0):
        with pytest.raises(InputError):
            shelve(Handling(), at=0.0, until=until, by="day shift")


def test_one_wild_window_does_not_escalate():
    """Severity never falls again, so it must rest on more than one window."""
    rig = damaged((0, -0.015, 0))
    rig.send(1, shifts=(0, -0.08, 0))
    assert rig.alarms[0].modes[0].shift == pytest.approx(-0.015, abs=0.004)
    rig.send(4, shifts=(0, -0.015, 0))
    assert [alarm.severity for alarm in rig.alarms] == ["major"]


def test_one_peak_that_stays_put_does_not_hide_a_uniform_shift():
    """The summary then counts the modes that moved together."""
    tall = SimulatedStructure((4.0, 9.0, 15.0, 22.0, 30.0, 38.0), channels=3)
    rig = Rig(learnt=False, baseline_windows=12)
    rig.structure = tall
    rig.send(12)
    rig.send(8, shifts=(-0.03,) * 5 + (0,))
    (alarm,) = rig.alarms
    assert alarm.uniform_shift and alarm.summary.startswith("5 of 6 modes fell by about")


@pytest.mark.slow
def test_a_stretch_of_the_building_is_dated_within_its_stated_doubt(public_record):
    """Half an hour to learn from, a healthy quarter, and then every mode 2% lower."""
    record = np.load(public_record("building.npy")).astype(float)
    rest = signal.resample(record[270_000:], round(len(record[270_000:]) / 0.98))
    monitor = InMemorySensor("building")
    for minute, samples in enumerate(np.r_[record[:270_000], rest][:330_000].reshape(55, 6000, 6)):
        taken = START + 60 * minute
        monitor.feed(Window(str(minute), samples, 100.0, taken + 60, taken))
    (alarm,) = monitor.alarms
    assert abs(alarm.onset - START - 2700) < 2 * alarm.onset_std_s <= 120


def test_loosened_bolts_alarm(public_record):
    """A measured steel grandstand is quiet while intact, and alarms once when damaged."""
    monitor = InMemorySensor("grandstand", SensorSettings(baseline_windows=20))
    for state, expected in (("healthy", []), ("damaged", ["modal_change"])):
        record = np.load(public_record(f"grandstand_{state}.npy"))
        for samples in record[: len(record) // 1024 * 1024].reshape(-1, 1024, 1):
            number = monitor.state.windows_processed
            monitor.feed(Window(str(number), samples, 1024.0, START + number))
        assert [alarm.kind for alarm in monitor.alarms] == expected
