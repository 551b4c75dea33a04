"""The check of the modes: learn a reference, then follow the evidence against it. Private."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from modewatch import Evidence, InputError, Reference, Verdict
from modewatch_service.monitor.alarms import Alarm
from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.checks.modes import alarm as alarms
from modewatch_service.monitor.checks.modes import baseline, correction, dating
from modewatch_service.monitor.checks.modes.alarm import MODAL_CHANGE
from modewatch_service.monitor.checks.modes.state import Collection, ModeSettings, ModeState
from modewatch_service.monitor.clock import MAX_STRETCH, NEGLIGIBLE
from modewatch_service.monitor.windows import MAX_RECENT_WINDOWS, ModeResult, Window
from modewatch_service.monitor.wording import channels_are

if TYPE_CHECKING:
    from modewatch_service.monitor import Command, Draft, SensorState

RELEARN_ON = ("band_hz", "order", "modes_hz")
SUSPICIOUS_LEVEL = 0.3
MAX_ONSET_TIMES = 64


class Modes(Check[ModeSettings, ModeState]):
    name = "modes"
    settings_type = ModeSettings
    state_type = ModeState
    alarm_kinds = (MODAL_CHANGE,)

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
        verdict, rate = correction.check(reference, window, sensor, excluded)
        if state.evidence is not None:
            before = Evidence.from_dict(state.evidence)
        else:
            before = Evidence.start(reference, self.settings(sensor).windows_between_false_alarms)
        if draft.late:
            draft.verdict = _fields(verdict, reference.false_alarm_rate)
            return
        evidence = before.update(verdict)
        true_rate = rate if abs(rate / window.sample_rate - 1) > NEGLIGIBLE else None
        draft.set(true_sample_rate=true_rate)

        times: tuple[float, ...] = ()
        if alarm := sensor.alarm(MODAL_CHANGE):
            state = alarms.follow_alarm(draft, state, alarm, before, evidence, verdict)
        else:
            most = MAX_ONSET_TIMES if evidence.level >= SUSPICIOUS_LEVEL else MAX_RECENT_WINDOWS
            times = (*state.onset_times, window.time)[-most:]
            if evidence.alarm:
                recent = [*draft.earlier(draft.before.recent), window]
                back = max((mode.windows for mode in evidence.moved), default=1)
                onset = dating.coarse_onset(times, back)
                moved = [mode.index for mode in evidence.moved]
                refined = dating.refined_onset(true_rate, reference, recent, onset, moved, excluded)
                state = alarms.raise_alarm(
                    draft, state, reference, evidence, verdict, onset, refined
                )

        warnings = verdict.warnings
        if revived := sorted(set(state.unwatched_channels) - set(draft.dead_channels)):
            advice = "working again but not watched; relearn the reference."
            warnings += (f"{channels_are(revived)} {advice}",)
        draft.verdict = _fields(verdict, reference.false_alarm_rate) | {
            "evidence": evidence.level,
            "true_sample_rate": true_rate,
        }
        draft.warnings += warnings
        level = evidence.level
        self.put(
            draft,
            state.replace(evidence=evidence.to_dict(), evidence_level=level, onset_times=times),
        )

    def restart(self, draft: Draft, reason: str = "The reference is being relearnt.") -> None:
        draft.clear(MODAL_CHANGE, reason)
        draft.set(reference_version=None)
        self.put(draft, self.start(self.settings(draft.state)))

    def accept(self, draft: Draft, alarm: Alarm) -> None:
        self.restart(draft)

    def on_command(self, draft: Draft, command: Command) -> None:
        if command.kind == "configure":
            self._configure(draft)
        elif command.kind == "import":
            self._import(draft, Reference.from_json(command.reference_json or ""))
        elif command.kind == "extend":
            if draft.state.reference_version is None:
                raise InputError(
                    "the sensor is still learning; extend its reference once it has one"
                )
            count = command.windows or draft.state.settings.baseline_windows
            collection = Collection(purpose="extend", needed=count, batch=count)
            self.set(draft, collection=collection, baseline=())
        elif command.kind == "pause" and not draft.state.alarm(MODAL_CHANGE):
            self.put(draft, self.state(draft.state).without_evidence())

    def _configure(self, draft: Draft) -> None:
        old, new = self.settings(draft.before), self.settings(draft.state)
        state = self.state(draft.state)
        overridden = any(getattr(old, name) != getattr(new, name) for name in RELEARN_ON)
        if draft.state.reference_version is None:
            if overridden or new.baseline_windows != old.baseline_windows:
                # The windows gathered so far still count, so the next one can bring a new try.
                batch = new.baseline_windows
                collected = min(len(state.baseline), batch - 1)
                self.set(
                    draft, collection=Collection(needed=batch, batch=batch, collected=collected)
                )
            return
        if overridden:
            return self.restart(draft, "New settings call for a new reference.")
        if new.windows_between_false_alarms != old.windows_between_false_alarms:
            self.put(draft, state.without_evidence())
        if new.false_alarm_rate != old.false_alarm_rate and draft.reference is not None:
            draft.adopt(draft.reference.with_false_alarm_rate(new.false_alarm_rate), "retuned")

    def _import(self, draft: Draft, reference: Reference) -> None:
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
        draft.clear(MODAL_CHANGE, "Another reference was imported.")
        draft.adopt(reference, "imported")
        settings = settings.replace(
            sample_rate=rate, channels=channels, false_alarm_rate=reference.false_alarm_rate
        )
        draft.set(settings=settings)
        self.put(draft, ModeState())


@lru_cache(maxsize=64)
def _band_sigmas(false_alarm_rate: float, modes: int) -> float:
    return NormalDist().inv_cdf(1 - false_alarm_rate / (2 * modes))


def _fields(verdict: Verdict, false_alarm_rate: float) -> dict[str, Any]:
    """A verdict as fields of a `Result`."""
    sigmas = _band_sigmas(false_alarm_rate, len(verdict.modes))
    modes = [
        ModeResult(
            frequency_hz=mode.frequency_hz,
            measured_hz=mode.frequency_hz * (1 + mode.shift),
            band_hz=(
                mode.frequency_hz * (1 - sigmas * mode.shift_std),
                mode.frequency_hz * (1 + sigmas * mode.shift_std),
            ),
            changed=mode.changed,
            shift=mode.shift,
            shift_std=mode.shift_std,
            sensitivity=mode.sensitivity,
            decoupling=mode.decoupling,
            isolation=mode.isolation,
            score=mode.score,
            vanished=mode.vanished,
            shape_changed=mode.shape_changed,
        )
        for mode in verdict.modes
    ]
    return {
        "changed": verdict.changed,
        "statistic": verdict.statistic,
        "threshold": verdict.threshold,
        "p_value": verdict.p_value,
        "shape_changed": verdict.shape_changed,
        "modes": modes,
    }


MODES = Modes()
