"""The step that every window takes: through each check in turn, to a result."""

import logging
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modewatch import InputError, ModewatchError, Reference
from modewatch_service.monitor.clock import MAX_STRETCH, observe
from modewatch_service.monitor.conditions import conditions_of
from modewatch_service.monitor.draft import Draft, WindowsNeeded
from modewatch_service.monitor.history import roll_up
from modewatch_service.monitor.outcome import Needs, Outcome
from modewatch_service.monitor.results import Result
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.monitor.state import SensorState
from modewatch_service.monitor.timeline import place
from modewatch_service.monitor.windows import MAX_RECENT_WINDOWS, Window
from modewatch_service.monitor.wording import span

logger = logging.getLogger(__name__)


def step(
    state: SensorState,
    sent: Window,
    reference: Reference | None,
    held: Sequence[Window] | None = None,
    monitor: SavedMonitor | None = None,
) -> Outcome | Needs:
    """Take in one window. `reference` is the one numbered `state.reference_version`.

    `monitor` is the last one that an outcome held.

    Learning and dating an alarm are slow and need earlier windows. For these the step answers
    `Needs` and changes nothing; call it again with those windows as `held`, oldest first.
    A window that cannot be processed gives a failed result, never an exception.
    """
    try:
        draft, window = _arrived(state, sent, monitor or None)
        draft.reference = None if state.reference_version is None else reference
        if held is not None:
            draft.held = dict(zip(sorted(state.retained)[::-1], held[::-1], strict=False))
        _examine(draft, window)
        return _finished(draft)
    except WindowsNeeded as needed:
        return Needs(needed.args[0], tuple(sorted(state.retained)))
    except ModewatchError as error:
        return fail(state, sent, str(error))
    except Exception as error:
        logger.exception("the engine failed on a window of sensor %s", state.sensor_id)
        return fail(state, sent, f"the engine failed ({type(error).__name__}: {error})")


def fail(state: SensorState, window: Window, message: str) -> Outcome:
    """Count a window as failed, and move on."""
    draft, window = _arrived(state, window)
    draft.set(windows_failed=state.windows_failed + 1, clock=state.clock.replace(previous=None))
    draft.result = _result(draft, window, status="failed", error=message[:1000])
    return _finished(draft)


def _arrived(
    state: SensorState, window: Window, monitor: SavedMonitor | None = None
) -> tuple[Draft, Window]:
    """What any window changes, whatever it holds, and the window as the checks are to see it."""
    draft = Draft(state, window.received_at, monitor=monitor)
    window = _placed(draft, window)
    draft.set(
        windows_processed=state.windows_processed + 1,
        last_window_id=window.id,
        last_seen=window.received_at,
        recent_ids=(*state.recent_ids, window.id)[-MAX_RECENT_WINDOWS:],
    )
    for check in state.running:
        check.on_arrival(draft, window)
    if state.pause and state.pause.is_over(window.received_at):
        draft.end_pause()
    return draft, window


def _placed(draft: Draft, sent: Window) -> Window:
    """The window at the time at which it counts, with the conditions posted for that time."""
    state, window = draft.state, sent
    timeline, timestamp, draft.late = place(state.timeline, sent, state.last_seen)
    draft.set(timeline=timeline, windows_late=state.windows_late + draft.late)
    if timestamp != sent.timestamp:
        window = replace(window, timestamp=timestamp)
        side = "ahead" if sent.time > window.time else "behind"
        draft.warnings.append(
            f"The sender's clock is {span(abs(sent.time - window.time))} {side}, so the window "
            "is filed under another time than its own; set the clock."
        )
    if state.posted:
        window = replace(window, conditions=conditions_of(window, state.posted))
    if window is not sent:
        amendment = {state.windows_processed + 1: (timestamp, dict(window.conditions))}
        draft.set(amended=state.amended | amendment)
    return window


def _examine(draft: Draft, window: Window) -> None:
    state = draft.before
    _register(draft, window)
    if state.settings.clock_correction and not draft.late:
        draft.set(clock=observe(state.clock, window))
    if draft.state.pause:
        return
    checksum = zlib.crc32(np.ascontiguousarray(window.samples).data)
    draft.set(checksums=(*state.checksums[-1:], checksum))
    for check in state.running:
        check.on_window(draft, window)

    if not draft.usable:
        draft.set(windows_faulty=state.windows_faulty + 1)
        draft.result = _result(draft, window, status="faulty")
    elif draft.verdict:
        draft.result = _result(draft, window, status="checked", **draft.verdict)
    else:
        draft.result = _result(draft, window, status="measured")
    hour, day, draft.buckets = roll_up(state.hour, state.day, draft.result)
    draft.set(hour=hour, day=day)


def _register(draft: Draft, window: Window) -> None:
    """Take the rate and the channel count from a first window, and hold later ones to them."""
    settings = draft.state.settings
    channels = window.samples.shape[1]
    if settings.sample_rate is None or settings.channels is None:
        settings = settings.replace(
            sample_rate=settings.sample_rate or float(window.sample_rate),
            channels=settings.channels or channels,
        )
        draft.set(settings=settings)
    assert settings.sample_rate is not None
    off = abs(window.sample_rate / settings.sample_rate - 1)
    if channels != settings.channels or off > MAX_STRETCH:
        raise InputError(
            f"the window has {channels} channel(s) at {window.sample_rate:g} Hz, but the sensor "
            f"is set to {settings.channels} at {settings.sample_rate:g} Hz"
        )


def _finished(draft: Draft) -> Outcome:
    """Hold on to recent windows only while an alarm may be on its way."""
    wanted = max(check.recent_wanted(draft) for check in draft.state.running)
    draft.set(recent_ids=draft.state.recent_ids[-wanted:])
    if amended := draft.state.amended:
        retained = draft.state.retained
        draft.set(amended={number: amended[number] for number in amended if number in retained})
    return draft.outcome()


def _result(draft: Draft, window: Window, **fields: object) -> Result:
    return Result.model_validate(
        {
            "window_id": window.id,
            "sequence": draft.state.windows_processed,
            "time": window.time,
            "reference_version": draft.before.reference_version,
            "temperature": window.temperature,
            "conditions": window.conditions,
            "late": draft.late,
            "warnings": draft.warnings,
            "faults": draft.faults,
            "readings": draft.readings,
            **fields,
        }
    )
