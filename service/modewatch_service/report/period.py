"""The days that a report covers. They are UTC days, as the roll-ups are."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Self

from modewatch.errors import InputError

DAY_S = 86_400
FORMS = "a month as 2026-03, a year as 2026, or the first and last day as 2026-03-01/2026-03-15"

_DEFAULT_DAYS = 30
_MOST_DAYS = 3660


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    """It is included."""

    @classmethod
    def parse(cls, text: str | None, now: float) -> Self:
        """By default, the last 30 days. Raises `InputError`."""
        today = date_of(now)
        if not text:
            return cls(today - timedelta(_DEFAULT_DAYS - 1), today)
        try:
            period = cls._read(text)
        except (ValueError, OverflowError):
            raise InputError(f"The period is {text[:40]!r}. Give {FORMS}.") from None
        if not date(1970, 1, 1) <= period.first <= today:
            raise InputError(f"The period starts on {period.first}. Give one from 1970 to today.")
        if not 0 <= (period.last - period.first).days < _MOST_DAYS:
            raise InputError("The period must end after it starts, and within ten years.")
        return cls(period.first, min(period.last, today))

    @classmethod
    def _read(cls, text: str) -> Self:
        if found := re.fullmatch(r"(\d{4})-(\d\d)", text):
            return cls.month_of(date(int(found[1]), int(found[2]), 1))
        if re.fullmatch(r"\d{4}", text):
            return cls(date(int(text), 1, 1), date(int(text), 12, 31))
        first, _, last = text.partition("/")
        return cls(date.fromisoformat(first), date.fromisoformat(last or first))

    @classmethod
    def month_of(cls, day: date) -> Self:
        following = (day.replace(day=28) + timedelta(4)).replace(day=1)
        return cls(day.replace(day=1), following - timedelta(1))

    @property
    def since(self) -> float:
        return float((self.first - date(1970, 1, 1)).days * DAY_S)

    @property
    def until(self) -> float:
        """The first moment after it."""
        return self.since + ((self.last - self.first).days + 1) * DAY_S

    @property
    def is_month(self) -> bool:
        return self == self.month_of(self.first)

    @property
    def code(self) -> str:
        """For a file's name."""
        return f"{self.first:%Y-%m}" if self.is_month else f"{self.first}_{self.last}"

    def __str__(self) -> str:
        if self.is_month:
            return f"{self.first:%B %Y}"
        return " to ".join(dict.fromkeys([day(self.since), day(self.until - 1)]))


def date_of(seconds: float) -> date:
    return datetime.fromtimestamp(seconds, UTC).date()


def day(seconds: float) -> str:
    """As in "3 Mar 2026". It is never split across lines."""
    when = date_of(seconds)
    return f"{when.day} {when:%b %Y}".replace(" ", "\N{NO-BREAK SPACE}")


def moment(seconds: float) -> str:
    return f"{day(seconds)}, {datetime.fromtimestamp(seconds, UTC):%H:%M}"
