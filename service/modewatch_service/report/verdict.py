"""The finding in plain words. It never says "no change" of a time that was not watched."""

from dataclasses import dataclass

from modewatch_service.monitor import Alarm
from modewatch_service.monitor.advice import advice
from modewatch_service.monitor.wording import listed
from modewatch_service.report.findings import Findings
from modewatch_service.report.page import Tone
from modewatch_service.report.period import DAY_S, day
from modewatch_service.wording import plural

_ENOUGH_DAYS = 0.8
_STALE_DAYS = 3
_MOST_NAMED = 3
_STOP_THE_WATCH = ("blind", "flat", "repeated", "silent")
_FACTS_TOLD = ("Where", "Modes after it")


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    sentences: list[str]
    advice: tuple[str, ...] = ()


def verdict(findings: Findings) -> Verdict:
    """The gravest finding makes the headline, and each one has a sentence."""
    thing = (
        "machine"
        if findings.sensors and all(s.is_machine for s in findings.sensors)
        else "structure"
    )
    alarms = [alarm for alarm, _ in findings.alarms]
    shaking = [alarm for alarm in alarms if alarm.category == "vibration"]
    standing = [alarm for alarm in findings.changes if findings.stood_at_end(alarm)]
    shaking_still = [a for a in shaking if a.kind != "event" and findings.stood_at_end(a)]
    watched = {start for sensor in findings.sensors for start in sensor.checked_by_day}
    faults = [alarm for alarm in alarms if alarm.category == "sensor"]
    sentences = [
        *_told(findings, findings.changes + shaking),
        *_limits(findings),
        _coverage(findings, watched),
        *_faults(findings, faults),
    ]
    steps = next((advice(alarm) for alarm in standing + shaking_still if alarm.active), ())
    unseeing = {a.sensor_id for a in faults if a.active and a.kind in _STOP_THE_WATCH}
    cases: list[tuple[object, Tone, str]] = [
        (standing, "bad", f"The {thing} has changed"),
        (shaking_still, "bad", "Vibration was too high at the end of the period"),
        (findings.changes, "warn", f"The {thing} changed, and the alarm has ended"),
        (not watched, "warn", f"Cannot tell whether the {thing} has changed"),
        (
            _is_stale(findings, watched) or all(s.id in unseeing for s in findings.sensors),
            "warn",
            f"Cannot tell whether the {thing} has changed lately",
        ),
        (shaking, "warn", "No lasting change was detected, but vibration was high at times"),
        (
            len(watched) < _ENOUGH_DAYS * len(findings.days),
            "warn",
            "No change was detected, but much of the period was not watched",
        ),
        (True, "good", f"No change of the {thing} was detected"),
    ]
    _, tone, headline = next(case for case in cases if case[0])
    return Verdict(tone, headline, sentences, steps)


def _is_stale(findings: Findings, watched: set[float]) -> bool:
    return bool(watched) and findings.period.until - max(watched) > (_STALE_DAYS + 1) * DAY_S


def _told(findings: Findings, alarms: list[Alarm]) -> list[str]:
    """Those that still stand come first."""
    alarms = sorted(alarms, key=lambda alarm: not findings.stood_at_end(alarm))
    sentences = []
    for alarm in alarms[:_MOST_NAMED]:
        began = day(alarm.onset)
        if alarm.kind == "event":
            when = f"on {began}"
        elif alarm.cleared_at is None or findings.stood_at_end(alarm):
            when = f"since {began}"
        else:
            when = " to ".join(dict.fromkeys([began, day(alarm.cleared_at)]))
        facts = (
            f" {f.label}: {f.value.rstrip('.')}."
            for f in alarm.facts
            if f.label in _FACTS_TOLD and f.value not in alarm.summary
        )
        sentences.append(f"{alarm.title}, {when}: {alarm.summary}{''.join(facts)}")
    if (more := len(alarms) - _MOST_NAMED) > 0:
        sentences.append(f"The section on alarms has {more:,} more like these.")
    return sentences


def _limits(findings: Findings) -> list[str]:
    levels = [b.levels for sensor in findings.sensors for b in sensor.days if b.levels]
    shares = [each.limit_share for each in levels if each.limit_share is not None]
    if not shares:
        return []
    share = f"{max(shares):.0%} of" if max(shares) < 2 else f"{max(shares):,.1f} times"
    highest = f"The highest level was {share} its limit."
    readings = (s.latest.readings.levels for s in findings.sensors if s.latest)
    if any(reading and reading.caveat for reading in readings):
        highest += " It may read low, since the sensors cover only part of the standard's band."
    if over := sum(each.windows_over_warning for each in levels):
        return [
            f"Vibration was over a warning or alarm level in {plural(over, 'window')}. {highest}"
        ]
    return [f"Vibration stayed within its limits. {highest}"]


def _coverage(findings: Findings, watched: set[float]) -> str:
    if not watched:
        if any(bucket.levels for sensor in findings.sensors for bucket in sensor.days):
            return "Vibration was measured, but no baseline was ready, or no mode could be seen."
        return "No usable data came in this period."
    count, began = len(findings.days), findings.began or 0
    share = f"{len(watched):,} of {plural(count, 'day')}"
    since = f" since monitoring began on {day(began)}" * (began > findings.period.since)
    last = f" The last was on {day(max(watched))}." * _is_stale(findings, watched)
    return f"Checks were made on {share}{since}.{last}"


def _faults(findings: Findings, faults: list[Alarm]) -> list[str]:
    if not faults:
        return []
    names = {sensor.id: sensor.name for sensor in findings.sensors}
    left = [names.get(a.sensor_id, a.sensor_id) for a in faults if findings.stood_at_end(a)]
    ending = f"Still in need of attention: {listed(sorted({*left}))}." if left else "None remains."
    return [f"The equipment had {plural(len(faults), 'fault')}. {ending}"]
