"""Text tables that parse, but would be misread as one sample a line and one channel a column."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator

from modewatch_service.readers import names
from modewatch_service.readers.errors import ReadError, shorten
from modewatch_service.readers.table import Column, Remarks
from modewatch_service.readers.text.decoding import lines_of
from modewatch_service.readers.text.layout import Layout, rows_above

Rewrite = Callable[[str], str]

_ROWS, _TIMED_ROWS = 200, 8192
_FRACTION = re.compile(r"^(.*\d[.,]|.*\d:\d\d?:\d\d?:)(\d{1,9})(Z?| ?[AP]M|[+-][\d:]+)$", re.ASCII)
_SOURCES = re.compile(
    r"(sensor|node|channel|ch|device|station|axis|tag)( (id|no|name|type))?|id|name|type"
)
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


def _cells_by_column(lines: list[str], layout: Layout, count: int) -> list[tuple[str, ...]]:
    rows = map(layout.dialect.split, lines[layout.first_row : layout.first_row + count])
    return list(zip(*(row for row in rows if len(row) == len(layout.kinds)), strict=True))


def _choose_sensor(column: Column, cells: tuple[str, ...], wanted: str | None) -> str:
    labels = list(dict.fromkeys(cells))
    found = [label for label in labels if label == wanted or not wanted and _is_acceleration(label)]
    if len(found) != 1:
        raise ReadError(
            f"by column {column.name!r}, the rows of several sensors take turns "
            f"({shorten(', '.join(labels), 60)}). Save one sensor a file, or choose one "
            "with --table."
        )
    return found[0]


def _is_acceleration(label: str) -> bool:
    """As "ACC" among "GYR" and "MAG", and unlike one axis or one of several places."""
    return bool(re.fullmatch(r"(type.)?acc(el(eration|erometer)?|e)?", label, re.IGNORECASE))


def _unpadded_digits(cells: tuple[str, ...]) -> int:
    """3 if ".10" means 10 ms: so read, the times rise, and otherwise they do not. Else 0."""
    parts = [match for cell in cells if (match := _FRACTION.fullmatch(cell[:80]))]
    if any(match[2][0] == "0" != match[2] for match in parts):
        return 0
    pairs = [(a[2], b[2]) for a, b in itertools.pairwise(parts) if a[1] == b[1]]
    as_counts = sum(int(a) > int(b) for a, b in pairs)
    as_decimals = sum(float(f".{a}") > float(f".{b}") for a, b in pairs)
    if as_counts >= min(as_decimals, 0.02 * len(pairs)) or len(pairs) < len(cells) / 2:
        return 0
    return 3 * math.ceil(max(len(match[2]) for match in parts) / 3)


def _rewriting(layout: Layout, position: int, change: Callable[[str], str | None]) -> Rewrite:
    """Change one cell of each row. None leaves the row out."""
    dialect = layout.dialect

    def rewritten(line: str) -> str:
        cells = dialect.split(line)
        old = cells[position] if len(cells) == len(layout.kinds) else ""
        new = change(old) if old else old
        if new and new != old:
            cells[position] = new
            is_plain = '"' not in line
            line = dialect.delimiter.join(cells) if is_plain else line.replace(old, new, 1)
        return "" if new is None else line + "\n"

    return lambda text: "".join(map(rewritten, lines_of(text)))


def find_rewrites(
    lines: list[str], layout: Layout, columns: list[Column], table: str | None, remarks: Remarks
) -> Iterator[Rewrite]:
    """What picks one sensor's rows where several take turns, and pads the fractions of times."""
    is_timed = [c.dates or names.role_of(c.name, c.unit) == "time" for c in columns]
    is_timed[0] = is_timed[0] or not columns[0].named
    found = _cells_by_column(lines, layout, _TIMED_ROWS if any(is_timed) else _ROWS)
    for position, (column, cells) in enumerate(zip(columns, found, strict=False)):
        if len(columns) > 1 and _takes_turns(column, cells[:_ROWS]):
            label = _choose_sensor(column, cells[:_ROWS], table)
            remarks.notes.append(f"Read the rows of {shorten(label)!r}. --table chooses others.")
            column.role = "label"
            yield _rewriting(layout, position, {label: label}.get)
        elif is_timed[position] and (digits := _unpadded_digits(cells)):
            remarks.notes.append(
                f"The fractions in {column.name!r} lack their leading zeros, so .10 was read as "
                f".{10:0{digits}}."
            )
            yield _rewriting(layout, position, functools.partial(_padded, digits))


def _padded(digits: int, cell: str) -> str:
    return _FRACTION.sub(lambda match: match[1] + match[2].zfill(digits) + match[3], cell[:80])


def check_shape(lines: list[str], layout: Layout, columns: list[Column], remarks: Remarks) -> None:
    """Mark numbers and times that are not written plainly."""
    for column, cells in zip(columns, _cells_by_column(lines, layout, _ROWS), strict=False):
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
