"""Alarms about the modes, in plain words."""

import math
from collections.abc import Mapping, Sequence

from modewatch import Change, MovedMode
from modewatch.status import ChannelFault
from modewatch_service.monitor.alarms import AlarmMode, Fact, Hint
from modewatch_service.monitor.wording import listed

DIAGNOSIS_CODES = ("uniform_shift", "lone_mode", "all_vanished")
EXTENSION_HINT = Hint(
    code="extension_given_up",
    text="The extension of the baseline was given up, since these windows may be unhealthy.",
)
_CONDITION_FAULTS = {
    "missing": "is missing",
    "stuck": "is stuck at one value",
    "absurd": "has an absurd value",
}


def condition_warnings(faults: Mapping[str, str]) -> list[str]:
    return [
        f"The condition “{name}” {_CONDITION_FAULTS[fault]}, so the limits are wider."
        if fault in _CONDITION_FAULTS
        else f"The condition “{name}” is one too many, and is not used."
        for name, fault in faults.items()
    ]


def modal_summary(
    modes: Sequence[AlarmMode],
    watched: int,
    uniform: tuple[int, float] | None,
    measured: bool,
    gradual: bool,
) -> str:
    """One sentence: which modes moved, and how far.

    `uniform` is a count and their common share. `measured` says that a thermometer works.
    """
    pace = " gradually" if gradual else ""
    if uniform:
        count, share = uniform
        subject = "Both modes" if watched == 2 else f"All {watched} modes"
        subject = subject if count == watched else f"{count} of {watched} modes"
        return (
            f"{subject} {_verb(share)}{pace} by about {_percent(share)}, so {_suspects(measured)} "
            "could be the cause as well as the structure."
        )
    worst = sorted(modes, key=lambda mode: (not mode.vanished, -abs(mode.shift)))
    return _sentence(
        [
            f"{_name(mode)} vanished"
            if mode.vanished
            else f"{_name(mode)} {_verb(mode.shift)}{pace} by {_percent(mode.shift)}"
            for mode in worst
        ]
    )


def diagnosis_hints(
    modes: Sequence[AlarmMode], watched: int, uniform: bool, measured: bool
) -> tuple[Hint, ...]:
    if len(modes) == watched and all(mode.vanished for mode in modes):
        text = "No mode is left in the signal: check the sensor's mounting and cable first."
        return (Hint(code="all_vanished", text=text),)
    if uniform:
        text = f"The modes moved by the same share, so {_suspects(measured)} could be the cause."
        return (Hint(code="uniform_shift", text=text),)
    if watched == 1:
        text = f"With a single mode to go by, {_suspects(measured)} could be the cause as well."
        return (Hint(code="lone_mode", text=text),)
    return ()


def other_summary(change: Change) -> str:
    """One sentence on a change of damping or shape."""
    return _sentence(
        [f"the {change.kind} of {_name(mode)} {_change(change, mode)}" for mode in change.modes]
    )


def facts(change: Change) -> tuple[Fact, ...]:
    return tuple(
        fact
        for mode in change.modes[:1]
        for fact in (
            Fact(label="Which mode", value=_hertz(mode), note=f"Mode {mode.index + 1}"),
            Fact(label="By how much", value=f"Its {change.kind} {_change(change, mode)}"),
        )
    )


def wiring_summary(fault: ChannelFault) -> str:
    """Text for people counts channels from 1."""
    names = [str(channel + 1) for channel in fault.channels]
    if fault.problem == "crossed":
        return f"Channels {listed(names)} have changed places; check their cables."
    against = f" against channel {names[0]}" if len(names) > 1 else ""
    if fault.problem == "sign":
        return f"Channel {names[-1]} has changed its sign{against}; check its wiring and mounting."
    return (
        f"Channel {names[-1]} reads {fault.gain:.2g} times as much as before{against}; "
        "check its gain and mounting."
    )


def _sentence(parts: Sequence[str]) -> str:
    if not parts:
        return "The vibration is no longer as expected, though no single mode stands out."
    shown = list(parts[:3])
    if others := len(parts[3:]):
        shown.append("1 more mode changed" if others == 1 else f"{others} more modes changed")
    return f"T{listed(shown)[1:]}."


def _change(change: Change, mode: MovedMode) -> str:
    if change.kind == "damping":
        return f"{_verb(mode.shift)} by {abs(mode.shift):.0%}"
    return f"changed, to a MAC of {math.cos(mode.shift) ** 2:.3f}"


def _suspects(measured: bool) -> str:
    return "the sensor's clock" if measured else "the sensor's clock or the temperature"


def _name(mode: AlarmMode | MovedMode) -> str:
    return f"the {_hertz(mode)} mode"


def _hertz(mode: AlarmMode | MovedMode) -> str:
    return f"{mode.frequency_hz:{'.3g' if mode.frequency_hz < 100 else '.0f'}} Hz"


def _verb(shift: float) -> str:
    return "fell" if shift < 0 else "rose"


def _percent(share: float) -> str:
    return f"{abs(share):.2%}" if abs(share) < 0.00995 else f"{abs(share):.1%}"
