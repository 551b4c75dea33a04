"""Which windows the archive keeps the samples of. `lua/archive_commit.lua` acts on it."""

from collections.abc import Iterable
from typing import Any

from modewatch_service.monitor import Outcome, SensorState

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
        for event in outcome.events:
            if event.entry.action == "raised":
                # A loose cable raises alarms by the thousand, and must not crowd out a real one.
                reason = "fault" if event.alarm.category == "sensor" else "alarm"
                found.append(("keep", reason, event.alarm.window_sequences))
                found.append(("follow", reason, sequence + WINDOWS_AFTER_AN_ALARM))
        if is_window:
            moment = outcome.result.time if outcome.result else state.last_seen or 0
            # One that never learns would otherwise have all its windows kept as a baseline.
            learning = before.status == "learning" and 2 * state.settings.baseline_windows
            is_due = sequence % ONE_WINDOW_IN == 0
            found.append(("window", sequence, int(moment // 3600), is_due, learning))
    return found
