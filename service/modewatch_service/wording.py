"""Counts and users' text, as messages and reports give them."""


def printable(text: str) -> str:
    """Text that cannot drive a terminal, and that any encoder takes."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def plural(count: int, noun: str) -> str:
    """Such as "1 window" or "1,200 windows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
