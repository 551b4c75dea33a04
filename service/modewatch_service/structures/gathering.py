"""From the members' findings to one alarm for each change."""

from collections.abc import Mapping, Sequence
from typing import Any

from modewatch import InputError
from modewatch_service.monitor import ALARM_KINDS, SEVERITIES, Alarm, Fact, SensorState
from modewatch_service.monitor.checks import MEMBERSHIP
from modewatch_service.monitor.checks.modes.wording import modal_summary
from modewatch_service.monitor.wording import listed
from modewatch_service.structures.locating import where
from modewatch_service.structures.state import Change, StructureDraft, StructureState

_SAME_CHANGE_S = 6 * 3600.0
"""Changes of frequency, damping and shape that begin within this are taken for one."""
_SAME_SHAKING_S = 120.0
_FIRST_KIND = "modal_change"
_NAMED = 6


def findings_of(members: Mapping[str, SensorState]) -> list[Alarm]:
    """What the members would have announced, the oldest first, with those that have just ended."""
    held = (
        a for member in members.values() for a in (*MEMBERSHIP.state(member).ended, *member.alarms)
    )
    return sorted((a for a in held if a.gathered), key=lambda alarm: (alarm.raised_at, alarm.id))


def unaccepted(state: StructureState, findings: Sequence[Alarm]) -> list[Alarm]:
    """Findings that the structure has accepted, and their sensors not yet."""
    return [finding for finding in findings if finding.active and finding.id in state.settled]


def gather(
    draft: StructureDraft, findings: Sequence[Alarm], withheld: Mapping[str, str]
) -> list[tuple[Change, list[Alarm]]]:
    """Sort findings into the standing changes and new ones. Pass each pair on to `conclude`.

    Args:
        draft: The structure.
        findings: The members', and the structure's own.
        withheld: Findings that are no change of the structure, each with the reason.
    """
    known = {finding.id for finding in findings}
    settled = [finding for finding in draft.state.settled if finding in known]
    groups = [(c, [f for f in findings if f.id in c.findings]) for c in draft.state.changes]
    taken = {*settled, *withheld, *(finding.id for _, group in groups for finding in group)}
    for finding in (finding for finding in findings if finding.id not in taken):
        if joined := next((pair for pair in groups if _joins(finding, *pair)), None):
            joined[1].append(finding)
        elif _is_over(finding, draft.state.ended):
            settled.append(finding.id)
        else:
            change = Change(alarm=draft.adopt(finding), findings=(), lead=finding.id)
            groups.append((change, [finding]))
    draft.set(settled=tuple(settled))
    standing = []
    for change, group in groups:
        reason = next((withheld[f.id] for f in group if f.id in withheld), None)
        if kept := [finding for finding in group if finding.id not in withheld]:
            standing.append((change, kept))
        else:
            draft.clear(change, reason or _ENDINGS["structure"])
    return standing


def conclude(draft: StructureDraft, change: Change, group: Sequence[Alarm], sensors: int) -> None:
    """Raise, refresh or clear the alarm of one change."""
    showing = [finding for finding in group if finding.active] or group
    lead = max(showing, key=lambda finding: (*_weight(finding), finding.id == change.lead))
    if lead.uniform_shift and (change.location or {}).get("explanation") == "part":
        lead = _not_uniform(lead)
    alarm = change.alarm
    seen_by = tuple(dict.fromkeys(s for f in group for s in f.sensors or [f.sensor_id]))
    seen_by = tuple(dict.fromkeys((*alarm.sensors, *seen_by)))
    alarm = lead.replace(
        **{name: getattr(alarm, name) for name in _KEPT},
        window_sequences=alarm.window_sequences if lead.sensor_id == alarm.sensor_id else (),
        **_worded(lead, group, seen_by, sensors, change.location),
        severity=max(alarm.severity, *(f.severity for f in group), key=SEVERITIES.index),
        sensors=seen_by,
    )
    ids = tuple(finding.id for finding in group)
    change = change.replace(alarm=alarm, findings=ids, lead=lead.id)
    draft.put(change)
    if not any(finding.active for finding in group):
        draft.set(settled=(*draft.state.settled, *ids))
        draft.clear(change, _ENDINGS[alarm.category])


def accept(draft: StructureDraft, alarm_id: str) -> Change:
    """Take what an alarm found as the new normal. The members must be told so too."""
    change = next((c for c in draft.state.changes if c.alarm.id == alarm_id), None)
    kind = change and ALARM_KINDS.get(change.alarm.kind)
    if not (change and kind and kind.acceptable):
        raise InputError(
            "only an active alarm about the structure can be accepted as the new normal; "
            "for a sensor that disagrees, mend it or relearn it"
        )
    draft.set(settled=(*draft.state.settled, *change.findings))
    if change.alarm.category == "structure":
        draft.set(accepted=True, pooled=None)
    draft.clear(change, "Accepted as the new normal.")
    return change


_KEPT = (
    "id",
    "subject",
    "structure",
    "gathered",
    "raised_at",
    "active",
    "cleared_at",
    "window_ids",
)
_ENDINGS = {
    "structure": "No sensor shows it any longer.",
    "vibration": "It has ended at every sensor.",
    "sensor": "The sensor no longer disagrees with the others.",
}


def _weight(finding: Alarm) -> tuple[bool, bool, int]:
    """Frequencies say most, and a sensor's own finding has windows and finer figures."""
    return finding.kind == _FIRST_KIND, not finding.sensors, SEVERITIES.index(finding.severity)


def _not_uniform(finding: Alarm) -> Alarm:
    """The location has ruled out the clock and the weather, which the sensor could not."""
    return finding.replace(
        summary=modal_summary(finding.modes, len(finding.modes), None, True, finding.gradual),
        hints=tuple(hint for hint in finding.hints if hint.code != "uniform_shift"),
        uniform_shift=False,
    )


def _joins(finding: Alarm, change: Change, group: Sequence[Alarm]) -> bool:
    alarm = change.alarm
    if finding.category == "sensor" or finding.category != alarm.category:
        return False
    if any(finding.kind == other.kind and other.active for other in group):
        return True
    return _began_together(finding, alarm)


def _began_together(finding: Alarm, alarm: Alarm) -> bool:
    apart = abs(finding.onset - alarm.onset)
    if finding.category == alarm.category == "structure":
        return apart <= _SAME_CHANGE_S
    return finding.kind == alarm.kind and apart <= _SAME_SHAKING_S


def _is_over(finding: Alarm, ended: Sequence[Alarm]) -> bool:
    """Whether a slower sensor only repeats what has been announced and has cleared."""
    return not finding.active and any(
        finding.sensor_id not in alarm.sensors and _began_together(finding, alarm)
        for alarm in ended
    )


def _worded(
    lead: Alarm,
    group: Sequence[Alarm],
    seen_by: Sequence[str],
    sensors: int,
    location: dict[str, Any] | None,
) -> dict[str, Any]:
    summary, facts, details = [lead.summary], list(lead.facts), dict(lead.details)
    others = {finding.kind: finding for finding in group if finding.kind != lead.kind}
    facts += [Fact(label=f.title, value=f.summary, note=f.sensor_id) for f in others.values()]
    if lead.category != "sensor" and sensors > 1:
        names = [*seen_by[:_NAMED], *[f"{len(seen_by) - _NAMED} more"] * (len(seen_by) > _NAMED)]
        count = f"{len(seen_by)} of {max(sensors, len(seen_by))} sensors"
        facts.insert(0, Fact(label="Seen by", value=count, note=listed(names)))
    if location:
        facts.insert(0, where(location))
        summary += [location["summary"]] * (location.get("explanation") == "part")
        details["location"] = location
    return {"summary": " ".join(summary), "facts": tuple(facts), "details": details}
