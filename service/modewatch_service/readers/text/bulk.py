"""Arrow's CSV parser, for blocks in which every line has exactly the expected cells."""

import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from modewatch_service.readers.table import Column, Floats
from modewatch_service.readers.text.layout import Layout

SUMMARY = re.compile(
    r"\W*(grand total|totals?|sum|summe|mean|average|avg|min|max|std|rms|count)\W*", re.IGNORECASE
)
"""The label of a row that a spreadsheet's user added below the samples."""
_SPACE, _NEWLINE = b" \n"
_LEAST_HALF = 1 << 17


def _squeeze(content: bytes) -> bytes:
    """One space for each run of blanks between cells, and none at either end of a line."""
    letters = np.frombuffer(content.replace(b"\t", b" "), np.uint8)
    keep = letters != _SPACE
    keep[1:] |= letters[:-1] > _SPACE
    squeezed = letters[keep].tobytes()
    return squeezed.replace(b" \n", b"\n")


def as_floats(array: Any) -> Floats:
    """An Arrow array of doubles, with NaN for null."""
    validity, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array), 8 * array.offset)
    if array.null_count:
        bits = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
        return np.where(bits[array.offset :][: len(array)], values, np.nan)
    return values


def as_seconds(array: Any, column: Column) -> Floats:
    """An Arrow array of strings, by the column's parser of dates."""
    assert column.dates
    _, offsets, text = array.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
    return column.dates.many(np.frombuffer(text, np.uint8), bounds)


class BulkParser:
    def __init__(self, layout: Layout, columns: list[Column]) -> None:
        import pyarrow as pa
        from pyarrow import csv

        self._dialect, self._kinds, self._columns = layout.dialect, layout.kinds, columns
        known = {"number": pa.float64(), "blank": pa.null()}
        types = {str(n): known.get(kind, pa.string()) for n, kind in enumerate(layout.kinds)}
        self._options = (
            csv.ReadOptions(column_names=[*types], use_threads=False, block_size=1 << 26),
            csv.ParseOptions(delimiter=self._dialect.delimiter),
            csv.ConvertOptions(
                column_types=types,
                decimal_point=self._dialect.decimal,
                null_values=["", " "],
                check_utf8=False,
            ),
        )

    def parse(self, text: str) -> tuple[Floats, int] | None:
        """The rows and the number of lines, or None if any line needs a closer look."""
        import pyarrow as pa

        content = text.encode(errors="replace")
        lines = int(np.count_nonzero(np.frombuffer(content, np.uint8) == _NEWLINE))
        if self._dialect.delimiter == " ":
            content = _squeeze(content)
        try:
            table = self._read(content)
        except pa.ArrowInvalid:
            return None
        if not len(table) or (len(table) < lines and '"' in text and self._swallows(text, table)):
            return None
        block = np.full((len(self._kinds), len(table)), np.nan)
        for place, (kind, column) in enumerate(zip(self._kinds, self._columns, strict=True)):
            (cells,) = table.column(place).chunks
            if kind == "number":
                block[place] = as_floats(cells)
            elif column.dates:
                block[place] = as_seconds(cells, column)
                if np.isnan(block[place]).any():
                    return None
            elif kind == "text" and any(map(SUMMARY.fullmatch, cells[-12:].to_pylist())):
                return None
        # A spreadsheet's empty rows, such as ",,,", are no missed samples.
        blank = np.isnan(block[self._kinds.index("number")])
        if blank.any() and np.isnan(block[:, blank]).all(axis=0).any():
            return None
        return block.T, lines

    def _read(self, content: bytes) -> Any:
        """A large block in two halves at once. The thread is ours, so it ends with the call."""
        import pyarrow as pa
        from pyarrow import csv

        whole, middle = pa.py_buffer(content), content.find(b"\n", len(content) // 2) + 1
        if not _LEAST_HALF < middle < len(content):
            return csv.read_csv(whole, *self._options)
        with ThreadPoolExecutor(1) as other:
            second = other.submit(csv.read_csv, whole[middle:], *self._options)
            halves = [csv.read_csv(whole[:middle], *self._options), second.result()]
        return pa.concat_tables(halves).combine_chunks()

    @staticmethod
    def _swallows(text: str, table: Any) -> bool:
        """Whether an unclosed quote has joined lines."""
        return len(table) != sum(map(bool, text.split("\n")))
