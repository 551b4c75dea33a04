"""A sensor learns from its first windows, and can learn again."""

import numpy as np
import pytest

from modewatch import Monitor
from modewatch_service.monitor import Needs, SensorSettings, SensorState, Window, step
from modewatch_service.monitor.checks.modes import baseline
from modewatch_service.monitor.saved import SavedMonitor
from tests.monitor.rig import FREQUENCIES, RATE, SAMPLES, Rig, reference


def frequencies(rig):
    return [mode.frequency_hz for mode in rig.monitor.reference.modes]


def test_learns_then_monitors():
    """The reference comes with the last baseline window, and only later windows have verdicts."""
    rig = Rig(learnt=False, baseline_windows=15)
    rig.send(14)
    assert (rig.state.status, rig.state.checks.modes.collection.collected) == ("learning", 14)
    rig.send(1)
    assert rig.outcomes[-1].reference.origin == "learnt"
    assert frequencies(rig) == pytest.approx(FREQUENCIES, rel=0.005)
    rig.send(3)
    assert (rig.state.status, rig.state.windows_processed) == ("monitoring", 18)
    assert [(r.window_id, r.reference_version) for r in rig.results if r.modes] == [
        ("w15", 1),
        ("w16", 1),
        ("w17", 1),
    ]
    assert not rig.state.checks.modes.baseline


@pytest.mark.parametrize(("length", "windows"), [(1, 14), (6, 2)])
def test_a_baseline_ends_at_its_limit_of_values(length, windows, monkeypatch):
    """With too few windows by then, it is learnt from their pieces. Whole ones are checked."""
    monkeypatch.setattr(baseline, "MAX_BASELINE_VALUES", 14 * SAMPLES)
    rig = Rig(learnt=False)
    for _ in range(windows):
        assert rig.state.status == "learning"
        rig.post(rig.structure.window(rig.rng, length * SAMPLES)[:, None])
    assert frequencies(rig) == pytest.approx(FREQUENCIES, rel=0.005)
    for _ in range(8):
        rig.post(rig.structure.window(rig.rng, length * SAMPLES)[:, None])
    assert (rig.results[-1].status, rig.state.status) == ("checked", "monitoring")


def test_a_baseline_that_cannot_be_learnt_keeps_within_the_limit(monkeypatch):
    monkeypatch.setattr(baseline, "MAX_BASELINE_VALUES", 14 * SAMPLES)
    rig = Rig(learnt=False, baseline_windows=10)
    for _ in range(25):
        rig.post(rig.rng.standard_normal((SAMPLES, 1)))
        assert len(rig.state.checks.modes.baseline) < 14
    assert rig.state.checks.modes.collection.problem


def test_slow_work_is_asked_for_and_not_done():
    """Without the earlier windows, the step that would learn names them instead."""
    rig = Rig(learnt=False, baseline_windows=10)
    rig.send(9)
    window = Window("last", rig.samples(), RATE, rig.now)
    assert step(rig.state, window, None) == Needs("baseline", tuple(range(1, 10)))


def test_a_failed_baseline_explains_itself_and_recovers():
    """White noise has no resonance; the sensor says so, and learns from the next batch alone."""
    rig = Rig(learnt=False, baseline_windows=12)
    for _ in range(36):
        rig.post(rig.rng.standard_normal((SAMPLES, 1)))
    assert rig.state.status == "learning"
    assert "resonance" in rig.state.checks.modes.collection.problem
    assert "after 12 more windows" in rig.state.checks.modes.collection.problem
    assert len(rig.state.checks.modes.baseline) == 24
    rig.send(12)
    assert rig.state.status == "monitoring"
    assert rig.monitor.reference.baseline_windows == 12


@pytest.mark.parametrize(
    ("override", "expected"),
    [({"band_hz": (10, 40)}, FREQUENCIES[1:]), ({"modes_hz": (6.0,)}, FREQUENCIES[:1])],
)
def test_an_override_starts_a_new_baseline(override, expected):
    """An engineer's band or modes reach the engine, under a new version number."""
    rig = Rig(baseline_windows=12)
    rig.configure(**override)
    assert rig.state.status == "learning"
    rig.send(12)
    assert frequencies(rig) == pytest.approx(expected, rel=0.005)
    assert rig.state.reference_version == 2


def test_a_smaller_baseline_counts_the_windows_so_far():
    """Lowering `baseline_windows` below the count gathered makes the next window the last."""
    rig = Rig(learnt=False)
    rig.send(14)
    rig.configure(baseline_windows=12)
    rig.send(1)
    assert rig.state.status == "monitoring"


def test_labels_leave_the_reference_alone():
    """Settings that don't bear on the reference take effect without relearning."""
    rig = Rig()
    outcome = rig.command("configure", settings=SensorSettings(labels={"site": "north"}))
    assert (outcome.reference, rig.state.reference_version) == (None, 1)
    assert (rig.state.settings.sample_rate, rig.state.settings.labels) == (RATE, {"site": "north"})


def test_a_new_false_alarm_rate_needs_no_new_baseline():
    """The threshold moves at once, under a version of its own."""
    rig = Rig()
    rig.send(1)
    rig.configure(false_alarm_rate=0.001)
    rig.send(1)
    before, after = rig.results
    assert after.threshold > before.threshold
    assert after.reference_version == 2


def test_extending_goes_on_monitoring():
    """Windows for an extension are still checked, and each result names its own version."""
    rig = Rig()
    rig.command("extend", windows=10)
    rig.send(12)
    assert [result.reference_version for result in rig.results] == [1] * 10 + [2] * 2
    assert rig.monitor.reference.baseline_windows == reference().baseline_windows + 10


def test_an_alarm_stops_an_extension():
    """Damage that starts during an extension must not become part of the baseline."""
    rig = Rig()
    rig.command("extend", windows=10)
    rig.send(3)
    rig.send(12, shifts=(0, -0.03, 0))
    assert (rig.state.status, rig.state.reference_version) == ("alarm", 1)
    assert "extension_given_up" in [hint.code for hint in rig.alarms[0].hints]


@pytest.mark.parametrize(
    ("learnt", "kind", "fields", "cause"),
    [
        (False, "extend", {}, "still learning"),
        (True, "accept", {}, "active modal_change"),
        (True, "import", {"reference_json": "{"}, "JSON"),
        (True, "pause", {"until": 5.0}, "future"),
    ],
)
def test_a_refused_command_changes_nothing(learnt, kind, fields, cause):
    """The refusal names its cause."""
    rig = Rig(learnt=learnt)
    before = rig.state
    assert cause in rig.command(kind, **fields).refused
    assert rig.state == before


def test_a_reference_for_another_sensor_is_refused():
    """The message gives both channel counts."""
    refused = Rig().command("import", reference_json=reference(3).to_json()).refused
    assert "3 channel(s)" in refused and "has 1" in refused


def test_temperatures_reach_the_reference():
    """Although one window lacks it, and one has a logger's code for an error."""
    rig = Rig(learnt=False, baseline_windows=20)
    for index, degrees in enumerate(np.linspace(5, 15, 20)):
        samples = rig.samples(shifts=-0.001 * (degrees - 10))
        rig.post(samples, temperature={7: None, 9: -999.0}.get(index, degrees))
    assert rig.monitor.reference.temperature_range == pytest.approx((5, 15))
    assert not rig.post(rig.samples(), temperature=10.0).result.warnings


def test_an_engine_failure_is_a_failed_result(monkeypatch):
    """The window is counted, the evidence is untouched, and the next window is checked."""
    rig = Rig()
    rig.send(2)
    learnt = rig.monitor.monitor
    with monkeypatch.context() as patch:
        patch.setattr(Monitor, "update", lambda *args, **kwargs: 1 / 0)
        rig.send(1)
    assert rig.monitor.monitor == learnt
    rig.post(rig.samples()[:8])
    rig.send(1)
    assert [r.status for r in rig.results[2:]] == ["failed", "failed", "checked"]
    assert "ZeroDivisionError" in rig.results[2].error
    assert (rig.state.windows_processed, rig.state.windows_failed) == (5, 2)


def test_a_replay_through_json_is_identical():
    """A state stored and loaded between all windows gives the same results, alarms and ids."""
    rig = Rig()
    state, saved = rig.state, None
    rig.send(6)
    rig.send(6, shifts=(0, -0.03, 0))
    rig.send(4, spoil=np.zeros_like)
    assert {alarm.kind for alarm in rig.alarms} == {"modal_change", "flat"}
    for window, expected in zip(rig.windows, rig.outcomes, strict=True):
        outcome = step(state, window, reference(), monitor=saved)
        if isinstance(outcome, Needs):
            assert set(outcome.sequences) <= state.retained
            held = [rig.windows[sequence - 1] for sequence in outcome.sequences]
            outcome = step(state, window, reference(), held, saved)
        assert outcome == expected
        state = SensorState.model_validate_json(outcome.state.model_dump_json())
        saved = SavedMonitor(outcome.monitor.data) if outcome.monitor else saved


def test_a_baseline_that_spans_a_change_is_called_out():
    """The warning is on the reference, and on any alarm raised against it."""
    rig = Rig(learnt=False)
    rig.send(15)
    rig.send(15, shifts=(0, -0.015, 0))
    (warning,) = rig.monitor.reference.warnings
    assert "spans a change" in warning and "window 16" in warning
    rig.send(12, shifts=(0, -0.015, -0.04))
    assert warning in [hint.text for hint in rig.alarms[0].hints]


def test_a_band_beyond_the_first_windows_rate_is_explained():
    """The state can still be stored and loaded, and the baseline's problem names the setting."""
    rig = Rig(learnt=False, baseline_windows=10, band_hz=(60, 70))
    rig.send(10)
    assert SensorState.model_validate_json(rig.state.model_dump_json()) == rig.state
    assert "band_hz" in rig.state.checks.modes.collection.problem
