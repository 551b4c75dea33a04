"""Alarms as files: rows for a spreadsheet, and an archive of the windows that raised one."""

import io
import zipfile
from collections.abc import Sequence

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


def window_archive(windows: Sequence[Window]) -> bytes:
    """A zip of one NPY file for each window, and `windows.json`, which describes them."""
    content, index = io.BytesIO(), []
    with zipfile.ZipFile(content, "w") as archive:
        for number, window in enumerate(windows, start=1):
            name = f"{number:02d}-{safe_name(window.id)[:100]}.npy"
            with archive.open(name, "w") as member:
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
            index.append(kept.model_dump())
        archive.writestr("windows.json", orjson.dumps(index, option=orjson.OPT_INDENT_2))
    return content.getvalue()
