"""Splitting a line into cells, and telling numbers from dates, blanks and text."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass

from modewatch_service.readers.dates import date_kind

COMMENT_MARKS = ("#", ";", "%", "//", "!", "*")
_MISSING = re.compile(r"|-+|\?|[+-]?(nan|inf(inity)?)|n/?a|null|none|#[a-z/0]+[!?a]", re.IGNORECASE)
_PLAIN = r"[+-]?(\d+D?\d*|D\d+)([eEdD][+-]?\d+)?".replace("D?", "{0}?").replace("|D", "|{0}")
_NUMBER = {mark: re.compile(_PLAIN.format(re.escape(mark)), re.ASCII) for mark in ".,"}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?", re.ASCII),
}
_MAX_NUMBER_LENGTH = 64


@dataclass(frozen=True)
class Dialect:
    """A space as the delimiter stands for any run of blanks."""

    delimiter: str
    decimal: str

    def split(self, line: str) -> list[str]:
        if '"' not in line:
            if self.delimiter == " ":
                return line.split()
            return [cell.strip() for cell in line.split(self.delimiter)]
        if self.delimiter == " ":
            line = line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is marked as missing, and None if it is no number."""
        if len(cell) > _MAX_NUMBER_LENGTH:
            return None
        cell = cell.strip("'")
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell)  # Full-width digits.
        if _NUMBER[self.decimal].fullmatch(cell):
            return float(cell.replace(",", ".").replace("D", "e").replace("d", "e"))
        if _GROUPED[self.decimal].fullmatch(cell):
            digits = re.sub(rf"[^\d+\-{self.decimal}]", "", cell)
            return float(digits.replace(",", "."))
        return math.nan if _MISSING.fullmatch(cell) else None

    def kind(self, cell: str) -> str:
        """One of "number", "blank", "text", or a kind of date."""
        value = self.number(cell)
        if value is None or value > 2e13:  # 20250314120000.5 is a date.
            return date_kind(cell) or ("text" if value is None else "number")
        return "blank" if math.isnan(value) else "number"

    def is_comment(self, line: str) -> bool:
        line = line.lstrip(' \t"')
        if not line.startswith(COMMENT_MARKS) or line.startswith(self.delimiter):
            return False
        first = self.split(line)[0].rstrip('"')  # "#N/A" is a missing value, and "#3" a label.
        return not (line[0] == "#" and (_MISSING.fullmatch(first) or first[1:].isdigit()))
