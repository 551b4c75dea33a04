"""The units of acceleration and velocity that samples come in."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_GRAVITY_MM = 9806.65
_LENGTHS_MM = {"nm": 1e-6, "um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4, "ft": 304.8}
_NAMED_MM = {
    **dict.fromkeys(("g", "gs", "g's", "gn", "g0"), _GRAVITY_MM),
    **dict.fromkeys(("mg", "millig"), _GRAVITY_MM / 1e3),
    **dict.fromkeys(("ug", "microg"), _GRAVITY_MM / 1e6),
    "gal": 10.0,
    "mgal": 0.01,
}
_PER_SECOND = re.compile(rf"({'|'.join(_LENGTHS_MM)})(?:/s(2|/s|s)?|s-(?:(2)|1))")

EXAMPLES = "g, mg, m/s2, mm/s2, gal, in/s2 or, for a geophone, mm/s"


@dataclass(frozen=True)
class Unit:
    """A unit that velocity can be worked out from."""

    millimetres: float
    """One of it in mm/s², or in mm/s if it is a velocity."""
    is_velocity: bool = False


@lru_cache(maxsize=256)
def unit_of(text: str | None) -> Unit | None:
    """The unit that `text` spells, such as "g", "m/s²" or "m s^-2". None for any other."""
    plain = unicodedata.normalize("NFKC", text or "").lower().replace("μ", "u").replace("−", "-")
    plain = re.sub(r"[\s^*·.()\[\]]", "", plain).replace("sec", "s").replace("inch", "in")
    if plain in _NAMED_MM:
        return Unit(_NAMED_MM[plain])
    if match := _PER_SECOND.fullmatch("in/s" if plain == "ips" else plain):
        return Unit(_LENGTHS_MM[match[1]], is_velocity=not (match[2] or match[3]))
    return None
