"""Strong-motion text records: PEER, CSMIP, COSMOS, SMC, GeoNet and BHRC.

All of them hold one channel after the other, each wrapped over lines of fixed-width fields.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from modewatch_service.readers.dates import parse_moment
from modewatch_service.readers.errors import ReadError, damaged_as_error, shorten
from modewatch_service.readers.formats.channels import Channel, align
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import Column, Table, rate_of

MAX_CHARACTERS = 256 << 20
_STEP = r"(?P<step>\d*\.\d+(?:e-\d+)?)"
_ANNOUNCEMENTS = [
    (name, re.compile(rf"^[ \t]*{pattern}.*\n", re.IGNORECASE | re.MULTILINE))
    for name, pattern in (
        ("PEER", rf"NPTS ?= *(?P<count>\d+)[, ]+DT ?= *{_STEP}"),
        ("PEER", rf"(?P<count>\d+) +{_STEP} +NPTS, *DT"),
        ("CSMIP", rf"(?P<count>\d+) +points of acc\w* data equally spaced at *{_STEP}"),
        ("CSMIP", r"(?P<count>\d+) +accelerogram points at +(?P<rate>\d+(\.\d*)?) +pts/sec"),
        ("COSMOS", r"(?P<count>\d+) +(raw |(un)?cor\w*\.? )? *accel\w*\.? +(pts|points)\b"),
        ("BHRC", r"NO\. OF POINTS = *(?P<count>\d+) +DURATION = *(?P<span>\d+\.\d*)(.*\n){16}"),
    )
]
"""The line above a channel's samples. Velocity and displacement derive from the acceleration."""
_SMC = re.compile(r"\A[1-4] (?:(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT)", re.IGNORECASE)
_GEONET = re.compile(r"^\w*orrected accelerogram .*(?:GNS|Geological).*\n", re.I | re.MULTILINE)
_FIELD_WIDTH = re.compile(r"\( *\d*[efi](\d+)(?:\.\d+)?e?\)", re.IGNORECASE)
_UNIT = re.compile(r"(?:units of|units ?[=:]|, in) *([a-z][a-z/^2]*)", re.IGNORECASE)
_NAME = re.compile(r"\b(Chan +\d+ ?: *\w*)|component ?= *(\S+)|^Comp(?:onent)? +(\S+)", re.I | re.M)
_START = re.compile(r"start time: *(\d+/[ \d]\d?/\d+), *([\d: .]+?) *UTC", re.IGNORECASE)
_NUMBER_LINES = re.compile(r"(?:[ \t]*[-+.\d][-+.\deE \t]*\n)+")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Series:
    header: str
    count: int
    rate: float | None
    values: list[float]
    unit: str = ""
    start: datetime | None = None


def is_strong_motion(head: str) -> bool:
    marks = (_SMC, _GEONET, *(pattern for _, pattern in _ANNOUNCEMENTS))
    return any(mark.search(head[:20_000]) for mark in marks)


def _numbers(text: str, at: int, width: int = 0) -> list[float]:
    """The values in the lines of numbers that begin at `at`. They may touch."""
    block = match[0] if (match := _NUMBER_LINES.match(text, at)) else ""
    lines = [line.rstrip() for line in block.splitlines()]
    points = [point.start() for point in re.finditer(r"\.", lines[0])] if lines else []
    width = width or (int(np.median(np.diff(points))) if len(points) > 2 else 0)
    if width and all(len(line) % width == 0 for line in lines[:-1]):
        fields = [line[n : n + width] for line in lines for n in range(0, len(line), width)]
        if all(_NUMBER.fullmatch(field.strip()) for field in fields[:-1]):
            block = " ".join(fields)
    return [float(number) for number in _NUMBER.findall(block)]


def _announced(text: str, pattern: re.Pattern[str]) -> Iterator[_Series]:
    top = 0
    for match in pattern.finditer(text):
        found, header, count = match.groupdict(), text[top : match.end()], int(match["count"])
        header = re.split(r"(?i)end.of.data for.*", header)[-1]
        step = float(found.get("step") or 0) or float(found.get("span") or 0) / max(count, 1)
        rate = float(found.get("rate") or 0) or rate_of(step)
        if reals := re.search(r"Real-header values.*\n", header):
            # COSMOS gives the step of this series in ms, and that of the raw record in seconds.
            listed = _numbers(header, reals.end())
            rate = rate_of(listed[61] / 1e3) or rate_of(listed[33])
        width = _FIELD_WIDTH.search(match[0])
        values = _numbers(text, match.end(), int(width[1]) if width else 0)
        units, start = _UNIT.findall(header), _START.search(header)
        moment = start and parse_moment(" ".join(s.replace(" ", "") for s in start.groups()), "mdy")
        yield _Series(header, count, rate, values, "".join(units[-1:]), moment)
        top = match.end()


def _smc(text: str) -> Iterator[_Series]:
    """11 lines of text, 6 of whole numbers, 10 of reals, and then comments."""
    lines = text.splitlines(keepends=True)
    whole = _numbers("".join(lines[11:17]), 0, 10)
    rate = _numbers(lines[17], 0, 15)[1]
    body = "".join(line for line in lines[27:] if not line.startswith("|"))
    start = None
    if min(whole[1:5]) >= 0:
        since = timedelta(whole[2] - 1, max(whole[5], 0), 0, max(whole[6], 0), whole[4], whole[3])
        start = datetime(int(whole[1]), 1, 1, tzinfo=UTC) + since
    if not 0 < rate < 1e30:
        raise ReadError("this SMC record is not evenly sampled. Use its corrected version.")
    unit = {"3": "cm/s", "4": "cm"}.get(text[0], "cm/s2")
    yield _Series("".join(lines[:11]), int(whole[16]), rate, _numbers(body, 0, 10), unit, start)


def _geonet(text: str) -> Iterator[_Series]:
    """16 lines of text and 10 of numbers. Velocity and displacement may follow unannounced."""
    for part in _GEONET.split(text)[1:]:
        *lines, body = part.split("\n", 25)
        header = "\n".join(lines[:15])
        count = re.findall(r"Number of points +(\d+)", header)[0]
        rate = rate_of(float(re.findall(r"at +(?:intervals of +)?([\d.]+) s", header)[0]))
        yield _Series(header, int(count), rate, _numbers(body, 0, 8), "mm/s2")


def strong_motion_table(head: str, rest: Iterator[str], options: ReadOptions) -> Table:
    text = head
    for more in rest:
        text += more
        if len(text) > MAX_CHARACTERS:
            raise ReadError(f"this record is over {MAX_CHARACTERS >> 20} MB. Split it by channel.")
    announced = ((n, _announced(text, p)) for n, p in _ANNOUNCEMENTS if p.search(head[:20_000]))
    name, found = next(announced, None) or (
        ("SMC", _smc(text)) if _SMC.match(text) else ("GeoNet", _geonet(text))
    )
    with damaged_as_error(name):
        series = [each for each in found if each.values and each.count]
    first = min((each.start for each in series if each.start), default=None)
    channels = []
    for number, each in enumerate(series, start=1):
        named = _NAME.search(each.header)
        label = " ".join(named[named.lastindex or 0].split()) if named else f"channel {number}"
        column = Column(shorten(label), shorten(each.unit.lower(), 24), is_channel=True)
        delay = (each.start - first).total_seconds() if each.start and first else 0.0
        channels.append(Channel(column, each.values[: each.count], each.rate, [(0, delay)]))
    table = align(name, channels, first, options)
    if any(len(each.values) < each.count for each in series):
        table.remarks.doubts.append(
            "The file is shorter than its header says. It may be cut short."
        )
    return table
