"""The alarms with what was done about each, and what operators did to the sensors."""

from modewatch_service.monitor import Alarm, AuditEntry
from modewatch_service.monitor.alarms import SYSTEM
from modewatch_service.monitor.wording import span
from modewatch_service.report.findings import Findings
from modewatch_service.report.page import (
    bullets,
    details,
    note,
    paragraph,
    section,
    subsection,
    table,
)
from modewatch_service.report.period import moment

_MOST_IN_FULL = 20
_MOST_ROWS = 100
_DEEDS = {
    "configure": "Changed settings",
    "relearn": "Started a new baseline",
    "extend": "Extended the baseline",
    "import": "Imported a reference",
    "select": "Changed the watched modes",
    "accept": "Accepted a change as normal",
    "pause": "Paused",
    "resume": "Resumed",
}


def alarms(findings: Findings) -> str:
    """Changes and strong vibration are told in full, and the equipment's faults in a table."""
    grave = [each for each in findings.alarms if each[0].category != "sensor"]
    grave.sort(key=lambda each: each[0].category != "structure")
    faults = [each for each in findings.alarms if each[0].category == "sensor"]
    return section(
        "Alarms, and what was done",
        paragraph("No alarm was raised or stood in this period." * (not findings.alarms)),
        *(_in_full(findings, *each) for each in grave[:_MOST_IN_FULL]),
        subsection("Further alarms", _listed(findings, grave[_MOST_IN_FULL:])),
        subsection("Faults of the equipment", _listed(findings, faults)),
        subsection("Work on the sensors", _actions(findings)),
    )


def _in_full(findings: Findings, alarm: Alarm, trail: list[AuditEntry]) -> str:
    facts = [(f.label, f.value + f" ({f.note})" * bool(f.note)) for f in alarm.facts]
    doubt = f" \u00b1\u00a0{span(alarm.onset_std_s)}" if alarm.onset_std_s else ""
    is_one_of_many = len(findings.sensors) > 1 and not alarm.sensors
    ruled_out = " ".join(cause.text for cause in alarm.ruled_out)
    return subsection(
        f"{alarm.title} ({alarm.severity})",
        paragraph(alarm.summary),
        details(
            [
                (
                    "Onset, as estimated",
                    moment(alarm.onset) + doubt + ", gradually" * alarm.gradual,
                ),
                ("Raised", moment(alarm.raised_at)),
                ("Ended", _ended(alarm)),
                ("Sensor", _sensor(findings, alarm.sensor_id) * is_one_of_many),
                *facts,
            ]
        ),
        note(ruled_out and f"Ruled out: {ruled_out}"),
        *(note(hint.text) for hint in alarm.hints),
        bullets(_done(trail)),
    )


def _listed(findings: Findings, listed: list[tuple[Alarm, list[AuditEntry]]]) -> str:
    rows = [
        (
            f"{_sensor(findings, a.sensor_id)}: {a.title.lower()}",
            moment(a.onset),
            _ended(a),
            " ".join(_done(trail)),
        )
        for a, trail in listed
    ]
    return _cut([("What", "From", "Until", "What was done"), *rows])


def _actions(findings: Findings) -> str:
    done = [(action, sensor) for sensor in findings.sensors for action in sensor.actions]
    rows = [
        (
            moment(action.at),
            sensor.name,
            _DEEDS.get(action.kind, action.kind.capitalize())
            + f": {', '.join(action.changes).replace('_', ' ')}" * bool(action.changes),
            action.by,
            action.comment or "",
        )
        for action, sensor in sorted(done, key=lambda each: each[0].at)
    ]
    return _cut([("When", "Sensor", "What", "Who", "Comment"), *rows])


def _cut(rows: list[tuple[str, ...]]) -> str:
    rest = f"These are the first {_MOST_ROWS}. The dashboard has the others."
    return table(rows[: _MOST_ROWS + 1]) + note(rest * (len(rows) > _MOST_ROWS + 1))


def _done(trail: list[AuditEntry]) -> list[str]:
    """What people did, and why an alarm ended."""
    told = [e for e in trail if e.by != SYSTEM or (e.action == "cleared" and e.comment)]
    lines = [
        entry.action.capitalize()
        + f" by {entry.by}" * (entry.by != SYSTEM)
        + f" on {moment(entry.at)}"
        + (f": {entry.comment}" if entry.comment else ".")
        for entry in told[-_MOST_IN_FULL:]
    ]
    return lines + ["Nobody has acknowledged it."] * all(entry.by == SYSTEM for entry in trail)


def _ended(alarm: Alarm) -> str:
    return "not yet" if alarm.cleared_at is None else moment(alarm.cleared_at)


def _sensor(findings: Findings, sensor_id: str) -> str:
    return next((s.name for s in findings.sensors if s.id == sensor_id), sensor_id)
