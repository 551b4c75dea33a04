"""A sensor's results over a span of time as Arrow tables, whether or not there is an archive."""

from collections.abc import AsyncIterator, Iterator, Sequence
from typing import get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modewatch_service.archive import ArchivedStore
from modewatch_service.archive.tables import RESULTS
from modewatch_service.monitor import Result
from modewatch_service.store import Store
from modewatch_service.store.readings import span_of
from modewatch_service.store.records import encode_cursor

_STATUSES = get_args(RESULTS.fields["status"])
_PAGE = 200


async def result_tables(
    store: Store,
    sensor_id: str,
    since: float | None,
    until: float | None,
    last: int,
    columns: Sequence[str] | None = None,
) -> AsyncIterator[pa.Table]:
    """Every result up to the sequence number `last`, in order. `columns` are the least wanted."""
    done = 0
    if isinstance(store, ArchivedStore):
        done = min(await store.readings.last_result_moved(sensor_id), last)
    if done and isinstance(store, ArchivedStore):
        wanted = columns and list(dict.fromkeys([*RESULTS.layout.columns, *columns]))
        what = {"times": span_of(since, until), "order": (1, done), "columns": wanted}
        async for part in store.reader.scan(sensor_id, RESULTS, **what):
            if not (columns or part.schema.equals(RESULTS.schema)):  # from another release
                results = [Result.model_validate(row) for row in RESULTS.decode(part)]
                part = _table(sensor_id, results)
            yield part
    cursor = encode_cursor(b"%d" % done) if done else None
    while True:
        page = await store.readings.results(
            sensor_id, _PAGE, cursor, since=since, until=until, statuses=_STATUSES
        )
        if results := [result for result in page.items if result.sequence <= last]:
            yield _table(sensor_id, results)
        if (cursor := page.next) is None or len(results) < len(page.items):
            return


def _table(sensor_id: str, results: Sequence[Result]) -> pa.Table:
    return RESULTS.encode(sensor_id, [result.model_dump() for result in results])


def flatten(table: pa.Table) -> dict[str, pa.Array]:
    """A plain column for each value, named by its path, such as `modes[0].shift`.

    Nested values that no row has are left out, and a list of sentences becomes one text.
    """
    return {
        name: leaf
        for column in table.column_names
        for name, leaf in _leaves(column, table[column].combine_chunks())
        if name == column or leaf.null_count < len(leaf)
    }


def _leaves(name: str, array: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    if pa.types.is_struct(array.type):
        for field, member in zip(array.type, array.flatten(), strict=True):
            yield from _leaves(f"{name}.{field.name}", member)
    elif pa.types.is_map(array.type):
        for key in sorted(pc.unique(array.keys).to_pylist()):
            yield from _leaves(f"{name}.{key}", pc.map_lookup(array, key, "first"))
    elif array.type == pa.list_(pa.string()):
        yield name, pc.binary_join(array, " ")
    elif pa.types.is_list(array.type):
        starts = array.offsets.to_numpy()[:-1]
        lengths = array.value_lengths().fill_null(0).to_numpy()
        for at in range(np.max(lengths, initial=0)):
            items = array.values.take(pa.array(starts + at, mask=lengths <= at))
            yield from _leaves(f"{name}[{at}]", items)
    else:
        yield name, array
