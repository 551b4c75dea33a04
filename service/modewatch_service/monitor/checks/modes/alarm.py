"""From the changes that the monitor finds to alarms, which last as long as they do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import median
from typing import TYPE_CHECKING, Any

from modewatch import Change, MovedMode, Status, Verdict
from modewatch_service.monitor.alarms import SEVERITIES, Alarm, AlarmKind, AlarmMode, Hint, Severity
from modewatch_service.monitor.checks.modes import wording
from modewatch_service.monitor.checks.modes.correction import common_shift
from modewatch_service.monitor.checks.modes.state import ModeState

if TYPE_CHECKING:
    from modewatch_service.monitor import Draft

MODAL_CHANGE = AlarmKind("modal_change", "structure", "Change of modes", acceptable=True)
DAMPING_CHANGE = AlarmKind("damping_change", "structure", "Change of damping", acceptable=True)
SHAPE_CHANGE = AlarmKind("shape_change", "structure", "Change of mode shape", acceptable=True)
MISWIRED = AlarmKind("miswired", "sensor", "Channel gain, sign or order", acceptable=True)
CHANGES = {"frequency": MODAL_CHANGE, "damping": DAMPING_CHANGE, "shape": SHAPE_CHANGE}
KINDS = (*CHANGES.values(), MISWIRED)

MAJOR_SHIFT = 0.01
CRITICAL_SHIFT = 0.03
MAJOR_LOSS_OF_DAMPING = 0.5
MAJOR_ANGLE = 0.3
SMALLEST_REPORTED = 0.002
CLEAR_AFTER = 5


def follow(
    draft: Draft,
    state: ModeState,
    status: Status,
    verdict: Verdict,
    date: Callable[[Change], dict[str, Any]],
) -> ModeState:
    """Raise, refresh and clear the alarms. `date` gives a new alarm's onset."""
    changes: dict[str, Change] = {change.kind: change for change in status.changes}
    if state.inherited_calm is not None:
        state = _follow_inherited(draft, state, verdict, "frequency" in changes)
    for name, kind in CHANGES.items():
        change, alarm = changes.get(name), draft.state.alarm(kind)
        if change and alarm:
            _refresh(draft, alarm, change, verdict)
        elif change:
            assert draft.reference is not None
            warnings = (*verdict.warnings, *draft.reference.warnings)
            hints = [Hint(code="warning", text=text) for text in warnings]
            hints += [wording.EXTENSION_HINT] if state.collection else []
            draft.raise_alarm(
                kind,
                reference_version=draft.state.reference_version,
                **date(change),
                **_described(change, verdict, "minor", hints),
            )
            state = state.replace(collection=None, baseline=())
        elif kind is not MODAL_CHANGE or state.inherited_calm is None:
            draft.clear(kind, "The modes are back where they are expected.")
    _follow_wiring(draft, status)
    return state


def clear_all(draft: Draft, reason: str) -> None:
    for kind in KINDS:
        draft.clear(kind, reason)


def _refresh(draft: Draft, alarm: Alarm, change: Change, verdict: Verdict) -> None:
    """The figures follow a change that lasts or grows. A repair leaves them for the record."""
    if change.modes and _still_shows(change, change.modes[0], verdict):
        new = _described(change, verdict, alarm.severity, alarm.hints)
        draft.revise(alarm, reference_version=draft.state.reference_version, **new)


def _still_shows(change: Change, mode: MovedMode, verdict: Verdict) -> bool:
    if mode.vanished:
        return True
    now = verdict.modes[mode.index]
    agrees = change.kind != "frequency" or abs(now.shift - mode.shift) < 2 * now.shift_std
    return agrees and abs(mode.shift) > max(2 * mode.shift_std, SMALLEST_REPORTED)


def _follow_inherited(draft: Draft, state: ModeState, verdict: Verdict, found: bool) -> ModeState:
    """An alarm that is older than the monitor stands until that finds it too, or it is over."""
    alarm = draft.state.alarm(MODAL_CHANGE)
    if found or alarm is None:
        return state.replace(inherited_calm=None)
    back = not verdict.changed
    for mode in alarm.modes:
        now = verdict.modes[mode.index]
        left = now.frequency_hz * (1 + now.shift) / mode.frequency_hz - 1
        back &= now.found and (mode.vanished or left * mode.shift <= mode.shift**2 / 2)
    calm = (state.inherited_calm or 0) + 1 if back else 0
    return state.replace(inherited_calm=calm if calm < CLEAR_AFTER else None)


def _follow_wiring(draft: Draft, status: Status) -> None:
    if (fault := status.channel_fault) is None:
        return draft.clear(MISWIRED, "The channels read as they did before.")
    fields = {"summary": wording.wiring_summary(fault), "channels": fault.channels}
    if (alarm := draft.state.alarm(MISWIRED)) is None:
        onset = min(fault.onset, draft.at)
        draft.raise_alarm(MISWIRED, severity="minor", onset=onset, **fields)
    elif alarm.summary != fields["summary"]:
        draft.revise(alarm, **fields)


def _described(
    change: Change, verdict: Verdict, least: Severity, hints: Sequence[Hint]
) -> dict[str, Any]:
    modes = tuple(_listed(change, m, verdict) for m in sorted(change.modes, key=lambda m: m.index))
    ruled_out = tuple(Hint(code=cause.code, text=cause.text) for cause in change.ruled_out)
    fields = {
        "modes": modes,
        "severity": max(least, severity_of(change), key=SEVERITIES.index),
        "ruled_out": ruled_out,
        "gradual": change.gradual,
        "hints": tuple(hints),
    }
    if change.kind != "frequency":
        return fields | {"summary": wording.other_summary(change), "facts": wording.facts(change)}
    watched, measured = len(verdict.modes), any(c.code == "temperature" for c in ruled_out)
    uniform = None if any(mode.vanished for mode in modes) else _common_move(modes, verdict)
    others = tuple(hint for hint in hints if hint.code not in wording.DIAGNOSIS_CODES)
    return fields | {
        "summary": wording.modal_summary(modes, watched, uniform, measured, change.gradual),
        "uniform_shift": uniform is not None,
        "hints": wording.diagnosis_hints(modes, watched, uniform is not None, measured) + others,
    }


def _listed(change: Change, mode: MovedMode, verdict: Verdict) -> AlarmMode:
    same = {"index": mode.index, "frequency_hz": mode.frequency_hz, "vanished": mode.vanished}
    if change.kind == "frequency":
        return AlarmMode.model_validate(same | {"shift": mode.shift, "shift_std": mode.shift_std})
    size = {"damping_shift" if change.kind == "damping" else "shape_angle": mode.shift}
    unmoved = {"shift": 0.0, "shift_std": verdict.modes[mode.index].shift_std}
    return AlarmMode.model_validate(same | unmoved | size)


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


def severity_of(change: Change) -> Severity:
    """By the largest change, less its standard error so that noise does not escalate an alarm."""
    if change.kind == "damping":
        loss = max((-mode.shift - mode.shift_std for mode in change.modes), default=0.0)
        return "major" if loss >= MAJOR_LOSS_OF_DAMPING else "minor"
    size = max((abs(mode.shift) - mode.shift_std for mode in change.modes), default=0.0)
    if change.kind == "shape":
        return "major" if size >= MAJOR_ANGLE else "minor"
    if size >= CRITICAL_SHIFT or any(mode.vanished for mode in change.modes):
        return "critical"
    return "major" if size >= MAJOR_SHIFT else "minor"
