"""Gathering healthy windows, and learning or extending a reference from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from modewatch import ModewatchError, learn
from modewatch.tracking.conditions import possible
from modewatch_service.monitor.checks.modes import alarm as alarms
from modewatch_service.monitor.checks.modes import tracking
from modewatch_service.monitor.checks.modes.correction import at_one_rate
from modewatch_service.monitor.checks.modes.state import RELEARN_ON, Collection, ModeState
from modewatch_service.monitor.settings import MAX_BASELINE_VALUES, MIN_BASELINE_WINDOWS
from modewatch_service.monitor.windows import TEMPERATURE, Window

if TYPE_CHECKING:
    from modewatch_service.monitor import Draft, SensorState

GIVE_UP_CHANNEL_AFTER = 10


def collect(draft: Draft, state: ModeState, window: Window) -> ModeState:
    """Add the window to the baseline if it belongs there, and learn once there are enough."""
    if state.collection and draft.dead_channels != state.unwatched_channels:
        state, belongs = _with_dead_channels(state, state.collection, draft.dead_channels)
        if not belongs:
            return state
    if (collection := state.collection) is None:
        return state
    most = 2 * max(draft.state.settings.baseline_windows, collection.batch)
    size = window.samples.size
    collection = collection.replace(
        collected=collection.collected + 1, values=collection.values + size, passed_over=0
    )
    baseline = (*state.baseline, draft.state.windows_processed)[-most:]
    state = state.replace(collection=collection, baseline=baseline)
    if collection.collected < collection.needed and collection.values + size <= MAX_BASELINE_VALUES:
        return state
    return _conclude(draft, state, collection, [*draft.earlier(baseline[:-1], "baseline"), window])


def _with_dead_channels(
    state: ModeState, collection: Collection, dead: tuple[int, ...]
) -> tuple[ModeState, bool]:
    """The state when other channels are dead than before, and whether the window is of use.

    A channel that stays dead is left out of the reference, or the sensor would never finish
    learning. If it comes back in time, the baseline starts again with it.
    """
    unwatched = set(state.unwatched_channels)
    if collection.purpose == "extend":
        return state, unwatched.issuperset(dead)
    waiting = collection.collected and collection.passed_over < GIVE_UP_CHANNEL_AFTER
    if waiting and not unwatched.issuperset(dead):
        collection = collection.replace(passed_over=collection.passed_over + 1)
        return state.replace(collection=collection), False
    if not unwatched.issubset(dead):
        collection = Collection(needed=collection.batch, batch=collection.batch)
        state = state.replace(collection=collection, baseline=())
    return state.replace(unwatched_channels=dead), True


def _conclude(
    draft: Draft, state: ModeState, collection: Collection, windows: Sequence[Window]
) -> ModeState:
    """Learn a reference, or extend the one in use. On failure, say why and gather more windows.

    The newest batch is tried alone first, since what spoilt an earlier one may have passed.
    """
    tries = [windows[-collection.batch :]]
    if len(windows) > collection.batch:
        tries.append(windows)
    problem = ""
    for chosen in tries:
        try:
            _adopt(draft, state.unwatched_channels, _enough_of(chosen, collection))
        except ModewatchError as error:
            problem = str(error)
        except Exception as error:  # One odd baseline must not stop a sensor for good.
            problem = f"the engine failed on these windows ({type(error).__name__}: {error})"
        else:
            return state.replace(collection=None, baseline=(), evidence_level=0.0)
    problem = f"{problem.rstrip('.')}. The next try comes after {collection.batch} more windows."
    needed = collection.collected + collection.batch
    values = sum(window.samples.size for window in tries[0])
    if values > MAX_BASELINE_VALUES / 2:  # they would leave the next batch too little room
        state, values = state.replace(baseline=()), 0
    collection = collection.replace(needed=needed, values=values, problem=problem)
    return state.replace(collection=collection)


def _enough_of(windows: Sequence[Window], collection: Collection) -> Sequence[Window]:
    """Where a few long windows have filled the baseline, cut them into as many as are needed."""
    if len(windows) >= MIN_BASELINE_WINDOWS or collection.collected >= collection.needed:
        return windows
    length = sum(len(window.samples) for window in windows) // (2 * MIN_BASELINE_WINDOWS)
    return [
        replace(
            window,
            samples=window.samples[first : first + length],
            timestamp=window.timestamp and window.timestamp + first / window.sample_rate,
        )
        for window in windows
        for first in range(0, len(window.samples) - length + 1, length)
    ]


def _adopt(draft: Draft, unwatched: Sequence[int], windows: Sequence[Window]) -> None:
    sensor, old = draft.state, draft.reference
    rate = old.sample_rate if old and sensor.clock.intervals_ppm else None
    arrays, windows, rate = _prepared(sensor, unwatched, windows, rate)
    measured = [
        (array, window.temperature)
        for array, window in zip(arrays, windows, strict=True)
        if window.temperature is not None and possible(TEMPERATURE, window.temperature)
    ]
    chosen, temperatures = arrays, None
    if len(measured) >= max(MIN_BASELINE_WINDOWS, 2 * len(arrays) / 3):
        chosen, temperatures = map(list, zip(*measured, strict=True))
    if old is None:
        settings = sensor.settings
        wishes = {name: getattr(settings, name) for name in RELEARN_ON}
        new = learn(chosen, rate, temperatures, settings.false_alarm_rate, **wishes)
        return tracking.begin(draft, new, arrays, windows)
    new, monitor = old.extend(chosen, temperatures), tracking.restore(draft, old)
    if any(sensor.alarm(kind) for kind in alarms.KINDS):
        monitor.accept()
    monitor.adopt(new)
    tracking.save(draft, monitor, "extended")
    alarms.clear_all(draft, "The reference was extended with the latest windows.")


def _prepared(
    sensor: SensorState, unwatched: Sequence[int], windows: Sequence[Window], rate: float | None
) -> tuple[list[NDArray[Any]], Sequence[Window], float]:
    """Arrays of one length and one true rate, the windows that they come from, and that rate."""
    undated = [replace(window, timestamp=None) for window in windows]
    timed = windows if sensor.settings.clock_correction else undated
    arrays, rate = at_one_rate(timed, sensor.clock.stretch, rate)

    # A few short windows are dropped, so that they don't cut all the others down.
    usual = np.median([len(array) for array in arrays])
    kept = [place for place, array in enumerate(arrays) if len(array) >= 0.9 * usual]
    if len(kept) >= MIN_BASELINE_WINDOWS:
        arrays, windows = [arrays[place] for place in kept], [windows[place] for place in kept]

    length = min(len(array) for array in arrays)
    arrays = [array[:length] for array in arrays]
    if unwatched:
        watched = ~np.isin(np.arange(arrays[0].shape[1]), unwatched)
        arrays = [array * watched for array in arrays]
    return arrays, windows, rate
