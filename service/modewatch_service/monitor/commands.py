"""Transitions that no window causes: operators' commands, and the passing of time."""

from collections.abc import Callable

from modewatch import InputError, ModewatchError, Reference
from modewatch_service.monitor.channels import are_misplaced
from modewatch_service.monitor.checks import ALARM_KINDS, CHECKS
from modewatch_service.monitor.clock import Clock
from modewatch_service.monitor.conditions import with_reading
from modewatch_service.monitor.draft import Draft
from modewatch_service.monitor.outcome import Command, Outcome
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.monitor.state import Pause, SensorState
from modewatch_service.monitor.timeline import Timeline


def apply(
    state: SensorState,
    command: Command,
    reference: Reference | None = None,
    monitor: SavedMonitor | None = None,
) -> Outcome:
    """Carry out a command. One that cannot be carried out changes nothing and says why.

    `reference` and `monitor` are those in use.
    """
    draft = Draft(state, command.at, command.by, command.comment, reference, monitor or None)
    try:
        if handler := _HANDLERS.get(command.kind):
            handler(draft, command)
        for check in draft.state.running:
            check.on_command(draft, command)
    except ModewatchError as error:
        return Outcome(state, refused=str(error))
    return draft.outcome()


def _configure(draft: Draft, command: Command) -> None:
    if command.settings is None:
        raise InputError("a configure command needs the new settings")
    old = draft.state.settings
    new = command.settings.replace(
        sample_rate=command.settings.sample_rate or old.sample_rate,
        channels=command.settings.channels or old.channels,
    )
    if new.channel_names and len(new.channel_names) != (new.channels or len(new.channel_names)):
        if new.channel_names != old.channel_names:
            raise InputError(
                f"channel_names has {len(new.channel_names)} name(s), but the sensor has "
                f"{new.channels} channel(s); give one for each"
            )
        new = new.replace(channel_names=None)
    draft.set(settings=new)
    other_sensor = (old.sample_rate or new.sample_rate, old.channels or new.channels) != (
        new.sample_rate,
        new.channels,
    )
    if other_sensor or not new.clock_correction:
        draft.set(clock=Clock(), true_sample_rate=None)
    for check in CHECKS:
        runs = check.applies(new)
        if runs != check.applies(old):
            for kind in check.alarm_kinds:
                draft.clear(kind, "This check was turned off.")
            check.restart(draft)
            check.put(draft, check.start(new) if runs else check.state_type())
        elif runs and other_sensor:
            check.restart(draft)


def _import(draft: Draft, command: Command) -> None:
    names, settings = command.channel_names, draft.state.settings
    if names and are_misplaced(names, known := settings.channel_names or ()):
        raise InputError(
            f"the reference's channels are {list(names)}, but the sensor's are {list(known)}; "
            "learn it with --channels in that order, or change the sensor's channel_names"
        )
    draft.set(settings=settings.replace(channel_names=settings.channel_names or names))


def _select(draft: Draft, command: Command) -> None:
    if draft.reference is None:
        raise InputError("the sensor has no modes to choose from; set modes_hz for its baseline")


def _relearn(draft: Draft, command: Command) -> None:
    draft.set(timeline=Timeline())  # The new baseline may be an older recording.
    for check in draft.state.running:
        check.restart(draft)


def _accept(draft: Draft, command: Command) -> None:
    for check in draft.state.running:
        for kind in check.alarm_kinds:
            alarm = draft.state.alarm(kind)
            if alarm and kind.acceptable and command.alarm_id in (None, alarm.id):
                draft.clear(kind, "Accepted as the new normal.")
                return check.accept(draft, alarm)
    kinds = ", ".join(name for name, kind in ALARM_KINDS.items() if kind.acceptable)
    raise InputError(
        f"only an active {kinds} alarm can be accepted as the new normal; "
        "to get a new reference regardless, relearn the sensor"
    )


def _settle(draft: Draft, command: Command) -> None:
    """A change of the structure is normal for this sensor too, whether or not it has found it."""
    assert command.alarm is not None
    watching = draft.state.reference_version is not None
    for check in draft.state.running:
        for kind in (kind for kind in check.alarm_kinds if kind.acceptable):
            own = draft.state.alarm(kind)
            if own and (own.id in command.findings or kind.name == command.alarm.kind):
                draft.clear(kind, "Accepted as the new normal.")
                check.accept(draft, own)
            elif kind.name == command.alarm.kind and kind.category == "structure" and watching:
                check.accept(draft, command.alarm)


def _pause(draft: Draft, command: Command) -> None:
    if command.until is not None and command.until <= command.at:
        raise InputError("the end of the pause has passed already; give a time in the future")
    for alarm in draft.state.alarms:
        if alarm.category == "sensor":
            draft.clear(alarm.kind, "The sensor was paused.")
    pause = Pause(at=command.at, by=command.by, comment=command.comment, until=command.until)
    draft.set(pause=pause)


def _resume(draft: Draft, command: Command) -> None:
    if draft.state.pause:
        draft.end_pause()


def _post(draft: Draft, command: Command) -> None:
    time = command.at if command.time is None else command.time
    draft.set(posted=with_reading(draft.state.posted, time, command.conditions))


def _tick(draft: Draft, command: Command) -> None:
    if draft.state.pause and draft.state.pause.is_over(command.at):
        draft.end_pause()


_HANDLERS: dict[str, Callable[[Draft, Command], None]] = {
    "configure": _configure,
    "import": _import,
    "select": _select,
    "relearn": _relearn,
    "accept": _accept,
    "settle": _settle,
    "pause": _pause,
    "resume": _resume,
    "conditions": _post,
    "tick": _tick,
}
