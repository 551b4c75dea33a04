"""Counts and users' text, as messages and reports give them."""

# Spaces that do not break, and the joiners that Persian and Indic spelling need.
_HARMLESS = "\u00a0\u2009\u202f\u3000\u200c\u200d"


def printable(text: str) -> str:
    """Text that cannot drive a terminal, and that any encoder takes."""
    return "".join(c if c.isprintable() or c in _HARMLESS else "?" for c in text)


def plural(count: int, noun: str) -> str:
    """Such as "1 window" or "1,200 windows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
