"""Text tables that parse, but would be misread as one sample a line and one channel a column."""

import itertools
import re

from modewatch_service.readers import names
from modewatch_service.readers.errors import ReadError, shorten
from modewatch_service.readers.table import Column, Remarks
from modewatch_service.readers.text.layout import Layout, rows_above

_ROWS, _DATED_ROWS = 200, 8192
_SOURCES = re.compile(r"(sensor|node|channel|ch|device|station|axis|tag)( (id|no|name))?|id|name")
_DRESSED_NUMBER = re.compile(r"(?:\w{1,8} ?[:=] ?)?\(?[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?[)-]? ?(.*)")


def _is_dressed_number(cell: str) -> bool:
    """As in "x=0.12", "0.12 g", or "0,12" among decimal points."""
    match = _DRESSED_NUMBER.fullmatch(cell[:80])
    return match is not None and (not match[1] or names.is_unit(match[1]))


def _takes_turns(column: Column, cells: tuple[str, ...]) -> bool:
    """Whether a column says, row by row, which of a few sensors the row is from."""
    count = len(set(cells))
    if not 2 <= count <= len(cells) / 4 or "" in cells:
        return False
    if column.is_text and cells[count:] == cells[:-count]:
        return True
    is_label = column.is_text or all(cell.isdigit() for cell in cells)
    changes = sum(before != after for before, after in itertools.pairwise(cells))
    is_source = _SOURCES.fullmatch(" ".join(names.words_of(column.name))) is not None
    return is_label and is_source and changes > (0.3 if column.is_text else 0.95) * len(cells)


def check_shape(lines: list[str], layout: Layout, columns: list[Column], remarks: Remarks) -> None:
    """Refuse interleaved sensors, and mark numbers and times that are not written plainly."""
    count = _DATED_ROWS if any(column.dates for column in columns) else _ROWS
    rows = map(layout.dialect.split, lines[layout.first_row : layout.first_row + count])
    whole = [row for row in rows if len(row) == len(columns)]
    for column, cells in zip(columns, zip(*whole, strict=True), strict=False):
        if column.dates:
            column.dates.detect_unpadded(cells)
        cells = cells[:_ROWS]
        if len(columns) > 1 and _takes_turns(column, cells):
            listed = shorten(", ".join(dict.fromkeys(cells)), 60)
            raise ReadError(
                f"by column {column.name!r}, the rows of several sensors take turns ({listed}). "
                "Save one sensor a file, or one a column."
            )
        if column.is_text and len(set(cells)) > 2:
            dressed = [cell for cell in cells if _is_dressed_number(cell)]
            if len(dressed) > len(cells) / 2:
                unread = (cell for cell in dressed if layout.dialect.kind(cell) == "text")
                column.unreadable = shorten(next(unread, dressed[0]), 40)
    if (count := rows_above(layout, lines)) >= 3:
        remarks.doubts.append(
            f"The samples were taken to begin at line {layout.first_row + 1:,}, although {count} "
            "lines above it also hold numbers."
        )
