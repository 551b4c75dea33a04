"""What the members show together: changes too small for one, and sensors that disagree."""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from modewatch import MAX_CONDITIONS, Change
from modewatch.pooling.pool import Pool
from modewatch.pooling.sharing import Reading, References
from modewatch.pooling.witness import Witness
from modewatch_service.monitor import Alarm, AlarmKind, AlarmMode, Fact, Hint, Result, Subject
from modewatch_service.monitor.alarms import alarm_id
from modewatch_service.monitor.checks.membership import DISAGREEMENT
from modewatch_service.monitor.checks.modes import wording
from modewatch_service.monitor.checks.modes.alarm import MODAL_CHANGE, severity_of
from modewatch_service.structures.rounds import Arrivals, Round, followed, line_up
from modewatch_service.structures.state import Feed, StructureDraft, StructureState, owner_of

BATCH = 100
"""The most results of a sensor in one step, and how far back a sensor's feed begins."""

_HOLD_S, _HOLD_FOR_BACKLOG_S = 15.0, 120.0
_QUORUM = 3
_SOURCE_LOST_AFTER = 20  # rounds
_BLAMED = "The other sensors do not show it, so the sensor is the suspect."


def feed_of(draft: StructureDraft, sensor: str, windows_processed: int) -> Feed:
    """Where to go on reading a sensor's results."""
    feed = draft.state.feeds.get(sensor)
    if feed is None or feed.cursor > windows_processed + BATCH:
        return Feed(cursor=max(windows_processed - BATCH, 0))
    return feed


def advance(
    draft: StructureDraft,
    pool: Pool | None,
    references: References | None,
    members: Mapping[str, Arrivals],
) -> Pool | None:
    """Take the rounds that are complete into the pool.

    Args:
        draft: The structure.
        pool: As it was; None before the first round.
        references: Of all sensors that have one, if any differs from the pool's; else None.
        members: What each sensor has to offer.
    """
    sensors = references if references is not None else pool.witnesses if pool else ()
    feeds = {
        s: followed(feed_of(draft, s, members[s].state.windows_processed), members[s])
        for s in sensors
    }
    if pool and draft.state.accepted:
        pool.accept()
    if pool and references is not None:
        pool = pool.rearranged(references)
    since = pool.clock.newest if pool else None
    for taken in line_up(feeds, members, since, draft.at) if len(feeds) > 1 else ():
        if (pool := pool or _start(references, members, feeds, taken)) is None:
            continue
        time, results = taken
        usable = {
            sensor: _reading(result)
            for sensor, result in results.items()
            if result.reference_version == pool.witnesses[sensor].version
        }
        if usable:
            conditions = _conditions(draft, results)
            pool.update(time, conditions, usable, left_out=draft.state.suspects)
    versions = {s: v for s, member in members.items() if (v := member.state.reference_version)}
    to_start = pool is None and references is not None and Pool.is_possible(references)
    draft.set(
        feeds=feeds,
        accepted=False,
        versions={} if to_start else versions,
        evidence=round(pool.evidence, 3) if pool else None,
        shared_modes=tuple(pool.shared()) if pool else (),
        pooled=_pooled(draft, pool) if pool else None,
    )
    return pool


def judge(
    draft: StructureDraft,
    pool: Pool | None,
    findings: Sequence[Alarm],
    members: Mapping[str, Arrivals],
) -> tuple[list[Alarm], dict[str, str]]:
    """All findings with the structure's own, and those that are no change of it, with the reason.

    A sensor's finding is held back for a moment while the others' windows of that time are still
    on their way. Those are in `draft.state.held`.
    """
    state = draft.state
    modal = [f for f in findings if f.kind == MODAL_CHANGE.name and f.id not in state.settled]
    gathered = {finding for change in state.changes for finding in change.findings}
    blamed, held = [], {}
    for finding in modal:
        witness = pool.witnesses.get(finding.sensor_id) if pool else None
        alone = not state.pooled and all(
            other is finding or other.id in state.blamed or not other.active for other in modal
        )
        stays = finding.id in state.blamed and (alone or not finding.active)
        lone = alone and finding.id not in gathered
        if stays or (lone and witness and _is_own(state, witness, finding)):
            blamed.append(finding)
        elif pool and witness and finding.active and (alone or witness.disagrees):
            if _is_contradicted(pool, finding, state.feeds[finding.sensor_id]):
                blamed.append(finding)
            elif finding.id not in gathered and _is_early(draft, pool, finding, members):
                held[finding.id] = state.held.get(finding.id, draft.at)
    draft.set(blamed=tuple(finding.id for finding in blamed), held=held)
    own = _disagreements(draft, pool, [finding for finding in blamed if finding.active])
    withheld = dict.fromkeys((*held, *draft.state.blamed), _BLAMED)
    return [*findings, *filter(None, [state.pooled]), *own], withheld


def _start(
    references: References | None,
    members: Mapping[str, Arrivals],
    feeds: Mapping[str, Feed],
    first: Round,
) -> Pool | None:
    if references is None:
        return None
    states = [members[sensor].state for sensor in references]
    measured = any(result.temperature is not None for result in first[1].values())
    between = median(state.settings.windows_between_false_alarms for state in states)
    pool = Pool.start(references, measured, between)
    # An old baseline is of another season, and would make today's look like a change.
    if pool and all(s.windows_processed <= BATCH + s.settings.baseline_windows for s in states):
        pool.recall(references, first[0], median(feed.gap_s for feed in feeds.values()))
    return pool


def _reading(result: Result) -> Reading:
    hertz = [m.measured_hz if m.found and not m.vanished else math.nan for m in result.modes]
    return Reading(hertz, [mode.shift_std for mode in result.modes], result.load)


def _conditions(draft: StructureDraft, results: Mapping[str, Result]) -> dict[str, float]:
    """Each from one sensor, since two thermometers in turn would look like wild weather."""
    sources, found = dict(draft.state.condition_sources), {}
    for sensor, result in results.items():
        for name, value in result.conditions.items():
            source, missed = sources.get(name, (sensor, 0))
            if source == sensor or missed > _SOURCE_LOST_AFTER:
                sources[name], found[name] = (sensor, 0), value
    aged = {name: (source, missed + 1) for name, (source, missed) in sources.items()}
    draft.set(condition_sources=dict(list(aged.items())[:MAX_CONDITIONS]))
    return found


def _is_own(state: StructureState, witness: Witness, finding: Alarm) -> bool:
    """Whether a suspect repeats its disagreement, which may be over by the time it is read."""
    suspect = witness.disagrees or finding.sensor_id in state.suspects
    return suspect and all(m.index in witness.modes and not m.vanished for m in finding.modes)


def _is_contradicted(pool: Pool, finding: Alarm, feed: Feed) -> bool:
    if any(mode.vanished for mode in finding.modes) or feed.last is None:
        return False
    rounds = round((feed.last - finding.onset) / feed.gap_s) if feed.gap_s else 0
    shifts = {mode.index: mode.shift for mode in finding.modes}
    return pool.contradicts(finding.sensor_id, shifts, rounds)


def _is_early(
    draft: StructureDraft, pool: Pool, finding: Alarm, members: Mapping[str, Arrivals]
) -> bool:
    behind = draft.state.feeds[finding.sensor_id].cursor < max(finding.window_sequences) - 1
    patience = _HOLD_FOR_BACKLOG_S if any(m.more for m in members.values()) else _HOLD_S
    waited = draft.at - draft.state.held.get(finding.id, draft.at)
    return len(pool.witnesses) >= _QUORUM and behind and waited < patience


def _pooled(draft: StructureDraft, pool: Pool) -> Alarm | None:
    """The change of the shared modes, in the form of a finding of the sensor that sees most."""
    old = draft.state.pooled
    if (change := pool.change()) is None or not change.modes:
        return old if change else None
    witnesses = {s: w for s, w in pool.witnesses.items() if s not in draft.state.suspects}
    seen = {s: [m for m in change.modes if w.modes[m.index] >= 0] for s, w in witnesses.items()}
    if not any(seen.values()):
        return old
    sensor = max(seen, key=lambda sensor: len(seen[sensor]))
    moved = [AlarmMode.model_validate(mode, from_attributes=True) for mode in change.modes]
    measured = any(cause.code == "temperature" for cause in change.ruled_out)
    fields = _figures(change) | {
        "sensor_id": sensor,
        "sensors": tuple(s for s in seen if seen[s]),
        "summary": wording.modal_summary(moved, len(pool.hertz), None, measured, change.gradual),
        "modes": tuple(
            mode.replace(index=own)
            for mode in moved
            if (own := int(witnesses[sensor].modes[mode.index])) >= 0
        ),
        "reference_version": witnesses[sensor].version,
    }
    if old is None:
        return _finding(draft, MODAL_CHANGE, details={"pooled": True}, **fields)
    # A repair leaves the figures for the record.
    largest = max((abs(mode.shift) for mode in old.modes), default=0.0)
    return old.replace(**fields) if abs(change.modes[0].shift) > 0.8 * largest else old


def _figures(change: Change) -> dict[str, Any]:
    return {
        "severity": severity_of(change),
        "onset": change.onset,
        "onset_std_s": change.onset_std,
        "gradual": change.gradual,
        "ruled_out": tuple(Hint(code=cause.code, text=cause.text) for cause in change.ruled_out),
    }


def _disagreements(draft: StructureDraft, pool: Pool | None, blamed: list[Alarm]) -> list[Alarm]:
    """A finding for each suspect. One that stands keeps its id, and ends with the suspicion."""
    standing = {
        change.alarm.sensor_id: change.alarm.replace(id=change.lead)
        for change in draft.state.changes
        if change.alarm.kind == DISAGREEMENT.name
    }
    claims = {finding.sensor_id: finding for finding in blamed}
    witnesses = pool.witnesses if pool else {}
    found = []
    for sensor in {*claims, *(s for s, w in witnesses.items() if w.disagrees)} - standing.keys():
        assert pool is not None
        claim, others = claims.get(sensor), len(witnesses) - 1
        worst = max(claim.modes, key=lambda mode: abs(mode.shift)) if claim else None
        hertz, size = (worst.frequency_hz, worst.shift) if worst else pool.departure(sensor)
        reads = f"{abs(size):.1%} {'lower' if size < 0 else 'higher'}"
        found.append(
            _finding(
                draft,
                DISAGREEMENT,
                sensor_id=sensor,
                severity="minor",
                summary=f"Sensor {sensor} reads the {hertz:.3g} Hz mode {reads} than the "
                "structure's other sensors do, so it is the suspect.",
                onset=claim.onset if claim else pool.clock.newest,
                facts=(
                    Fact(label="Suspect", value=sensor, note=f"Against {others} other sensors"),
                    Fact(label="It reads", value=reads, note=f"The {hertz:.3g} Hz mode"),
                ),
                window_ids=claim.window_ids if claim else (),
                window_sequences=claim.window_sequences if claim else (),
            )
        )
    for sensor, finding in standing.items():
        suspect = sensor in claims or (sensor in witnesses and witnesses[sensor].disagrees)
        found.append(finding.replace(active=suspect))
    return found


def _finding(draft: StructureDraft, kind: AlarmKind, **fields: Any) -> Alarm:
    state = draft.state
    return Alarm(
        id=alarm_id(owner_of(state.id), kind.name, fields["sensor_id"], state.alarms_raised),
        subject=Subject(type="structure", id=state.id),
        kind=kind.name,
        category=kind.category,
        title=kind.title,
        raised_at=draft.at,
        **fields,
    )
