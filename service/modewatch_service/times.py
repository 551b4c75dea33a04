"""Times as the API and the outputs write and read them. Inside, they are seconds since 1970."""

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

LATEST_TIME = datetime(2200, 1, 1, tzinfo=UTC).timestamp()

_EXPECTED_TIME = "expected RFC 3339, such as 2026-03-01T12:00:00Z, or seconds since 1970"
# An unescaped plus sign in a query string arrives as a space.
_LOST_PLUS = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$")


def parse_time(value: object) -> float:
    """Seconds since the Unix epoch, from RFC 3339 text or from a number of seconds."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(_EXPECTED_TIME)
    try:
        seconds = float(value)
    except (ValueError, OverflowError):
        try:
            moment = datetime.fromisoformat(_LOST_PLUS.sub(r"\1+\2", str(value).upper()))
        except ValueError:
            raise ValueError(_EXPECTED_TIME) from None
        if moment.tzinfo is None:
            raise ValueError("the time has no zone; add Z for UTC, or an offset") from None
        seconds = moment.timestamp()
    if not 0 <= seconds < LATEST_TIME:
        raise ValueError("expected a time from 1970 to 2199; a number counts seconds, not ms")
    return seconds


def format_time(seconds: float) -> str:
    """RFC 3339 in UTC, to the microsecond where there is a fraction."""
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


_TIME_TEXT = {"type": "string", "format": "date-time", "examples": ["2026-03-01T12:00:00Z"]}

Time = Annotated[float, PlainSerializer(format_time, return_type=str), WithJsonSchema(_TIME_TEXT)]
"""A time on its way out."""

GivenTime = Annotated[
    float,
    BeforeValidator(parse_time),
    WithJsonSchema({"anyOf": [_TIME_TEXT, {"type": "number", "minimum": 0}]}),
]
"""A time on its way in."""
