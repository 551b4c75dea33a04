"""A blow or an earthquake, and whether the modes are the same after it.

The alarm stands while the shaking lasts and until that question is answered. If the modes differ
it is escalated, and stands until they return or an operator accepts it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from modewatch.levels.aftermath import LEAST_WINDOWS, WINDOWS, Comparison, compare
from modewatch.levels.events import Event, Experience, find_event, unclipped
from modewatch_service.monitor.alarms import Alarm, AlarmKind, Fact
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.checks.levels import (
    acceleration_units,
    clipped_channels,
    in_words,
    may_tell_late,
    untrusted_channels,
)
from modewatch_service.monitor.settings import CommonSettings
from modewatch_service.monitor.windows import MAX_RECENT_WINDOWS, ModeResult, Window
from modewatch_service.monitor.wording import listed

if TYPE_CHECKING:
    from modewatch_service.monitor import Draft

EVENT = AlarmKind("event", "vibration", "Strong shaking", acceptable=True)

REPEATS, REPEATS_WITHIN_S = 5, 30 * 86_400.0
"""So many events in so long are ordinary life at this site, up to the size of the smallest."""

_RINGING_WINDOWS = 1
_PATIENCE_WINDOWS = 4 * WINDOWS
_QUESTION = "Modes after it"
_ANSWERS = {
    "same": "The same",
    "changed": "Changed",
    "unknown": "Cannot tell",
    "pending": "Not yet known",
}

Shifts = tuple[tuple[int | None, ...], ...]
"""For each window and mode, in millionths of the frequency. None where it did not show."""
_MILLION = 1_000_000


class Aftermath(Record):
    """The event whose alarm stands."""

    peaks: tuple[float, ...]
    """Each channel's highest."""
    sentence: str
    quiet: int = 0
    """Windows since the shaking ended."""
    after: Shifts = ()


class EventState(Record):
    experience: tuple[Experience, ...] = ()
    latest: float = 0.0
    """The time of the last window."""
    before: Shifts = ()
    """The last windows before any event."""
    reference_version: int | None = None
    """The one that the shifts are measured from."""
    aftermath: Aftermath | None = None
    repeats: tuple[tuple[float, tuple[float, ...]], ...] = ()
    """The time and the peaks of the latest events."""
    late_alarm_at: float | None = None


class Events(Check[CommonSettings, EventState]):
    """It reads the levels and the verdict of the checks before it."""

    name = "events"
    settings_type = CommonSettings
    state_type = EventState
    alarm_kinds = (EVENT,)

    def on_window(self, draft: Draft, window: Window) -> None:
        state, levels = self.state(draft.state), draft.readings["levels"].channels
        untrusted = untrusted_channels(draft.faults, len(levels))
        peaks = [0.0 if i in untrusted else peak for i, (_, peak, *_) in enumerate(levels)]
        if len(state.experience) != len(peaks):
            state = EventState(experience=(Experience(),) * len(peaks))
        clipped = clipped_channels(draft)
        likely = [unclipped(p, levels[i][0]) if i in clipped else p for i, p in enumerate(peaks)]
        machine = draft.state.settings.kind == "machine"
        event = find_event(window.samples, likely, state.experience, machine=machine)
        if draft.late:
            if event and may_tell_late(draft, EVENT, state.late_alarm_at):
                draft.raise_alarm(EVENT, **_described(draft, window, event, peaks))
                draft.clear(EVENT, "The window came late, and newer ones are calm.")
                self.set(draft, late_alarm_at=draft.at)
            return
        if (version := draft.before.reference_version) != state.reference_version:
            state = state.replace(before=(), reference_version=version)
        if event:
            state = _shaken(draft, state, window, event, peaks)
        elif state.aftermath:
            state = _calmed(draft, state, window)
        else:
            elapsed = window.time - state.latest
            pairs = zip(state.experience, peaks, strict=True)
            state = state.replace(
                experience=tuple(past.including(peak, elapsed) for past, peak in pairs),
                before=_with_shifts(state.before, draft),
                latest=window.time,
            )
        self.put(draft, state)

    def accept(self, draft: Draft, alarm: Alarm) -> None:
        state = self.state(draft.state)
        # Accepting that an earthquake changed the modes must not make earthquakes ordinary.
        if state.aftermath and alarm.details.get("modes_after") != "changed":
            state = _accepting(state, state.aftermath.peaks)
        self.put(draft, state.replace(aftermath=None, before=()))

    def restart(self, draft: Draft) -> None:
        draft.clear(EVENT, "The sensor is learning again.")
        self.put(draft, EventState())


def _shaken(
    draft: Draft, state: EventState, window: Window, event: Event, peaks: list[float]
) -> EventState:
    """The start of an event, or more of the one that stands."""
    fields, alarm, last = (
        _described(draft, window, event, peaks),
        draft.state.alarm(EVENT),
        state.aftermath,
    )
    if alarm and last and last.quiet <= _RINGING_WINDOWS:
        del fields["onset"], fields["onset_refined"]
        stronger = fields["details"]["ratio"] > alarm.details["ratio"]
        if changes := _with_window(draft, alarm, window) | (fields if stronger else {}):
            draft.revise(alarm, **changes)
        highest = tuple(map(max, last.peaks, peaks))
        sentence = fields["summary"] if stronger else last.sentence
        return state.replace(aftermath=Aftermath(peaks=highest, sentence=sentence))

    draft.clear(EVENT, "Another event followed. Its alarm says what became of the modes.")
    draft.raise_alarm(EVENT, **fields)
    recent = (r for r in state.repeats if window.time - r[0] < REPEATS_WITHIN_S)
    repeats = (*recent, (window.time, tuple(peaks)))[-REPEATS:]
    state = state.replace(
        experience=tuple(past.interrupted() for past in state.experience),
        aftermath=Aftermath(peaks=tuple(peaks), sentence=fields["summary"]),
        repeats=repeats,
    )
    if len(repeats) == REPEATS:
        state = _accepting(state, tuple(map(min, *(sizes for _, sizes in repeats))))
    return state


def _calmed(draft: Draft, state: EventState, window: Window) -> EventState:
    """A quiet window after an event. Answer the question once there are enough of them."""
    last, alarm = state.aftermath, draft.state.alarm(EVENT)
    if not (last and alarm):
        return state.replace(aftermath=None)
    ringing = last.quiet < _RINGING_WINDOWS
    after = () if ringing else _with_shifts(last.after, draft)
    last = last.replace(quiet=last.quiet + 1, after=after)
    state = state.replace(aftermath=last)
    if ringing:
        if changes := _with_window(draft, alarm, window):
            draft.revise(alarm, **changes)
        return state

    changed = alarm.details["modes_after"] == "changed"
    figures: list[dict[str, Any]]
    if changed and not state.before:
        draft.clear(EVENT, "The reference was replaced, so the modes are no longer compared.")
        return state.replace(aftermath=None)
    if draft.state.settings.kind == "machine":
        answer, text, figures = "unknown", "A machine's modes are not compared.", []
    elif len(state.before) < LEAST_WINDOWS:
        answer, figures = "unknown", []
        text = "The modes cannot be compared: too few windows were checked before it."
    elif len(after) >= WINDOWS and (modes := draft.verdict.get("modes")):
        answer, text, figures = _answer(state.before, after, modes)
    elif last.quiet >= _PATIENCE_WINDOWS and not changed:
        answer, figures = "unknown", []
        text = "The modes cannot be compared: too few windows could be checked after it."
    else:
        return state
    if changed and answer != "same":
        return state
    draft.revise(
        alarm,
        severity="critical" if answer == "changed" else alarm.severity,
        summary=f"{last.sentence} {text}",
        facts=(*alarm.facts[:-1], Fact(label=_QUESTION, value=_ANSWERS[answer], note=text)),
        details=alarm.details | {"modes_after": answer, "modes": figures},
    )
    if answer == "changed":
        return state
    draft.clear(EVENT, f"The shaking has ended. {text}")
    return state.replace(aftermath=None)


def _answer(
    before: Shifts, after: Shifts, modes: list[ModeResult]
) -> tuple[str, str, list[dict[str, Any]]]:
    """Whether the modes are the `same`, `changed` or `unknown`; in words; and in figures."""
    compared: dict[int, Comparison] = {}
    changes, unseen = [], []
    for index, mode in enumerate(modes):
        sides = [
            [s / _MILLION for row in side if (s := row[index]) is not None]
            for side in (before, after)
        ]
        name = f"{mode.frequency_hz:.3g} Hz"
        if comparison := compare(sides[0], sides[1], mode.shift_std):
            compared[index] = comparison
            if comparison.changed:
                way = "lower" if comparison.change < 0 else "higher"
                changes.append(f"the {name} mode is {abs(comparison.change):.1%} {way}")
        elif mode.vanished and len(sides[0]) >= WINDOWS - 1:
            changes.append(f"the {name} mode is gone")
        else:
            unseen.append(name)
    figures = [
        {"index": index, "frequency_hz": modes[index].frequency_hz, **vars(comparison)}
        for index, comparison in compared.items()
    ]
    if changes:
        return "changed", f"The modes are not the same as before: {listed(changes)}.", figures
    if not compared:
        return "unknown", "The modes cannot be compared: none showed on both sides of it.", figures
    within = max(comparison.detectable for comparison in compared.values())
    text = f"The modes are the same as before, to within {within:.1%}."
    return "same", text + f" {listed(unseen)} could not be compared." * bool(unseen), figures


def _with_shifts(shifts: Shifts, draft: Draft) -> Shifts:
    if not (modes := draft.verdict.get("modes")):
        return shifts
    row = tuple(
        round(mode.shift * _MILLION) if mode.found and not mode.vanished else None for mode in modes
    )
    return (*(old for old in shifts[1 - WINDOWS :] if len(old) == len(row)), row)


def _with_window(draft: Draft, alarm: Alarm, window: Window) -> dict[str, Any]:
    """The changes that make an alarm keep this window's samples too, while it has room."""
    if len(alarm.window_ids) >= 2 * MAX_RECENT_WINDOWS:
        return {}
    return {
        "window_ids": (*alarm.window_ids, window.id),
        "window_sequences": (*alarm.window_sequences, draft.state.windows_processed),
    }


def _accepting(state: EventState, peaks: tuple[float, ...]) -> EventState:
    pairs = zip(state.experience, peaks, strict=True)
    return state.replace(experience=tuple(past.accepting(peak) for past, peak in pairs))


def _described(draft: Draft, window: Window, event: Event, peaks: list[float]) -> dict[str, Any]:
    peak, clipped = peaks[event.channel], event.channel in clipped_channels(draft)
    ratio, least = event.ratio * peak / event.peak, "at least " * clipped
    size = least + in_words(peak, acceleration_units(draft.state.settings.units))
    times = f"{least}{in_words(float(f'{ratio:.2g}'), 'times')} the largest ordinary peak"
    facts = [Fact(label="Peak acceleration", value=size, note=times)]
    speed = draft.readings["levels"].channels[event.channel][4]
    if speed is not None:
        value, caveat = least + in_words(speed, "mm/s"), draft.readings["levels"].caveat
        facts.append(Fact(label="Peak velocity", value=value, note=caveat))
    pending = f"Known about {WINDOWS} windows after the shaking ends."
    answer = "unknown" if draft.late else "pending"
    facts.append(
        Fact(label=_QUESTION, value=_ANSWERS[answer], note=None if draft.late else pending)
    )
    return {
        "severity": "major",
        "summary": f"Shaking on channel {event.channel + 1} reached {size}, {times}.",
        "onset": window.time + event.start / window.sample_rate,
        "onset_refined": True,
        "channels": event.channels,
        "facts": tuple(facts),
        "details": {
            "channel": event.channel,
            "acceleration_peak": peak,
            "velocity_peak_mm_s": speed,
            "ratio": ratio,
            "clipped": clipped,
            "modes_after": answer,
            "modes": [],
        },
    }


EVENTS = Events()
