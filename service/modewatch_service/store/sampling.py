"""Which windows the archive keeps the samples of. `lua/archive_commit.lua` acts on it."""

from collections.abc import Iterable
from typing import Any

from modewatch_service.monitor import MAX_RECENT_WINDOWS, Outcome, SensorState

WINDOWS_AFTER_AN_ALARM = 8
ONE_WINDOW_IN = 60
"""Besides the first of each hour."""


def orders(steps: Iterable[tuple[SensorState, Outcome]]) -> list[tuple[Any, ...]]:
    """For the transitions of a change, each with the state before it, what to keep and why."""
    found: list[tuple[Any, ...]] = []
    for before, outcome in steps:
        state = outcome.state
        sequence = state.windows_processed
        is_window = sequence > before.windows_processed
        if is_window and outcome.reference and outcome.reference.origin in ("learnt", "extended"):
            found.append(("keep", "baseline", sorted({*before.retained, sequence})))
        if raised := state.alarms_raised - before.alarms_raised:
            # Counted, since those that a structure gathers make no event.
            new = [e.alarm for e in outcome.events if e.entry.action == "raised"]
            # A loose cable raises alarms by the thousand, and must not crowd out a real one.
            reason = "fault" if sum(a.category == "sensor" for a in new) >= raised else "alarm"
            recent = sorted({*before.recent, sequence})[-MAX_RECENT_WINDOWS:]
            found.append(("keep", reason, recent))
            found.append(("follow", reason, sequence + WINDOWS_AFTER_AN_ALARM))
        if is_window:
            moment = outcome.result.time if outcome.result else state.last_seen or 0
            # One that never learns would otherwise have all its windows kept as a baseline.
            learning = before.status == "learning" and 2 * state.settings.baseline_windows
            is_due = sequence % ONE_WINDOW_IN == 0
            found.append(("window", sequence, int(moment // 3600), is_due, learning))
    return found
