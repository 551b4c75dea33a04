"""Phrases that the alarms of several checks share."""

from collections.abc import Sequence


def channels_are(channels: Sequence[int]) -> str:
    """The start of a sentence. Text for people counts channels from 1."""
    names = listed([str(index + 1) for index in channels])
    return f"Channels {names} are" if len(channels) > 1 else f"Channel {names} is"


def listed(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def span(seconds: float) -> str:
    """A length of time, rounded down to its largest unit."""
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds:.3g} s"
