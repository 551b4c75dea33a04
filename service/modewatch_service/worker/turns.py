"""A turn: a sensor's next waiting items, taken in order through the pure step into one change."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from modewatch import Reference
from modewatch.errors import FormatError
from modewatch_service import monitor
from modewatch_service.monitor import Command, Needs, Outcome, SensorState, Window
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.store.changes import Change
from modewatch_service.store.payloads import unpack_window
from modewatch_service.store.work import Item, Turn

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Progress:
    """How far a turn came. It stops early, with `needs`, at a window that calls for slow work."""

    change: Change
    needs: Needs | None = None
    monitor: SavedMonitor | None = None
    """As the change leaves it."""
    arrivals: list[float] = field(default_factory=list)
    """When each finished window had been accepted."""


def take_turn(
    turn: Turn,
    reference: Reference | None,
    held: Sequence[Window] | None = None,
    cached: SavedMonitor | None = None,
) -> Progress:
    """Work through the items. `held` answers the `needs` of an earlier try at the first.

    `cached` is the monitor that this worker's last turn left, which may be out of date.
    """
    fresh = cached is not None and cached.data == turn.monitor
    saved = cached if fresh else SavedMonitor(turn.monitor)
    progress = Progress(start_change(turn), monitor=saved)
    change = progress.change
    for item in turn.items:
        assert change.state is not None
        if item.is_window:
            outcome, window = _step(change.state, item, reference, held, progress.monitor)
            if isinstance(outcome, Needs):
                progress.needs = outcome
                break
            change.finish_window(item.size)
            progress.arrivals.append(window.received_at)
            change.add(outcome)
        else:
            outcome, command = _apply(change.state, item, reference, progress.monitor)
            change.finish_command(item.number, outcome.refused)
            change.add(outcome, command)
        if outcome.monitor is not None:
            progress.monitor = outcome.monitor
        if outcome.reference:
            reference = outcome.reference.reference
    return progress


def give_up(turn: Turn, reason: str) -> Change:
    """Record the first item as failed or refused, so that those behind it get their turn."""
    change, item = start_change(turn), turn.items[0]
    assert change.state is not None
    if item.is_window:
        change.finish_window(item.size)
        change.add(monitor.fail(change.state, _unpack(item, change.state)[0], reason))
    else:
        change.finish_command(item.number, reason)
    return change


def start_change(turn: Turn) -> Change:
    """An empty change to the sensor as it was read."""
    state = None if turn.state is None else SensorState.model_validate_json(turn.state)
    return Change(turn.sensor_id, turn.version, state)


def _unpack(item: Item, state: SensorState) -> tuple[Window, str | None]:
    """The window or, if its bytes are lost, an empty one and the reason."""
    try:
        return unpack_window(item.payload), None
    except FormatError as error:
        rate = state.settings.sample_rate or 1.0
        return Window(f"lost-{item.number}", np.empty((0, 1)), rate, time.time()), str(error)


def _step(
    state: SensorState,
    item: Item,
    reference: Reference | None,
    held: Sequence[Window] | None,
    saved: SavedMonitor | None,
) -> tuple[Outcome | Needs, Window]:
    window, problem = _unpack(item, state)
    if problem:
        return monitor.fail(state, window, problem), window

    def again() -> SavedMonitor:
        repeated = monitor.step(state, window, reference, held, saved)
        assert isinstance(repeated, Outcome)
        assert repeated.monitor is not None
        return repeated.monitor

    outcome = monitor.step(state, window, reference, held, saved)
    if isinstance(outcome, Outcome) and outcome.monitor is not None:
        outcome.monitor.comes_from(again)
    return outcome, window


def _apply(
    state: SensorState, item: Item, reference: Reference | None, saved: SavedMonitor | None
) -> tuple[Outcome, Command | None]:
    try:
        command = Command.model_validate_json(item.payload)
        in_use = reference if state.reference_version else None
        return monitor.apply(state, command, in_use, saved), command
    except Exception as error:
        log.exception("A command for sensor %s failed.", state.sensor_id)
        refusal = f"the command failed ({type(error).__name__}); see the log"
        return Outcome(state, refused=refusal), None
