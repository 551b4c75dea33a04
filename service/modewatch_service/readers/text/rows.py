"""Parsing a text table's rows: in bulk where they are clean, and line by line where not."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from modewatch_service.readers.errors import ReadError, shorten
from modewatch_service.readers.table import Column, Floats, Remarks, counted
from modewatch_service.readers.text.bulk import SUMMARY, BulkParser
from modewatch_service.readers.text.decoding import lines_of
from modewatch_service.readers.text.layout import Layout

_CAREFUL_LINES = 256
_MAX_FOOTER_LINES = 1000
_DAMAGED_SHARE, _DAMAGED_ALLOWANCE = 0.02, 5


class RowParser:
    """Lines that are no data become a footer if no data follows, and are reported otherwise."""

    def __init__(
        self, layout: Layout, columns: list[Column], header: list[str], remarks: Remarks
    ) -> None:
        self._dialect, self._kinds, self._columns = layout.dialect, layout.kinds, columns
        self._remarks = remarks
        self._header = {line.strip() for line in header}
        self._line_number = layout.first_row
        self._is_empty = [kind == "blank" for kind in layout.kinds]
        self._needed = 1 + max(
            place for place, kind in enumerate(layout.kinds) if kind not in ("text", "blank")
        )
        self._bulk = BulkParser(layout, columns)
        self._rows = self._left_out = self._trailing = 0
        self._pending: list[tuple[int, str, list[float] | None]] = []
        self._damaged = self._skipped = 0
        self._first_damaged = self._first_skipped = ""

    def blocks(self, texts: Iterable[str]) -> Iterator[Floats]:
        yield from map(self.parse, texts)
        self.finish()

    def parse(self, text: str) -> Floats:
        """The rows in some whole lines. Call it on them in order, and `finish` at the end."""
        block = self._in_bulk(text)
        if block is not None:
            return block
        lines = lines_of(text)
        if len(lines) <= _CAREFUL_LINES:
            return self._line_by_line(lines)
        size = max(_CAREFUL_LINES, len(lines) // 16)
        parts = (lines[first : first + size] for first in range(0, len(lines), size))
        return np.concatenate([self.parse("\n".join(part) + "\n") for part in parts])

    def pass_over(self, lines: int) -> None:
        """Count lines that the format's own reader has dealt with."""
        self._line_number += lines

    def _in_bulk(self, text: str) -> Floats | None:
        parsed = None if self._pending else self._bulk.parse(text)
        if parsed is None:
            return None
        block, lines = parsed
        self._line_number += lines
        trailing = len(text) - len(text.rstrip("\n")) - 1 if lines > len(block) else 0
        self._left_out += self._trailing + lines - len(block) - trailing
        self._trailing = trailing
        self._rows += len(block)
        return block

    def _line_by_line(self, lines: list[str]) -> Floats:
        rows: list[list[float]] = []
        for line in lines:
            self._line_number += 1
            cells = self._dialect.split(line)
            values, is_sound = self._parse(cells) if any(cells) else (None, False)
            if is_sound and values:
                rows += [*self._release_pending(), values]
                self._left_out, self._trailing = self._left_out + self._trailing, 0
            elif not any(cells) or self._dialect.is_comment(line) or line.strip() in self._header:
                self._trailing += 1
            else:
                self._hold(line, values)
        self._rows += len(rows)
        return np.array(rows, np.float64).reshape(-1, len(self._kinds))

    def _parse(self, cells: list[str]) -> tuple[list[float] | None, bool]:
        """The row's values, or None for a line of text; and whether the row is sound."""
        values = [math.nan] * len(self._kinds)
        is_sound = True
        for place, (cell, column) in enumerate(zip(cells, self._columns, strict=False)):
            if column.is_text:
                is_sound &= not SUMMARY.fullmatch(cell)
                continue
            value = column.dates(cell) if column.dates else self._dialect.number(cell)
            if value is None or (column.dates and math.isnan(value)):
                is_sound &= self._is_empty[place]
            else:
                values[place] = value
        extra = cells[len(self._kinds) :]
        if len(cells) < self._needed or "number" in map(self._dialect.kind, extra):
            # Nothing says which cells moved or were cut short.
            has_numbers = not all(map(math.isnan, values))
            return [math.nan] * len(values) if has_numbers else None, False
        if not is_sound and all(map(math.isnan, values)):
            return (values if len(values) == 1 and len(cells[0].split()) == 1 else None), False
        return values, is_sound

    def _hold(self, line: str, values: list[float] | None) -> None:
        self._pending.append((self._line_number, line, values))
        if len(self._pending) > _MAX_FOOTER_LINES:
            number, first, _ = self._pending[0]
            raise ReadError(
                f"from line {number:,} on ({shorten(first)!r}), the lines no longer match the "
                "table above. Keep one table in a file."
            )

    def _release_pending(self) -> list[list[float]]:
        rows = []
        for number, line, values in self._pending:
            where = f"line {number:,} ({shorten(line, 60)!r})"
            if values is not None:
                rows.append(values)
                self._damaged += 1
                self._first_damaged = self._first_damaged or where
                continue
            cells = self._dialect.split(line)
            if len(cells) == len(self._kinds) > 1 and all(cells) and self._dialect.delimiter != " ":
                raise ReadError(
                    f"{where} starts a second table with other names. Keep one table in a file."
                )
            self._skipped += 1
            self._first_skipped = self._first_skipped or where
        self._pending.clear()
        return rows

    def finish(self) -> None:
        notes, doubts = self._remarks.notes, self._remarks.doubts
        if self._damaged > _DAMAGED_ALLOWANCE + _DAMAGED_SHARE * self._rows:
            raise ReadError(
                f"{self._damaged:,} of {self._rows:,} rows cannot be read, the first at "
                f"{self._first_damaged}. Each needs a plain number, such as -1.5, in every column. "
                "Check --delimiter and --decimal, or mend those rows."
            )
        if self._damaged:
            doubts.append(
                f"Unreadable values were taken as missing in {self._damaged:,} of the rows, "
                f"first at {self._first_damaged}."
            )
        if self._skipped:
            doubts.append(
                f"Text among the rows was skipped in {self._skipped:,} of the lines, "
                f"first at {self._first_skipped}."
            )
        if self._left_out:
            notes.append(
                f"Skipped {counted(self._left_out, 'line')} among the rows: empty, a comment or "
                "the header again."
            )
        if self._pending:
            number, line, _ = self._pending[0]
            (notes if len(self._pending) <= 10 else doubts).append(
                f"Everything from line {number:,} ({shorten(line, 60)!r}) was taken as a footer."
            )
