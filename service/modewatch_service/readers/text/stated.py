"""The sample rate and the start time that a header states, in whatever words."""

import itertools
import re
from datetime import datetime

from modewatch_service.readers import names
from modewatch_service.readers.dates import parse_moment
from modewatch_service.readers.options import RATE_LIMITS_HZ, SECONDS_PER_UNIT
from modewatch_service.readers.table import rate_of
from modewatch_service.readers.text.cells import Dialect

_NUMBER = r"(?P<number>(?:\d{1,9}(?:[.,]\d{1,18})?|\.\d{1,18})(?:e[+-]?\d{1,3})?)"
_VALUE = (
    r"(?: ?(?:in )?[(\[/]?(?P<before>k?hz|k?s/s|sps|[mμun]?s|sec)[)\]]?)?"
    r"(?:[\s:=,;\"'>]| of | is ){0,24}" + _NUMBER + r"(?![\d.]*/\d)[\s,;\"]{0,8}[(\[]?"
    r"(?P<after>(?:samples|scans|pts) ?(?:/|per) ?s\w*|k?s/s|[^\W\d]*)"
    r"(?P<key>\"? ?[:=])?"
)
_SAMPLING = (
    r"(?:samp(?:l(?:e|es|ing))?|smpl?|data|scan|acq(?:uisition)?|logg?(?:ing)?|record(?:ing)?"
    r"|measurement|update|output)"
)
_RATES = (
    rf"{_SAMPLING}\.? ?(?:rate|freq(?:uency)?\.?)|(?:sampled|recorded|logged) at"
    r"|samples ?(?:/|per) ?s(?:ec(?:ond)?)?"
    r"|\b(?:fs|odr|sps|srate|f ?sample)\b|(?:abtast|mess)(?:rate|frequenz)|echantillonnage"
    r"|bemonsteringsfrequentie|muestreo|campionamento|amostragem|дискретизации|采样频?率|サンフリンク周波数"
)
_STEPS = (
    rf"(?:{_SAMPLING}|time) ?(?:interval|period|step|increment)|\bdt\b|delta ?[tx]\b|δt"
    r"|\bx ?(?:delta|increment|step)|between samples|sample time|abtast(?:intervall|zeit)|采样间隔"
)
_ALONE = r"(?:^\W*|[,;] ?)"
_STATEMENTS = [
    (re.compile(f"(?:{words}){value}"), is_step)
    for words, value, is_step in (
        (_RATES, _VALUE, False),
        (_STEPS, _VALUE, True),
        (r"(?<![\w.,])", _NUMBER + r" ?(?P<after>sps|k?s/s|(?:samples|pts) ?(?:/|per) ?s)", False),
        (_ALONE + r"(?:rate|sampling|frequency(?=.*hz))", _VALUE, False),
        (_ALONE + r"(?:interval|period|sampling|delta|increment)", _VALUE, True),
    )
]
_HERTZ = re.compile(r"(?<![\w.])(\d{1,9}(?:\.\d{1,9})?) ?(k)?hz\b|^\W*hz\W+(\d{1,9})\W*$")
_OTHER_FREQUENCY = re.compile(
    r"filter|pass|[lh]pf?\b|cut|corner|band|\bbw|range|natur|reson|mode|mains|line|excit|sweep|sine"
    r"|tone|shak|speed|clock|resol|max|min|\d ?(-|to) ?\d"
)
_START = re.compile(
    r"\W*(?:(?:rcrd |record(?:ing)? )?start(?:ed)?[ _]?(?:time|date)?|date_time_first_sample\w*)"
    r"[\s:=,;\"]+(.{8,64})",
    re.IGNORECASE,
)
_SIX_FIELDS = re.compile(r"(\d{4}) (\d\d?) (\d\d?) (\d\d?) (\d\d?) ([\d.]+)")


def _number(text: str, dialect: Dialect) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) and dialect.decimal == ".":
        return float(text.replace(",", ""))
    return float(text.split(",")[0] if dialect.delimiter == "," else text.replace(",", "."))


def _folded(lines: list[str]) -> list[str]:
    return [names.fold(line[:400]).replace("_", " ") for line in lines[:2000]]


def lone_frequency(lines: list[str], dialect: Dialect) -> float | None:
    """The only frequency in a header, but for those of filters and the like."""
    phrases = (phrase for line in _folded(lines) for phrase in re.split(r"[;|]|, ", line))
    found = {
        _number(match[1] or match[3], dialect) * (1000 if match[2] else 1)
        for phrase in phrases
        if not _OTHER_FREQUENCY.search(phrase)
        for match in _HERTZ.finditer(phrase)
    }
    return found.pop() if len(found) == 1 and 1 <= min(found) <= RATE_LIMITS_HZ[1] else None


def stated_rate(lines: list[str], dialect: Dialect) -> float | None:
    """The rate in a line such as "Sample rate: 100 Hz" or "dt = 0.01". Plain words go first."""
    folded = _folded(lines)
    for keys, values in itertools.pairwise(list(map(dialect.split, folded[:100]))):
        if len(keys) == len(values) > 1:  # Settings may stand in a row, below their names.
            folded += [f"{key}: {value}" for key, value in zip(keys, values, strict=True)]
    for pattern, is_step in _STATEMENTS:
        for match in (match for line in folded for match in pattern.finditer(line)):
            found = match.groupdict()
            unit = found.get("before") or ("" if found.get("key") else found["after"])
            number = _number(found["number"], dialect)
            if is_step and (step_unit := names.time_unit("", unit or "s")):
                return rate_of(number * SECONDS_PER_UNIT[step_unit])
            if not is_step and re.fullmatch(r"|k?hz|k?s/s|sps|(samples|scans|pts).*", unit):
                return number * (1000 if unit.startswith("k") else 1)
    return None


def stated_start(lines: list[str], dialect: Dialect, date_order: str | None) -> datetime | None:
    """The moment in a line such as "Start time: 2024-05-01 12:00:00", or above each column."""
    for line in lines[:2000]:
        cells = list(filter(None, dialect.split(line[:400])))
        if match := _START.match(line[:400]):
            text = " ".join(re.sub(r'[;|"]|,(?!\d+\W*$)', " ", match[1]).split())
            if fields := _SIX_FIELDS.fullmatch(text):
                text = "{}-{}-{} {}:{}:{}".format(*fields.groups())
        else:
            text = cells[0] if len(cells) > 1 == len(set(cells)) else ""
        if moment := parse_moment(text, date_order):
            return moment
    return None
