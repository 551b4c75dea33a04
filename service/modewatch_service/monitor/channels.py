"""Channels are told apart by position, so two that change places would read as damage."""

import re
from collections.abc import Sequence

from modewatch_service.wording import printable

_LONGEST = 200
_MADE_UP = re.compile(r"(column|channel) \d+")


def stated_names(names: Sequence[object]) -> tuple[str, ...] | None:
    """None for the names that a reader makes up when a file has none."""
    texts = tuple(printable(str(name))[:_LONGEST] or "?" for name in names)
    return None if not texts or any(map(_MADE_UP.fullmatch, texts)) else texts


def are_misplaced(names: Sequence[str], known: Sequence[str]) -> bool:
    """Whether a known name stands in another's place."""
    return any(name != own and name in known for name, own in zip(names, known, strict=False))
