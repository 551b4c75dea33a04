"""Excel workbooks. A sheet is a text table whose cells are already told apart."""

import itertools
import re
import warnings
from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import IO, Any

from modewatch_service.readers.errors import ReadError, damaged_as_error
from modewatch_service.readers.formats.text import table_of_text
from modewatch_service.readers.options import DECIMALS, ReadOptions
from modewatch_service.readers.table import MAX_COLUMNS, Table, choose_table
from modewatch_service.readers.text.cells import Dialect
from modewatch_service.readers.text.decoding import plain
from modewatch_service.readers.text.layout import THOUSANDS

_BLOCK_ROWS = 8192
_PEEK_ROWS = 200
_SPARE_COLUMNS = 16


def _cell_text(value: object, decimal: str = ".") -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(plain(str(value)).replace('"', "'").split())


def _text_blocks(sheet: Any, decimal: str) -> Iterator[str]:
    """The sheet as lines of tab-separated text. A stray cell far from the table is passed over."""
    with damaged_as_error("xlsx"):
        runs = itertools.groupby(sheet.iter_rows(values_only=True), bool)
        rows = (
            row for filled, run in runs for row in itertools.islice(run, None if filled else 50)
        )
        width = 0
        while block := list(itertools.islice(rows, _BLOCK_ROWS)):
            lengths = sorted(map(len, block))
            limit = max(width, lengths[len(lengths) * 9 // 10] + _SPARE_COLUMNS)
            width = max([width, *(length for length in lengths if length <= limit)])
            texts = ([_cell_text(value, decimal) for value in row[:width]] or [""] for row in block)
            yield "".join("\t".join(row) + "\t" * (width - len(row)) + "\n" for row in texts)


def _decimal_mark(sheet: Any, options: ReadOptions) -> str | None:
    """The mark in numbers that were typed as text. None if they could all be like 1,234."""
    if options.decimal:
        return DECIMALS.get(options.decimal, options.decimal)
    with damaged_as_error("xlsx"):
        rows = list(itertools.islice(sheet.iter_rows(values_only=True), _PEEK_ROWS))
    texts = [plain(value).strip() for row in rows for value in row if isinstance(value, str)]
    marked = [text for text in texts if re.fullmatch(r"[+-]?[\d.]+,\d+([eE][+-]?\d+)?", text)]
    if len(marked) < 2:
        return "."
    return None if all(THOUSANDS.fullmatch(text) for text in marked) else ","


def _numeric_rows(sheet: Any) -> int:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    dialects = Dialect("\t", "."), Dialect("\t", ",")
    return sum(
        any(
            dialect.kind(_cell_text(value)) == "number"
            for value in row[:MAX_COLUMNS]
            for dialect in dialects
        )
        for row in itertools.islice(sheet.iter_rows(values_only=True), _PEEK_ROWS)
    )


def read_workbook(stream: IO[bytes], options: ReadOptions) -> Table:
    import openpyxl

    with damaged_as_error("xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        counts = {sheet.title: _numeric_rows(sheet) for sheet in workbook.worksheets}
    # A sheet of notes or settings has far fewer rows of numbers than one of samples.
    least = 1 if options.table else max(1, max(counts.values(), default=0) // 2)
    title = choose_table([name for name in counts if counts[name] >= least], options.table, "sheet")
    decimal = _decimal_mark(workbook[title], options)
    if decimal is None:
        raise ReadError(
            "numbers are stored as text like '1,234', where the comma could be a decimal mark or "
            "group the thousands. Name the decimal mark with --decimal comma or --decimal point."
        )
    blocks = _text_blocks(workbook[title], decimal)
    table = table_of_text("xlsx", next(blocks), blocks, options, Dialect("\t", decimal))
    if sum(count > 0 for count in counts.values()) > 1:
        table.remarks.notes.append(f"Read the sheet {title!r}. --table chooses another.")
    return table
