"""Writing one sensor's waiting records to its folder, and holding its samples to the budget."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

import pyarrow as pa

from modewatch_service.archive import tables
from modewatch_service.archive.location import Archive
from modewatch_service.archive.series import Series
from modewatch_service.archive.tables import (
    ACTIONS,
    ALARMS,
    REFERENCES,
    RESULTS,
    ROLL_UPS,
    SAMPLES,
    Table,
)
from modewatch_service.store import StoreSettings
from modewatch_service.store.archiving import Batch
from modewatch_service.store.compact import result_fields, unpack_bucket
from modewatch_service.store.payloads import unpack_window

_LARGEST_FULL_BYTES = 64 << 20
_FILES_IN_A_BUDGET = 32
"""Samples are given up a file at a time, so a file is a small share of the budget."""


def write(archive: Archive, settings: StoreSettings, batch: Batch) -> None:
    """Blocks until the batch is durable. Writing it again adds nothing."""
    room, volume, folder = archive.check_room(), archive.volume, batch.folder
    for table, rows in _records(batch):
        if rows:
            series = Series(volume, f"{folder}/{table.folder}", table.layout)
            series.append(table.encode(batch.sensor_id, rows))
    budget = math.inf if settings.archive_all_samples else settings.archive_samples_mb * 1e6
    full = int(min(budget / _FILES_IN_A_BUDGET, _LARGEST_FULL_BYTES))
    samples = {
        reason: Series(volume, f"{folder}/{table.folder}", replace(table.layout, full_bytes=full))
        for reason, table in SAMPLES.items()
    }
    for reason, payloads in batch.windows.items():
        windows = {sequence: unpack_window(payload) for sequence, payload in payloads.items()}
        samples[reason].append(tables.encode_windows(batch.sensor_id, windows))
    if batch.windows and not settings.archive_all_samples:
        files = [file for series in samples.values() for file in series.files()]
        excess, over = sum(file.size for file in files) - budget, []
        if room < 2:
            # What is left of the disk is for results and alarms.
            over = [file.path for file in samples["routine"].files()[:1]]
        for file in files:
            if excess > 0:
                excess -= file.size
                over.append(file.path)
        volume.delete(sorted(set(over)))
    pa.default_memory_pool().release_unused()


def _records(batch: Batch) -> Iterator[tuple[Table, list[tables.Row]]]:
    yield RESULTS, [result_fields(text) for text in batch.results]
    for tier, members in batch.roll_ups.items():
        parts = (member.partition(b" ") for member in members)
        rows = [{"sequence": int(n), **unpack_bucket(text).model_dump()} for n, _, text in parts]
        yield ROLL_UPS[tier], rows
    yield REFERENCES, [asdict(reference) for reference in batch.references]
    yield ACTIONS, [action.model_dump() for action in batch.actions]
    rows = []
    for alarm, handling, audit in batch.alarms:
        row = alarm.model_dump() | handling.model_dump() | {"revision": batch.revision}
        rows.append(row | {"audit": [entry.model_dump() for entry in audit]})
    yield ALARMS, rows
