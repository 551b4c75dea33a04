"""Alarms about the modes, in plain words."""

from collections.abc import Sequence

from modewatch_service.monitor.alarms import AlarmMode, Hint
from modewatch_service.monitor.wording import listed

UNIFORM_HINT = Hint(
    code="uniform_shift",
    text="The modes moved by the same share, so the sensor's clock or the temperature could be "
    "the cause.",
)
LONE_MODE_HINT = Hint(
    code="lone_mode",
    text="With a single mode to go by, a change of the sensor's clock or of the temperature would "
    "look the same.",
)
ALL_VANISHED_HINT = Hint(
    code="all_vanished",
    text="No mode is left in the signal: check the sensor's mounting and cable first.",
)
DIAGNOSIS_HINTS = (UNIFORM_HINT, LONE_MODE_HINT, ALL_VANISHED_HINT)
EXTENSION_HINT = Hint(
    code="extension_given_up",
    text="The extension of the baseline was given up, since these windows may be unhealthy.",
)


def modal_summary(
    modes: Sequence[AlarmMode], watched: int, uniform: tuple[int, float] | None
) -> str:
    """One sentence: which modes moved, and how far. `uniform` is a count and their common share."""
    if uniform:
        count, share = uniform
        subject = "Both modes" if watched == 2 else f"All {watched} modes"
        subject = subject if count == watched else f"{count} of {watched} modes"
        return (
            f"{subject} {_verb(share)} by about {_percent(share)}, so the sensor's clock or the "
            "temperature could be the cause as well as the structure."
        )
    if not modes:
        return "The vibration no longer matches the reference, though no single mode stands out."
    worst = sorted(modes, key=lambda mode: (not mode.vanished, -abs(mode.shift)))
    parts = [_mode_phrase(mode) for mode in worst[:3]]
    if others := len(worst[3:]):
        parts.append("1 more mode changed" if others == 1 else f"{others} more modes changed")
    return f"T{listed(parts)[1:]}."


def _mode_phrase(mode: AlarmMode) -> str:
    hertz = mode.frequency_hz
    name = f"the {hertz:{'.3g' if hertz < 100 else '.0f'}} Hz mode"
    if mode.vanished:
        return f"{name} vanished"
    if abs(mode.shift) < 2 * mode.shift_std:
        return f"{name} changed in shape or damping"
    return f"{name} {_verb(mode.shift)} by {_percent(mode.shift)}"


def _verb(shift: float) -> str:
    return "fell" if shift < 0 else "rose"


def _percent(share: float) -> str:
    return f"{abs(share):.2%}" if abs(share) < 0.00995 else f"{abs(share):.1%}"
