"""The archive's tables, and how records become their rows and come back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from modewatch_service.archive.columns import Column, fields_of, struct_of
from modewatch_service.archive.series import Layout
from modewatch_service.monitor import Alarm, AuditEntry, Bucket, Handling, Result, Window
from modewatch_service.monitor.actions import Action
from modewatch_service.store import StoredReference

Row = dict[str, Any]

_MOMENT = pa.timestamp("us", "UTC")


@dataclass(frozen=True)
class Table:
    """Every table begins with `sensor`, and with `datetime`, which repeats its time as a date."""

    folder: str
    layout: Layout
    fields: Mapping[str, Any]

    @cached_property
    def _struct(self) -> Column:
        return struct_of(self.fields)

    @property
    def schema(self) -> pa.Schema:
        return self.encode("", []).schema

    def encode(self, sensor_id: str, rows: Sequence[Row]) -> pa.Table:
        """Rows, as `model_dump` gives them, in Arrow's form."""
        kind, encode, _ = self._struct
        array = pa.array([encode(row) for row in rows] if encode else rows, kind)
        table = pa.Table.from_batches([pa.RecordBatch.from_struct_array(array)])
        microseconds = np.round(table[self.layout.time].to_numpy() * 1e6).astype(np.int64)
        table = table.add_column(0, "datetime", pa.array(microseconds, _MOMENT))
        return table.add_column(0, "sensor", pa.repeat(sensor_id, len(rows)))

    def decode(self, table: pa.Table) -> list[Row]:
        """The rows that `encode` was given."""
        assert self._struct.decode is not None
        known = [name for name in table.column_names if name in self.fields]
        return [self._struct.decode(row) for row in table.select(known).to_pylist()]


RESULTS = Table("results", Layout("sequence", "time", ("window_id",)), fields_of(Result))
HOURS = Table(
    "hours",
    Layout("sequence", "start", ("start", "reference_version", "windows")),
    {"sequence": int, **fields_of(Bucket)},
)
ROLL_UPS = {"hour": HOURS, "day": replace(HOURS, folder="days")}
REFERENCES = Table(
    "references", Layout("version", "created_at", ("created_at",)), fields_of(StoredReference)
)
ALARMS = Table(
    "alarms",
    Layout("raised_at", "raised_at", ("id",), revision="revision", full_bytes=1 << 20),
    {**fields_of(Alarm), **fields_of(Handling), "audit": tuple[AuditEntry, ...], "revision": int},
)
ACTIONS = Table("actions", Layout("at", "at", ("kind", "by")), fields_of(Action))

_ABOUT_A_WINDOW = {n: kind for n, kind in fields_of(Window).items() if n not in ("id", "samples")}
_WINDOWS = Table(
    "samples",
    Layout("sequence", "time", ("window_id",)),
    {"window_id": str, "sequence": int, "time": float, **_ABOUT_A_WINDOW, "dtype": str},
)
SAMPLES = {
    reason: replace(_WINDOWS, folder=f"samples/{reason}")
    for reason in ("routine", "fault", "alarm", "baseline")
}
"""By why they are kept, in the order in which they give way to the budget."""

TABLES = (RESULTS, *ROLL_UPS.values(), ALARMS, ACTIONS, REFERENCES, *SAMPLES.values())


def encode_windows(sensor_id: str, windows: Mapping[int, Window]) -> pa.Table:
    """Windows by their sequence numbers. `samples` holds a list for each channel.

    One column of doubles serves float32 too: every value fits, and the spare bytes pack to nothing.
    """
    rows = [
        {name: getattr(window, name) for name in _ABOUT_A_WINDOW}
        | {"window_id": window.id, "sequence": sequence, "time": window.time}
        | {"dtype": window.samples.dtype.name}
        for sequence, window in windows.items()
    ]
    arrays = [window.samples for window in windows.values()]
    values = np.concatenate([array.T.ravel() for array in arrays], dtype=np.float64)
    counts = [array.shape[1] for array in arrays]
    channels = _lists(np.repeat([len(array) for array in arrays], counts), pa.array(values))
    return _WINDOWS.encode(sensor_id, rows).append_column("samples", _lists(counts, channels))


def _lists(lengths: Any, items: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(np.cumsum([0, *lengths]), items)


def decode_windows(table: pa.Table) -> list[tuple[int, Window]]:
    """The windows that `encode_windows` was given, bit for bit, each after its sequence number."""
    found = []
    for row, cell in zip(_WINDOWS.decode(table), table["samples"], strict=True):
        by_channel = cell.values.flatten().to_numpy().reshape(len(cell), -1)
        samples = np.array(by_channel.T, row["dtype"], order="C")
        about = {name: row[name] for name in _ABOUT_A_WINDOW if name in row}
        found.append((row["sequence"], Window(id=row["window_id"], samples=samples, **about)))
    return found
