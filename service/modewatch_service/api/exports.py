"""Alarms as rows for a spreadsheet, and windows as a zip file."""

import io
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from modewatch_service.api.models.alarms import KeptWindow
from modewatch_service.api.spreadsheet import Row, safe_name
from modewatch_service.documents import Alarm
from modewatch_service.monitor import Window

ALARM_COLUMNS = (
    "id",
    "sensor",
    "sensor_name",
    "labels",
    "kind",
    "severity",
    "active",
    "onset",
    "raised_at",
    "cleared_at",
    "frequency_hz",
    "shift",
    "summary",
    "acknowledged",
    "acknowledged_at",
    "acknowledged_by",
    "shelved_until",
    "shelved_by",
)


def alarm_row(alarm: Alarm) -> Row:
    """An alarm under `ALARM_COLUMNS`. The frequency and shift are those of its largest change."""
    worst = max(alarm.modes, key=lambda mode: (mode.vanished, abs(mode.shift)), default=None)
    cells = alarm.model_dump() | {
        "labels": ", ".join(f"{name}={value}" for name, value in alarm.labels.items()),
        "frequency_hz": worst.frequency_hz if worst else None,
        "shift": worst.shift if worst and not worst.vanished else None,
    }
    return [cells[column] for column in ALARM_COLUMNS]


class Drain(io.RawIOBase):
    """A file that gives up what has been written to it, so that it can be sent in pieces."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(self._pieces[-1])

    def take(self) -> bytes:
        """All since the last call."""
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


class WindowZip:
    """A zip of one NPY file for each window, and `windows.json`, which describes them.

    Each method returns the next piece of it.
    """

    def __init__(self, count: int) -> None:
        self._digits = max(len(str(count)), 2)
        self._sink = Drain()
        self._zip = zipfile.ZipFile(self._sink, "w")
        self._index: list[dict[str, Any]] = []

    def add(self, window: Window) -> bytes:
        name = f"{len(self._index) + 1:0{self._digits}d}-{safe_name(window.id)[:100]}.npy"
        with self._zip.open(name, "w") as member:
            np.save(member, window.samples, allow_pickle=False)
        kept = KeptWindow(
            id=window.id,
            timestamp=window.time,
            sample_rate=window.sample_rate,
            samples=window.samples.shape[0],
            channels=window.samples.shape[1],
            temperature=window.temperature,
            conditions=dict(window.conditions),
            file=name,
        )
        self._index.append(kept.model_dump())
        return self._sink.take()

    def finish(self) -> bytes:
        self._zip.writestr("windows.json", orjson.dumps(self._index, option=orjson.OPT_INDENT_2))
        self._zip.close()
        return self._sink.take()


def window_archive(windows: Sequence[Window]) -> bytes:
    """A whole `WindowZip`."""
    archive = WindowZip(len(windows))
    return b"".join([*map(archive.add, windows), archive.finish()])
