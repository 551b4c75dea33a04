"""The check of the modes: learn a reference, then run the engine's `Monitor` on it. Private."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from modewatch import Change, InputError, Reference, Status, Verdict
from modewatch.tracking.conditions import possible
from modewatch_service.monitor.alarms import Alarm
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.checks.modes import alarm as alarms
from modewatch_service.monitor.checks.modes import baseline, blindness, correction, dating, tracking
from modewatch_service.monitor.checks.modes.alarm import MODAL_CHANGE
from modewatch_service.monitor.checks.modes.state import (
    RELEARN_ON,
    Collection,
    ModeSettings,
    ModeState,
)
from modewatch_service.monitor.checks.modes.verdicts import result_fields
from modewatch_service.monitor.checks.modes.wording import condition_warnings
from modewatch_service.monitor.clock import MAX_STRETCH, NEGLIGIBLE
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.monitor.windows import MAX_RECENT_WINDOWS, Window
from modewatch_service.monitor.wording import channels_are

if TYPE_CHECKING:
    from modewatch_service.monitor import Command, Draft, Origin, SensorState

SUSPICIOUS_LEVEL = 0.3


class Modes(Check[ModeSettings, ModeState]):
    name = "modes"
    settings_type = ModeSettings
    state_type = ModeState
    alarm_kinds = (*alarms.KINDS, blindness.BLIND)

    def applies(self, settings: ModeSettings) -> bool:
        return settings.kind == "structure"

    def start(self, settings: ModeSettings) -> ModeState:
        count = settings.baseline_windows
        return ModeState(collection=Collection(needed=count, batch=count))

    def is_learning(self, sensor: SensorState) -> bool:
        return sensor.reference_version is None

    def retained(self, sensor: SensorState) -> Iterable[int]:
        return self.state(sensor).baseline

    def recent_wanted(self, draft: Draft) -> int:
        sensor = draft.state
        if sensor.reference_version is None or sensor.alarm(MODAL_CHANGE):
            return 1
        if self.state(sensor).evidence_level >= SUSPICIOUS_LEVEL or draft.verdict.get("changed"):
            return MAX_RECENT_WINDOWS
        return 2 if draft.verdict or draft.adopted else 1

    def on_window(self, draft: Draft, window: Window) -> None:
        if not draft.usable:
            return
        if draft.reference is not None:
            self._check(draft, window, draft.reference)
        elif (version := draft.state.reference_version) is not None:
            raise InputError(f"reference {version} is missing; relearn or import one")
        self.put(draft, baseline.collect(draft, self.state(draft.state), window))

    def _check(self, draft: Draft, window: Window, reference: Reference) -> None:
        sensor, state = draft.state, self.state(draft.state)
        excluded = sorted({*state.unwatched_channels, *draft.dead_channels})
        if draft.monitor is None and sensor.alarm(MODAL_CHANGE):
            state = state.replace(inherited_calm=0)
        monitor, conditions = tracking.restore(draft, reference), tracking.followed(window)

        def update(rate: float, late: bool) -> tuple[Status, Verdict]:
            given = window.samples, window.time, conditions
            status = monitor.update(*given, sample_rate=rate, exclude_channels=excluded, late=late)
            assert status.verdict is not None
            return status, status.verdict

        rate = correction.true_rate(reference, window, sensor, lambda rate: update(rate, True)[1])
        status, verdict = update(rate, draft.late)
        true_rate = rate if abs(rate / window.sample_rate - 1) > NEGLIGIBLE else None
        faults = status.condition_faults
        if draft.late:
            faults = {k: "absurd" for k, x in conditions.items() if not possible(k, x)}
        faults |= {name: "surplus" for name in window.conditions if name not in conditions}
        draft.verdict = result_fields(status, verdict, reference.false_alarm_rate)
        draft.verdict.update(true_sample_rate=true_rate, condition_faults=faults)
        draft.warnings += [*verdict.warnings, *condition_warnings(faults)]
        if revived := sorted(set(state.unwatched_channels) - set(draft.dead_channels)):
            advice = "working again but not watched; relearn the reference."
            draft.warnings.append(f"{channels_are(revived)} {advice}")
        if draft.late:
            return

        def date(change: Change) -> dict[str, Any]:
            held = draft.earlier(draft.before.recent) if change.kind == "frequency" else []
            return dating.onset_fields(change, reference, [*held, window], true_rate, excluded)

        state = alarms.follow(draft, state, status, verdict, date)
        state = blindness.follow(draft, state, window, status.blind)
        self.put(draft, state.replace(evidence_level=status.evidence, condition_faults=faults))
        draft.set(true_sample_rate=true_rate)
        tracking.save(draft, monitor, "adapted")

    def restart(self, draft: Draft) -> None:
        draft.monitor = None
        self._start_baseline(draft, "The reference is being relearnt.")

    def _start_baseline(self, draft: Draft, reason: str) -> None:
        for kind in self.alarm_kinds:
            draft.clear(kind, reason)
        draft.set(reference_version=None)
        self.put(draft, self.start(self.settings(draft.state)))

    def accept(self, draft: Draft, alarm: Alarm) -> None:
        if draft.reference is None:
            return self.restart(draft) if draft.state.reference_version else None
        if alarm.category == "sensor" and any(map(draft.state.alarm, alarms.CHANGES.values())):
            raise InputError(
                "a change of the structure stands too, and would be accepted with this; "
                "deal with that alarm first"
            )
        alarms.clear_all(draft, "Accepted as the new normal, along with another alarm.")
        monitor = tracking.restore(draft, draft.reference)
        monitor.accept()
        tracking.save(draft, monitor, "accepted")
        self.set(draft, evidence_level=0.0, inherited_calm=None)

    def on_command(self, draft: Draft, command: Command) -> None:
        if command.kind == "configure":
            self._configure(draft)
        elif command.kind == "import":
            reference = Reference.from_json(command.reference_json or "")
            self._import(draft, reference, base64.b64decode(command.monitor_base64 or ""))
        elif command.kind == "extend":
            if draft.state.reference_version is None:
                raise InputError(
                    "the sensor is still learning; extend its reference once it has one"
                )
            count = command.windows or draft.state.settings.baseline_windows
            collection = Collection(purpose="extend", needed=count, batch=count)
            self.set(draft, collection=collection, baseline=())
        elif command.kind == "select" and draft.reference is not None:
            self._select(draft, draft.reference, command.modes_hz)
        elif command.kind == "pause":
            self.set(draft, calm=None)

    def _select(self, draft: Draft, reference: Reference, modes_hz: Iterable[float]) -> None:
        if any(map(draft.state.alarm, alarms.CHANGES.values())):
            raise InputError(
                "a change of the structure stands, and other modes could hide it; "
                "accept that alarm or wait until it clears, then choose the modes"
            )
        monitor = tracking.restore(draft, reference)
        monitor.adopt(reference.with_modes(modes_hz))
        tracking.save(draft, monitor, "selected")

    def _configure(self, draft: Draft) -> None:
        old, new = self.settings(draft.before), self.settings(draft.state)
        state = self.state(draft.state)
        overridden = any(getattr(old, name) != getattr(new, name) for name in RELEARN_ON)
        if draft.state.reference_version is None:
            if overridden or new.baseline_windows != old.baseline_windows:
                # The windows gathered so far still count, so the next one can bring a new try.
                batch = new.baseline_windows
                collected = min(len(state.baseline), batch - 1)
                values = state.collection.values if state.collection else 0
                gathered = Collection(needed=batch, batch=batch, collected=collected, values=values)
                self.set(draft, collection=gathered)
            return
        if overridden:
            tracking.set_aside(draft)
            return self._start_baseline(draft, "New settings call for a new reference.")
        if draft.reference is None:
            return
        if new.windows_between_false_alarms != old.windows_between_false_alarms and draft.monitor:
            monitor = tracking.restore(draft, draft.reference)
            monitor.windows_between_false_alarms = new.windows_between_false_alarms
            tracking.save(draft, monitor, "retuned")
        if new.false_alarm_rate != old.false_alarm_rate:
            draft.adopt(draft.reference.with_false_alarm_rate(new.false_alarm_rate), "retuned")

    def _import(self, draft: Draft, reference: Reference, taught: bytes) -> None:
        settings = draft.state.settings
        rate = settings.sample_rate or reference.sample_rate
        channels = settings.channels or reference.channels
        # A reference holds the true rate, which may differ from the nominal one by a clock's error.
        if channels != reference.channels or abs(rate / reference.sample_rate - 1) > MAX_STRETCH:
            raise InputError(
                f"the reference is for {reference.channels} channel(s) at "
                f"{reference.sample_rate:g} Hz, but the sensor has {channels} at {rate:g} Hz; "
                "import one learnt from this sensor"
            )
        origin: Origin = "learnt" if taught else "imported"
        self._start_baseline(draft, f"Another reference was {origin}.")
        draft.monitor = SavedMonitor(taught) if taught else None
        draft.adopt(reference, origin)
        settings = settings.replace(
            sample_rate=rate, channels=channels, false_alarm_rate=reference.false_alarm_rate
        )
        draft.set(settings=settings)
        self.put(draft, ModeState())


MODES = Modes()
