"""From the summed evidence to the alarm about the structure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from statistics import median
from typing import TYPE_CHECKING, Any

from modewatch import Evidence, MovedMode, Reference, Verdict
from modewatch_service.monitor.alarms import SEVERITIES, Alarm, AlarmKind, AlarmMode, Hint, Severity
from modewatch_service.monitor.checks.modes import wording
from modewatch_service.monitor.checks.modes.correction import common_shift
from modewatch_service.monitor.checks.modes.state import ModeState

if TYPE_CHECKING:
    from modewatch_service.monitor import Draft

MODAL_CHANGE = AlarmKind("modal_change", "structure", "Change of modes", acceptable=True)
CLEAR_LEVEL = 0.5
CLEAR_AFTER = 5
"""An alarm clears after this many windows in a row with the evidence under `CLEAR_LEVEL`."""
MAJOR_SHIFT = 0.01
CRITICAL_SHIFT = 0.03


def raise_alarm(
    draft: Draft,
    state: ModeState,
    reference: Reference,
    evidence: Evidence,
    verdict: Verdict,
    onset: float,
    refined: float | None,
) -> ModeState:
    hints = [Hint(code="warning", text=text) for text in (*verdict.warnings, *reference.warnings)]
    if state.collection:
        hints.append(wording.EXTENSION_HINT)
    draft.raise_alarm(
        MODAL_CHANGE,
        onset=onset if refined is None else refined,
        onset_refined=refined is not None,
        reference_version=draft.state.reference_version,
        **_described("minor", hints, [_listed(mode) for mode in evidence.moved], verdict),
    )
    return state.replace(collection=None, baseline=(), calm_windows=0)


def follow_alarm(
    draft: Draft,
    state: ModeState,
    alarm: Alarm,
    before: Evidence,
    evidence: Evidence,
    verdict: Verdict,
) -> ModeState:
    """Keep a lasting change as one alarm: refresh its figures, escalate it, or clear it."""
    calm = state.calm_windows + 1 if evidence.level < CLEAR_LEVEL else 0
    if calm >= CLEAR_AFTER:
        draft.clear(MODAL_CHANGE, "The modes are back where the reference has them.")
    elif evidence.level >= max(1.0, before.level):
        earlier = {mode.index: mode for mode in before.moved}
        moved = {mode.index: mode for mode in evidence.moved}
        if settled := {i: _listed(m) for i, m in moved.items() if _borne_out(earlier.get(i), m)}:
            modes = {mode.index: mode for mode in alarm.modes if mode.index in moved} | settled
            draft.revise(alarm, **_described(alarm.severity, alarm.hints, modes.values(), verdict))
    return state.replace(calm_windows=calm)


def _borne_out(old: MovedMode | None, new: MovedMode) -> bool:
    """Whether a mode's size is fit to report.

    A window that disagrees with the earlier ones starts a size anew. That may be one wild window
    or the first after a repair, so a size counts only once the next window has borne it out.
    """
    if old is None or old.vanished or new.vanished:
        return old is not None and old.vanished == new.vanished
    return abs(new.shift - old.shift) <= 2 * old.shift_std and abs(new.shift) > 4 * new.shift_std


def _listed(mode: MovedMode) -> AlarmMode:
    return AlarmMode(
        index=mode.index,
        frequency_hz=mode.frequency_hz,
        shift=mode.shift,
        shift_std=mode.shift_std,
        vanished=mode.vanished,
    )


def _described(
    severity: Severity, hints: Iterable[Hint], moved: Iterable[AlarmMode], verdict: Verdict
) -> dict[str, Any]:
    modes = tuple(sorted(moved, key=lambda mode: mode.index))
    watched = len(verdict.modes)
    uniform = None if any(mode.vanished for mode in modes) else _common_move(modes, verdict)
    hints = [hint for hint in hints if hint not in wording.DIAGNOSIS_HINTS]
    if len(modes) == watched and all(mode.vanished for mode in modes):
        hints.insert(0, wording.ALL_VANISHED_HINT)
    elif uniform or watched == 1:
        hints.insert(0, wording.UNIFORM_HINT if uniform else wording.LONE_MODE_HINT)
    return {
        "modes": modes,
        "severity": max(severity, _severity(modes), key=SEVERITIES.index),
        "summary": wording.modal_summary(modes, watched, uniform),
        "uniform_shift": uniform is not None,
        "hints": tuple(hints),
    }


def _common_move(moved: Sequence[AlarmMode], verdict: Verdict) -> tuple[int, float] | None:
    """How many modes moved by one share, and that share; None unless all or nearly all did.

    Modes too uncertain to have alarmed yet count with the latest window's shift. One in five may
    have stayed behind or be gone, since a watched peak is not always a mode of the structure.
    """
    if len(moved) < 2 or 2 * len(moved) < len(verdict.modes):
        return None
    named = {mode.index: mode for mode in moved}
    modes = [named.get(index, mode) for index, mode in enumerate(verdict.modes)]
    share = median(mode.shift for mode in moved)
    seen = sorted((m for m in modes if not m.vanished), key=lambda mode: -share * mode.shift)
    for count in range(len(seen), len(modes) - len(modes) // 5 - 1, -1):
        leading = seen[:count]
        common = common_shift([m.shift for m in leading], [m.shift_std for m in leading])
        if common and abs(common[0]) > 3 * common[1]:
            return count, share
    return None


def _severity(modes: Sequence[AlarmMode]) -> Severity:
    """By the largest shift, less its standard error so that noise does not escalate an alarm."""
    size = max((abs(mode.shift) - mode.shift_std for mode in modes), default=0.0)
    if size >= CRITICAL_SHIFT or any(mode.vanished for mode in modes):
        return "critical"
    return "major" if size >= MAJOR_SHIFT else "minor"
