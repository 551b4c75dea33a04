"""Levels, limits and events, through the whole step."""

import numpy as np
import pytest

from modewatch_service.monitor import SensorState, level_trend, trend
from tests.monitor.rig import DURATION, RATE, SAMPLES, Rig

TIME = np.arange(SAMPLES) / RATE


def hum(mm_s, hertz=5.0):
    """Adds a motion with this peak velocity to samples in mm/s²."""
    wave = 2 * np.pi * hertz * mm_s * np.sin(2 * np.pi * hertz * TIME)
    return lambda samples: samples / samples.std() / 10 + wave[:, None]


def blow(times, at=20.0, damping=0.015, hertz=6.1):
    """Adds a ringing that is so many times the window's own peak."""
    since = np.maximum(TIME - at, 0) * 2 * np.pi * hertz
    ringing = np.exp(-damping * since) * np.sin(since)
    return lambda samples: samples + times * np.abs(samples).max() * ringing[:, None]


def experienced(windows=14, **settings):
    rig = Rig(**settings)
    rig.send(windows)
    return rig


def test_every_window_has_levels_from_the_first_and_clipped_ones_too():
    rig = Rig(learnt=False, units="m/s2")
    rig.send(1)
    rig.send(1, spoil=lambda samples: np.clip(samples, -samples.std(), samples.std()))
    assert [result.status for result in rig.results] == ["measured", "faulty"]
    for result, window in zip(rig.results, rig.windows, strict=True):
        (levels,) = result.readings.levels.levels
        assert levels.acceleration_rms == pytest.approx(window.samples.std(), rel=1e-4)
        assert levels.velocity_rms_mm_s > 0
    (day,) = level_trend(trend("day", [], rig.state.hour, rig.state.day)).values()
    assert day.windows == 2
    assert day.acceleration_rms == pytest.approx(rig.windows[0].samples.std(), rel=1e-4)


def test_a_limit_warns_escalates_and_clears_without_flapping():
    limits = {"velocity_peak_mm_s": {"warning": 4, "alarm": 8}}
    rig = Rig(learnt=False, units="mm/s2", limits=limits, baseline_windows=100)
    for mm_s in [3, 4.2, 3.9, 4.1, 3.8, 9, 8.5]:
        rig.send(1, spoil=hum(mm_s))
    (alarm,) = rig.alarms
    assert (alarm.severity, alarm.onset, rig.state.status) == (
        "major",
        rig.windows[1].time,
        "alarm",
    )
    assert alarm.details["limits"][0]["value"] == pytest.approx(9, rel=0.02)
    assert "against the alarm limit of 8 mm/s" in alarm.summary
    assert SensorState.model_validate_json(rig.state.model_dump_json()) == rig.state
    rig.send(5, spoil=hum(3))
    assert rig.audit == [("level", "raised"), ("level", "escalated"), ("level", "cleared")]


def test_a_preset_says_that_the_sample_rate_falls_short_and_other_limits_end_the_alarm():
    rig = Rig(learnt=False, units="mm/s2", limit_preset="din4150-3/sensitive/foundation")
    rig.send(1, spoil=hum(3.5))
    assert "DIN 4150-3" in rig.alarms[0].summary
    assert "Covers 1 to 45 Hz of the standard's 1 to 80 Hz" in rig.alarms[0].summary
    rig.configure(limit_preset="din4150-3/commercial/foundation")
    rig.send(1, spoil=hum(3.5))
    assert rig.audit == [("level", "raised"), ("level", "cleared")]


def test_spikes_pass_no_limit_and_are_no_event():
    def spiked(samples):
        samples[[500, 1700, 3000]] += 300 * samples.std()
        return samples

    rig = experienced()
    rig.configure(limits=Rig(limits={"acceleration_peak": {"alarm": 1e-9}}).state.settings.limits)
    rig.send(3, spoil=spiked)
    assert rig.audit == [("spiking", "raised")]


def test_windows_200_times_louder_are_not_normal_until_somebody_says_so():
    rig = experienced()
    rig.send(25, load=200)
    assert (rig.state.status, rig.audit) == ("alarm", [("event", "raised")])
    assert not rig.command("accept").refused
    rig.send(3, load=200)
    assert rig.state.status == "monitoring"


@pytest.mark.parametrize("damping", [0.005, 0.05])
def test_a_blow_is_dated_and_kept_and_the_modes_are_the_same(damping):
    rig = experienced()
    rig.send(1, spoil=blow(20, damping=damping))
    assert rig.results[-1].faults == ()
    rig.send(11)
    (alarm,) = rig.alarms
    assert alarm.onset == pytest.approx(rig.windows[14].time + 20, abs=0.05)
    assert alarm.window_ids[-3:] == ("w13", "w14", "w15")
    assert (alarm.active, alarm.details["modes_after"]) == (False, "same")
    assert "The modes are the same as before, to within" in alarm.summary


def test_a_sharp_hammer_blow_that_rings_faintly_is_no_spike():
    def struck(samples):
        samples = blow(4)(samples)
        samples[2000] += 12 * np.abs(samples).max()
        return samples

    rig = experienced()
    rig.send(1, spoil=struck)
    assert (rig.results[-1].faults, rig.audit) == ((), [("event", "raised")])


def test_an_earthquake_that_builds_up_and_clips_leaves_a_mode_lower():
    rig = experienced(34)
    end = 10 * np.abs(rig.windows[-1].samples).max()
    for load in (3, 9, 60, 25):
        rig.send(1, load=load, spoil=lambda samples: np.clip(samples, -end, end))
    rig.send(12, shifts=(0, -0.02, 0))
    (alarm,) = (alarm for alarm in rig.alarms if alarm.kind == "event")
    assert (alarm.active, alarm.severity) == (True, "critical")
    assert "at least" in alarm.summary and "the 17.3 Hz mode is" in alarm.summary
    changes = [mode["change"] for mode in alarm.details["modes"]]
    assert changes == pytest.approx([0, -0.02, 0], abs=0.004)
    assert SensorState.model_validate_json(rig.state.model_dump_json()) == rig.state


def test_an_event_while_learning_does_not_claim_that_the_modes_are_the_same():
    rig = experienced(8, learnt=False)
    rig.send(1, spoil=blow(50))
    rig.send(2)
    assert (rig.alarms[0].active, rig.alarms[0].details["modes_after"]) == (False, "unknown")


@pytest.mark.slow
def test_traffic_and_weather_are_no_event():
    """Lorries of log-normal weight cross a bridge whose background wanders five-fold either way."""
    rig, rng = Rig(learnt=False, kind="structure", baseline_windows=500), np.random.default_rng(1)
    for number in range(250):
        quiet = rig.samples()
        samples = quiet * 5 ** np.sin(number / 25)
        for at in rng.uniform(0, DURATION, rng.poisson(0.7)):
            samples += blow(4 * rng.lognormal(0, 0.5), at)(quiet) - quiet
        rig.post(samples)
    assert rig.audit == []


def test_what_happens_again_and_again_becomes_ordinary():
    rig = experienced(learnt=False, baseline_windows=500)
    for _ in range(8):
        rig.send(1, spoil=blow(20))
        rig.send(3)
    rig.send(1, spoil=blow(400))
    assert rig.audit.count(("event", "raised")) == 6


def test_a_late_event_is_told_once_and_leaves_the_present_alone():
    rig = experienced()
    for _ in range(2):
        rig.post(blow(20)(rig.samples()), stamp=lambda now: now - 7 * 86_400)
        rig.send(1)
    assert rig.audit == [("event", "raised"), ("event", "cleared")]
