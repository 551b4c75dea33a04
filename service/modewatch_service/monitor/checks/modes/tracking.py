"""Fetching the sensor's `Monitor` from a draft, and putting it back."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from modewatch import MAX_CONDITIONS, Monitor, Reference
from modewatch.errors import FormatError
from modewatch_service.monitor.checks.modes.state import RELEARN_ON
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.monitor.windows import TEMPERATURE, Window

if TYPE_CHECKING:
    from modewatch_service.monitor import Draft, Origin


def restore(draft: Draft, reference: Reference) -> Monitor:
    """The saved monitor, or a new one for an imported reference or a sensor of format 1."""
    if draft.monitor is not None:
        try:
            return draft.monitor.restore(reference)
        except FormatError as error:
            draft.warnings.append(f"What was learnt of the conditions is lost. {error}")
    return _new(draft, reference)


def save(draft: Draft, monitor: Monitor, origin: Origin) -> None:
    """If its reference has changed, that becomes a new version of this origin."""
    assert monitor.reference is not None
    if monitor.reference is not draft.reference:
        draft.adopt(monitor.reference, origin)
    draft.monitor = SavedMonitor.of(monitor)


def set_aside(draft: Draft) -> None:
    """Keep what is known of the weather while other modes are learnt on the same structure."""
    if draft.reference is not None and draft.monitor is not None:
        monitor = restore(draft, draft.reference)
        monitor.accept()
        draft.monitor = SavedMonitor(monitor.to_bytes())


def begin(
    draft: Draft, reference: Reference, arrays: Sequence[NDArray[Any]], windows: Sequence[Window]
) -> None:
    """Start to watch with a reference that was just learnt from these windows."""
    monitor, settings = _new(draft, reference), draft.state.settings
    if draft.monitor is not None:
        with suppress(FormatError):  # A damaged one must not keep the sensor from watching.
            monitor = Monitor.from_bytes(draft.monitor.data)
            monitor.windows_between_false_alarms = settings.windows_between_false_alarms
            monitor.restrict(**{name: getattr(settings, name) for name in RELEARN_ON})
            monitor.adopt(reference)
    monitor.teach(arrays, [w.time for w in windows], [followed(w) for w in windows])
    save(draft, monitor, "learnt")


def followed(window: Window) -> dict[str, float]:
    """A window's own conditions and those posted apart may together be more than are followed."""
    names = sorted(window.conditions, key=lambda name: (name != TEMPERATURE, name))
    return {name: window.conditions[name] for name in names[:MAX_CONDITIONS]}


def _new(draft: Draft, reference: Reference) -> Monitor:
    names = ("windows_between_false_alarms", *RELEARN_ON)
    settings = {name: getattr(draft.state.settings, name) for name in names}
    return Monitor(reference.sample_rate, reference=reference, **settings)
