"""Which findings are one change."""

from modewatch_service.monitor import Alarm, AlarmMode, Hint, Subject
from modewatch_service.structures.gathering import conclude, gather
from modewatch_service.structures.state import StructureDraft, StructureState

DAY = 86_400.0


def finding(sensor, kind="modal_change", onset=0.0, **fields):
    category = "vibration" if kind == "event" else "structure"
    fields = {"severity": "major", "category": category, "title": kind, **fields}
    return Alarm(
        id=f"{sensor}.{kind}{onset}",
        sensor_id=sensor,
        subject=Subject(type="sensor", id=sensor),
        gathered=True,
        kind=kind,
        summary=f"{kind} at {sensor}.",
        onset=onset,
        raised_at=onset,
        **fields,
    )


def announced(*steps):
    """What is said, when the members hold each of these lists of findings in turn."""
    state, events = StructureState(id="bridge"), []
    for findings in steps:
        draft = StructureDraft(state, at=0.0)
        for change, group in gather(draft, findings, {}):
            conclude(draft, change, group, sensors=3)
        state = StructureState.model_validate_json(draft.state.model_dump_json())
        events += [
            (e.entry.action, e.alarm.kind, *e.alarm.sensors) for e in draft.events if e.notable
        ]
    return events


def test_frequency_damping_and_shape_that_change_together_are_one_alarm():
    shape, modal = finding("a", "shape_change"), finding("b", onset=600.0, severity="critical")
    assert announced([shape], [shape, modal], [shape, modal]) == [
        ("raised", "shape_change", "a"),
        ("escalated", "modal_change", "a", "b"),
    ]


def test_a_later_change_of_another_kind_is_not_hidden_in_a_standing_alarm():
    old, new = finding("a", "damping_change"), finding("a", onset=30 * DAY)
    assert [kind for _, kind, _ in announced([old], [old, new])] == [old.kind, new.kind]


def test_the_alarm_stands_until_the_last_sensor_has_cleared():
    a, b = finding("a"), finding("b", onset=DAY)
    over = [each.replace(active=False) for each in (a, b)]
    assert len(announced([a, b], [over[0], b])) == 1
    assert [event[0] for event in announced([a, b], over, over)] == ["raised", "cleared"]


def test_shaking_that_is_over_before_the_step_is_announced_once():
    a, b = (finding(sensor, "event", onset, active=False) for sensor, onset in (("a", 0), ("b", 9)))
    again = finding("b", "event", 3600.0)
    assert announced([a], [a, b], [a, b, again]) == [
        ("raised", "event", "a"),
        ("cleared", "event", "a"),
        ("raised", "event", "b"),
    ]


def test_a_located_change_is_not_put_down_to_the_clock():
    mode = AlarmMode(index=0, frequency_hz=2.0, shift=-0.03, shift_std=0.001)
    clock = Hint(code="uniform_shift", text="The clock could be the cause.")
    alike = finding("a", modes=(mode,), hints=(clock,), uniform_shift=True)
    candidates = [{"parts": ["storey 3"], "stiffness_change": -0.2}]
    location = {"explanation": "part", "summary": "Most likely storey 3.", "candidates": candidates}
    draft = StructureDraft(StructureState(id="tower"), at=0.0)
    ((change, group),) = gather(draft, [alike], {})
    conclude(draft, change.replace(location=location), group, sensors=1)
    alarm = draft.events[0].alarm
    assert alarm.summary == "The 2 Hz mode fell by 3.0%. Most likely storey 3."
    assert (alarm.hints, alarm.uniform_shift) == ((), False)
