"""What a user can state about a file where the file itself is silent or ambiguous."""

import codecs
from dataclasses import dataclass
from datetime import datetime

from modewatch_service.readers.errors import ReadError

SECONDS_PER_UNIT = {
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
    "days": 86400.0,
}
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy")
RATE_LIMITS_HZ = (1e-4, 1e9)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Every field is optional. Columns are given by name, or by position counted from 1."""

    sample_rate: float | None = None
    channels: tuple[str | int, ...] = ()
    time_column: str | None = None
    time_unit: str | None = None
    temperature_column: str | None = None
    conditions: tuple[str, ...] = ()
    start: datetime | None = None
    date_order: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    table: str | None = None
    known_channels: tuple[str, ...] = ()
    """The channels that a reference or a sensor already has, with "" for a name that is unknown.
    They are read in place of the reader's own choice, if the file has them."""
    plain_table: bool = False
    """Text is one sample a line, in cells that one delimiter divides, whatever its header says."""

    def __post_init__(self) -> None:
        low, high = RATE_LIMITS_HZ
        if self.sample_rate is not None and not low <= self.sample_rate <= high:
            raise ReadError(
                f"--sample-rate must be between {low:g} and {high:g} Hz, not {self.sample_rate}."
            )
        for flag, value, choices in (
            ("--time-unit", self.time_unit, [*SECONDS_PER_UNIT]),
            ("--date-order", self.date_order, [*DATE_ORDERS]),
            ("--delimiter", self.delimiter, [*DELIMITERS, *DELIMITERS.values()]),
            ("--decimal", self.decimal, [*DECIMALS, *DECIMALS.values()]),
        ):
            if value is not None and value not in choices:
                words = ", ".join(choice for choice in choices if choice.isalpha())
                raise ReadError(f"{flag} must be one of {words}, not {value!r}.")
        if self.encoding is not None:
            _check_encoding(self.encoding)


def _check_encoding(encoding: str) -> None:
    try:
        b"0000".decode(encoding, "replace")  # Refuses codecs that are not for text, like zlib.
        if codecs.lookup(encoding).name in ("punycode", "unicode-escape", "raw-unicode-escape"):
            raise LookupError(encoding)
    except (LookupError, ValueError) as error:
        raise ReadError(
            f"--encoding {encoding!r} is not a known text encoding. Try utf-8, utf-16 or cp1252."
        ) from error
