"""Parquet tables, read a batch at a time."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.dates import DateParser, date_kind
from modewatch_service.readers.errors import ReadError, damaged_as_error, shorten
from modewatch_service.readers.options import SECONDS_PER_UNIT, ReadOptions
from modewatch_service.readers.table import BLOCK_VALUES, MAX_COLUMNS, Column, Floats, Table
from modewatch_service.readers.text.bulk import as_floats, as_seconds
from modewatch_service.readers.text.cells import Dialect
from modewatch_service.readers.text.stated import stated_rate, stated_start


def _column(name: str, first: Any, options: ReadOptions) -> Column:
    from pyarrow import types

    column, kind = Column(shorten(name), names.unit_in(name)), first.type
    if types.is_temporal(kind) and hasattr(kind, "unit"):
        column.unit, column.role = "s", "time"
    elif types.is_string(kind) or types.is_large_string(kind):
        written = date_kind(first[0].as_py() or "")
        column.dates = DateParser(written, options.date_order) if written else None
        column.is_text = not written
    else:
        tests = types.is_integer, types.is_floating, types.is_decimal
        column.is_text = not any(test(kind) for test in tests)
    return column


def _values(array: Any, column: Column) -> Floats:
    if column.is_text:
        return np.full(len(array), np.nan)
    if column.dates:
        return as_seconds(array.cast("string"), column)
    if column.role == "time":
        ticks = array.view(f"int{array.type.bit_width}").cast("double", safe=False)
        return as_floats(ticks) * SECONDS_PER_UNIT[array.type.unit]
    return as_floats(array.cast("double", safe=False))


def read_parquet(stream: IO[bytes], options: ReadOptions) -> Table:
    from pyarrow import parquet

    with damaged_as_error("Parquet"):
        file = parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        schema, first = file.schema_arrow, next(file.iter_batches(1), None)
        if first is None or not 0 < len(schema) <= MAX_COLUMNS:
            raise ReadError(f"the table needs rows, and 1 to {MAX_COLUMNS} columns. Save it again.")
        columns = [_column(name, first[n], options) for n, name in enumerate(schema.names)]
    pairs = (schema.metadata or {}).items()
    header = [b": ".join(pair).decode(errors="replace") for pair in pairs]

    def blocks() -> Iterator[Floats]:
        with damaged_as_error("Parquet"):
            for batch in file.iter_batches(BLOCK_VALUES // len(columns), use_threads=False):
                yield np.array(list(map(_values, batch.columns, columns))).T

    dialect = Dialect(";", ".")
    start = stated_start(header, dialect, options.date_order)
    return Table("Parquet", columns, blocks(), stated_rate(header, dialect), start)
