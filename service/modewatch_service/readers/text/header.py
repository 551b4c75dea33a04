"""The names and units that the lines above a table give its columns."""

import re

from modewatch_service.readers import names
from modewatch_service.readers.dates import DateParser
from modewatch_service.readers.errors import ReadError, shorten
from modewatch_service.readers.table import Column, Remarks
from modewatch_service.readers.text.layout import Layout

_MAX_HEADER_ROWS = 64
_LEADER = re.compile(r"^\s*(headers?|columns?|fields?)\s*[:=,;\t]\s*", re.IGNORECASE)
_SETTING = re.compile(r"\W*[A-Za-z][\w .()/]{0,40}( = |: )[^,;\t]*")
_CHANNEL_NUMBER = re.compile(r"\s+CH=\d+$")
_CHANNEL_ID = re.compile(r"CH\d+_ID\s*=\s*(\S.*)")


def _header_cells(line: str, layout: Layout) -> list[str]:
    dialect, width = layout.dialect, len(layout.kinds)
    leader, *others = dialect.split(line) or [""]
    if len(others) == width and _LEADER.fullmatch(leader.lstrip("#;% ") + ":"):
        return others
    is_comment = dialect.is_comment(line) and not line.startswith("#" + dialect.delimiter.strip())
    if is_comment or (dialect.delimiter == " " and dialect.is_comment(line)):
        line = _LEADER.sub("", line.lstrip(" \t#;%/!*"))
    cells = dialect.split(line)
    if dialect.delimiter == " " and len(cells) != width:
        # Names may hold spaces: try wider separators, then keep each unit with its name.
        for pattern in (r"\s{2,}|\t", r"\s*[,;]\s*", r"\s+(?![(\[])", r"(?<=[)\]])\s+"):
            if len(parts := re.split(pattern, line.strip())) == width:
                return parts
    while len(cells) > width and cells[-1].lower() in ("", "comment"):
        cells.pop()
    if len(cells) < width and set(layout.kinds[len(cells) :]) == {"blank"}:
        cells += [""] * (width - len(cells))
    if len(cells) == width - 1 and layout.kinds[:2] == ["date", "clock"]:
        cells.insert(0, "date")
    return cells


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    in_brackets = all(cell[0] in "([" and cell[-1] in ")]" for cell in filled)
    units = sum(names.is_unit(cell) or names.words_of(cell)[:1] == ["unit"] for cell in filled)
    return in_brackets or units > len(filled) / 2


def _header_rows(lines: list[str], layout: Layout, remarks: Remarks) -> list[list[str]]:
    """The rows above the data that have a cell for each column, the nearest first."""
    width = len(layout.kinds)
    rows: list[list[str]] = []
    filled = [line for line in lines[: layout.first_row] if re.search(r"[^\s,;|\"=_*#+-]", line)]
    for line in filled[::-1][:_MAX_HEADER_ROWS]:
        cells = _header_cells(line, layout)
        if _SETTING.fullmatch(line[:400]) and not _LEADER.match(line.lstrip(" \t#;%/!*")):
            continue
        if len(cells) == width > 2 and not any(cells[1:]) and not names.role_of(cells[0], ""):
            continue  # A title, as a spreadsheet pads it.
        if len(cells) == width:
            rows.append([_CHANNEL_NUMBER.sub("", cell[:400]) for cell in cells])
        elif rows:
            break
        elif len(cells) > 1 and not layout.dialect.is_comment(line):
            if layout.dialect.delimiter == "," and len(cells) < width:
                row = lines[layout.first_row]
                if all(re.fullmatch(r"[+-]?\d+([eE][+-]?\d+)?|.*:.*", c) for c in row.split(",")):
                    raise ReadError(
                        f"the header has {len(cells)} names but line {layout.first_row + 1} has "
                        f"{width} fields ({shorten(row)!r}). If commas serve both as delimiter and "
                        "as decimal mark, export the file again with semicolons or tabs."
                    )
            if len(cells) == width - 1 and layout.dialect.delimiter != " ":
                remarks.doubts.append(
                    f"The header {shorten(line)!r} is one name short, and was not used."
                )
            elif any(names.role_of(cell, "") for cell in cells):
                remarks.doubts.append(
                    f"The line {shorten(line)!r} does not match the {width} columns below it, "
                    "and was not used as their names."
                )
            break
    listed = [match[1] for line in filled if (match := _CHANNEL_ID.match(line))]
    return [listed] if len(listed) == width else rows


def read_columns(
    lines: list[str], layout: Layout, date_order: str | None, remarks: Remarks
) -> list[Column]:
    rows = _header_rows(lines, layout, remarks)
    used = [place for place, kind in enumerate(layout.kinds) if kind != "blank"]
    unit_rows = [row for row in rows if _is_unit_row(row)]

    def merit(row: list[str]) -> tuple[bool, ...]:
        words = [row[place] for place in used if layout.dialect.kind(row[place]) == "text"]
        settings = sum(bool(re.search(r"[:=]", word)) for word in words) > len(words) / 2
        is_distinct = len(set(words)) >= max(len(used) - 1, min(len(used), 2))
        return row not in unit_rows, bool(words) and not settings, is_distinct, bool(words)

    name_row = max(rows, key=merit, default=[""] * len(layout.kinds))
    if len(rows) > 1 or not all(map(names.is_unit, filter(None, name_row))):
        unit_rows = [row for row in unit_rows if row is not name_row]
    columns = []
    for place, kind in enumerate(layout.kinds):
        name = shorten(name_row[place].strip("'"))
        stated = [names.unit_in(row[place]) or row[place].strip("()[] ") for row in unit_rows]
        unit = names.unit_in(name) or next(filter(None, reversed(stated)), "")
        is_date = kind not in ("number", "blank", "text")
        columns.append(
            Column(
                name=name or f"column {place + 1}",
                unit=shorten(unit, 24),
                named=bool(name or unit),
                is_text=kind == "text",
                dates=DateParser(kind, date_order) if is_date else None,
            )
        )
    return columns
