"""Dates and times of day, as loggers and spreadsheets spell them, turned into seconds."""

import math
import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

DAY_S = 86400.0
UNIX = datetime(1970, 1, 1, tzinfo=UTC)
LABVIEW_EPOCH = datetime(1904, 1, 1, tzinfo=UTC)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:\d+ days?,? )?(|.*?[\sT_,-])(\d{1,2}):(\d\d|\d(?=:))(?::(\d\d?))?(?:[.,:](\d{1,12}))?"
    r"\s*([AaPp]\.?[Mm]\.?)?"
    r"\s*(Z|UTC|GMT|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?)?(?: ?[\[(][\w/+ -]+[\])]| [A-Z]{2,4}T)?",
    re.ASCII,
)
_COMPACT_CLOCK = re.compile(
    r"(20\d\d[01]\d[0-3]\d[T_ -]?|\d{2,4}[-./]?\d\d[-./]?\d{2,4}[T_ ])"
    r"([012]\d)[-._]?([0-5]\d)[-._]?([0-5]\d)(?:(?:[-.,_]|(?=(?:\d{3})+\b))(\d{1,9}))?()(Z)?",
    re.ASCII,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_WORDED_DATE = re.compile(
    r"(?:[a-z]{3,9},? )??(?:(\d{1,2})(?:st|nd|rd|th)?\.?[- ]([a-z]{3,9})\.?"
    r"|([a-z]{3,9})\.?[- ](\d{1,2})(?:st|nd|rd|th)?),?[- ](\d{4}|\d\d)",
    re.ASCII,
)


def _readings(text: str) -> dict[str, date]:
    """The dates that `text` can mean, keyed by the order of day and month that it takes."""
    text = text.strip(" T_,-").lower()
    fields: dict[str, tuple[int, int, int]] = {}
    if match := _COMPACT_DATE.fullmatch(text):
        fields["dmy"] = fields["mdy"] = int(match[1]), int(match[2]), int(match[3])
    elif match := _NUMERIC_DATE.fullmatch(text):
        first, second, last = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            fields["dmy"] = fields["mdy"] = first, second, last
        elif len(match[4]) in (2, 4):
            fields["dmy"] = last, second, first
            # Nobody writes the month first with points between the fields.
            fields["mdy"] = fields["dmy"] if match[2] == "." else (last, first, second)
    elif (match := _WORDED_DATE.fullmatch(text)) and (match[2] or match[3])[:3] in _MONTHS:
        month = _MONTHS.index((match[2] or match[3])[:3]) + 1
        fields["dmy"] = fields["mdy"] = int(match[5]), month, int(match[1] or match[4])
    found = {}
    for order, (year, month, day) in fields.items():
        if year < 100:
            year += 2000 if year < 70 else 1900
        try:
            found[order] = date(year, month, day)
        except ValueError:
            continue
    return found


def _match_clock(cell: str) -> re.Match[str] | None:
    """Its groups are date, hours, minutes, seconds, fraction, AM or PM, and zone."""
    return _CLOCK.fullmatch(cell) or _COMPACT_CLOCK.fullmatch(cell) if len(cell) <= 64 else None


def date_kind(cell: str) -> str | None:
    """Whether a cell is a "datetime", a "date", a "clock" time, or "minutes" as in 59:59.9."""
    if len(cell) > 64:
        return None
    if match := _match_clock(cell):
        if match[1]:
            return "datetime" if _readings(match[1]) else None
        return "minutes" if match[4] is None and match[5] else "clock"
    return "date" if not cell.isdigit() and _readings(cell) else None


def _zone_seconds(zone: str) -> int:
    digits = zone.lstrip("ZUTCGM ").replace(":", "")
    if not digits:
        return 0
    hours, minutes = divmod(int(digits[1:]), 100) if len(digits) > 3 else (int(digits[1:]), 0)
    seconds = hours * 3600 + minutes * 60
    return -seconds if digits[0] == "-" else seconds


class DateParser:
    """Turns one column's cells into seconds since the midnight that opens its first date.

    Whether 01/02 is in January or February stays open until the column itself settles it, with a
    day above 12 or by crossing midnight. The spacing of the samples is right either way.
    """

    def __init__(self, kind: str, order: str | None = None) -> None:
        self.kind = kind
        self.has_zone = False
        self.first_cell = ""
        self._orders = [order] if order else ["dmy", "mdy"]
        self._first: dict[str, date] = {}
        self._last_date = ("", math.nan)

    def __call__(self, cell: str) -> float:
        """The cell's time in seconds, or NaN if it is not one."""
        cell = cell.strip()
        if self.kind == "date":
            return self._day_seconds(cell)
        match = _match_clock(cell)
        if match is None:
            # Spreadsheets leave the time out at midnight.
            return self._day_seconds(cell) if self.kind == "datetime" else math.nan
        day, hours, minutes, seconds, digits, half, zone = match.groups()
        total = int(digits) / 10 ** len(digits) if digits else 0.0
        if self.kind == "minutes":
            return total + int(hours) * 60 + int(minutes)
        hour = int(hours) % 12 + (12 if half[0] in "Pp" else 0) if half else int(hours)
        total += hour * 3600 + int(minutes) * 60 + int(seconds or 0)
        if zone:
            self.has_zone = True
            total -= _zone_seconds(zone)
        return total + self._day_seconds(day) if self.kind == "datetime" else total

    def many(self, text: NDArray[np.uint8], offsets: NDArray[np.int32]) -> NDArray[np.float64]:
        """The same for a column, as Arrow holds it: cell i is text[offsets[i] : offsets[i + 1]]."""
        lengths = np.diff(offsets)
        seconds = np.full(len(lengths), np.nan)
        for length in dict.fromkeys([lengths[0], *np.flatnonzero(np.bincount(lengths))]):
            rows = np.flatnonzero(lengths == length)
            if len(rows) == len(lengths) and length:
                return self._of_one_length(text[offsets[0] : offsets[-1]].reshape(-1, length))
            if 0 < length <= 80:
                cells = np.lib.stride_tricks.sliding_window_view(text, length)[offsets[rows]]
                seconds[rows] = self._of_one_length(cells)
        return seconds

    def _of_one_length(self, cells: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Of cells that follow each other and differ only in their seconds, one is parsed."""
        match = _match_clock(cells[0].tobytes().decode("latin-1").rstrip())
        rest, ticks = cells.copy(), np.zeros(len(cells))
        differs = np.zeros(len(cells) + 1, bool)
        if match and match[4] and self.kind in ("datetime", "clock"):
            whole, fraction = range(*match.span(4)), range(*match.span(5))
            for places, unit in ((whole, 1.0), (fraction, 10.0 ** -len(fraction))):
                for power, place in enumerate(reversed(places)):
                    digits = cells[:, place] - ord("0")
                    ticks += digits * (unit * 10**power)
                    rest[:, place] = 0
                    if digits.max() > 9:
                        differs[:-1] |= digits > 9
                        differs[1:] |= digits > 9
            for mark in {match.start(4) - 1, min(match.end(4), cells.shape[1] - 1)}:
                differs[:-1] |= rest[:, mark] != rest[0, mark]
        differs[0] = True
        differs[np.flatnonzero(rest[1:] != rest[:-1]) // cells.shape[1] + 1] = True
        starts = np.flatnonzero(differs[:-1])
        parsed = [self(cell.tobytes().decode(errors="replace")) for cell in cells[starts]]
        return np.repeat(parsed - ticks[starts], np.diff(starts, append=len(cells))) + ticks

    def _day_seconds(self, text: str) -> float:
        if text == self._last_date[0]:
            return self._last_date[1]
        readings = _readings(text)
        orders = [order for order in self._orders if order in readings]
        if not orders:
            return math.nan
        if not self._first:
            self._first, self.first_cell = readings, text.strip(" T_,-")
        days = {order: (readings[order] - self._first[order]).days for order in orders}
        nearest = min(days.values(), key=abs)
        self._orders = [order for order in orders if days[order] == nearest]
        self._last_date = text, nearest * DAY_S
        return nearest * DAY_S

    @property
    def ambiguous(self) -> bool:
        return bool(self._first) and len({self._first[order] for order in self._orders}) > 1

    @property
    def origin(self) -> datetime | None:
        """The moment that 0 s stands for, if the column tells."""
        if not self._first or self.ambiguous:
            return None
        day = self._first[self._orders[0]]
        return datetime(day.year, day.month, day.day, tzinfo=UTC)


def later(origin: datetime | None, seconds: float) -> datetime | None:
    """`origin` plus some seconds; None if either is unknown or the sum is off the calendar."""
    try:
        return None if origin is None else origin + timedelta(seconds=seconds)
    except (OverflowError, ValueError):
        return None


def parse_moment(text: str, order: str | None = None) -> datetime | None:
    """One date with its time, such as a header's start time. Without a zone it is in UTC."""
    text = " ".join(text.split())
    if date_kind(text) != "datetime":
        return None
    parser = DateParser("datetime", order)
    seconds = parser(text)
    return later(parser.origin, seconds)
