"""Reading and writing one of the archive's Parquet files."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from modewatch.errors import FormatError
from modewatch_service.archive.location import FORMAT

_ROW_GROUP_BYTES = 4 << 20


class _NoPandas:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ImportError(name)


# Arrow's first conversion imports pandas if it can, which costs the first chart a second and the
# process 50 MB. It tries only once, unless it is later asked for a data frame.
sys.meta_path.insert(0, _NoPandas)
try:
    pa.array([])
finally:
    sys.meta_path.remove(_NoPandas)


class UnreadableFile(FormatError):
    """One file is damaged, or from a later release."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(f"The archive's file {path} {problem}")
        self.path = path


def open_parquet(file: IO[bytes], path: str) -> pq.ParquetFile:
    """`path` is for the error."""
    with blamed_on(path):
        source = pq.ParquetFile(file, page_checksum_verification=True)
    if int((source.schema_arrow.metadata or {}).get(b"modewatch_format", 0)) > FORMAT:
        raise UnreadableFile(path, "is of a newer format. Upgrade Modewatch.")
    return source


def joint_schema(schemas: Sequence[pa.Schema]) -> pa.Schema:
    """Every column that any of them has, since releases add and remove fields."""
    if all(schema.equals(schemas[0]) for schema in schemas):
        return schemas[0]
    return pa.unify_schemas(schemas, promote_options="permissive")


def write_parquet(file: IO[bytes], schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    """Write tables as one file, in row groups of a size that is quick to read."""
    schema = schema.with_metadata({"modewatch_format": str(FORMAT)})
    plain = [field.name for field in schema if not pa.types.is_nested(field.type)]
    options = {
        "compression": "zstd",
        "use_dictionary": False,
        "write_statistics": plain,
        "write_page_checksum": True,
        # Each byte of a sample goes to a stream of its own, where the alike ones compress well.
        "use_byte_stream_split": ["samples.list.element.list.element"],
    }
    with pq.ParquetWriter(file, schema, **options) as writer:
        waiting, size = [], 0
        for table in tables:
            if not table.schema.equals(schema):
                table = pa.concat_tables(
                    [schema.empty_table(), table], promote_options="permissive"
                )
            waiting.append(table)
            if (size := size + table.get_total_buffer_size()) >= _ROW_GROUP_BYTES:
                _write_row_groups(writer, waiting, size)
                waiting, size = [], 0
        _write_row_groups(writer, waiting, size)


def _write_row_groups(writer: pq.ParquetWriter, tables: Sequence[pa.Table], size: int) -> None:
    if rows := sum(map(len, tables)):
        each = math.ceil(rows / max(size // _ROW_GROUP_BYTES, 1))
        writer.write_table(pa.concat_tables(tables), each)


def extremes(source: pq.ParquetFile, number: int, name: str) -> tuple[float, float]:
    """The lowest and highest of a column in a row group."""
    group = source.metadata.row_group(number)
    columns = (group.column(at) for at in range(group.num_columns))
    statistics = next(column for column in columns if column.path_in_schema == name).statistics
    return (statistics.min, statistics.max) if statistics else (-math.inf, math.inf)


@contextmanager
def blamed_on(path: str) -> Iterator[None]:
    """Turn Arrow's complaints about bad bytes into `UnreadableFile`."""
    try:
        yield
    except (pa.ArrowInvalid, OSError) as error:
        # Arrow reports bad bytes as an OSError of its own making: one without a number or a cause.
        if isinstance(error, OSError) and (
            type(error) is not OSError or error.errno or error.__cause__
        ):
            raise
        raise UnreadableFile(path, "is damaged. Restore it from a backup, or remove it.") from error
