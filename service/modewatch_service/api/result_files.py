"""Results as a CSV or a Parquet file, written as it is sent."""

import asyncio
import io
from collections.abc import AsyncIterator, Callable, Sequence

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from modewatch_service.api.exports import Drain
from modewatch_service.api.spreadsheet import cell, lines
from modewatch_service.archive.export import flatten
from modewatch_service.archive.tables import RESULTS

Tables = Callable[[], AsyncIterator[pa.Table]]
"""Gives the same rows each time."""


async def as_parquet(tables: Tables) -> AsyncIterator[bytes]:
    """With the columns of the archive's own files."""
    sink = Drain()
    with pq.ParquetWriter(sink, RESULTS.schema, compression="zstd") as writer:
        async for table in tables():
            await asyncio.to_thread(writer.write_table, table)
            yield sink.take()
    yield sink.take()


async def as_csv(tables: Tables) -> AsyncIterator[bytes]:
    """The rows are read twice, since any of them can bring a mode or a condition of its own."""
    found = dict.fromkeys(flatten(RESULTS.schema.empty_table()))
    async for table in tables():
        found |= dict.fromkeys(await asyncio.to_thread(flatten, table))
    fields = RESULTS.schema.names
    names = sorted(found, key=lambda name: fields.index(name.replace("[", ".").partition(".")[0]))
    # Without the byte order mark, Excel reads UTF-8 as the local code page.
    yield b"\xef\xbb\xbf" + lines([names])
    async for table in tables():
        yield await asyncio.to_thread(_rows, table, names)


def _rows(table: pa.Table, names: Sequence[str]) -> bytes:
    flat, text = flatten(table), io.BytesIO()
    columns = [_harmless(flat[name]) if name in flat else pa.nulls(len(table)) for name in names]
    options = pyarrow.csv.WriteOptions(include_header=False, eol="\r\n")
    pyarrow.csv.write_csv(pa.table(columns, names), text, options)
    return text.getvalue()


def _harmless(column: pa.Array) -> pa.Array:
    if not pa.types.is_string(column.type):
        return column
    coded = column.dictionary_encode()
    texts = pa.array([cell(text) for text in coded.dictionary.to_pylist()], pa.string())
    return texts.take(coded.indices)
