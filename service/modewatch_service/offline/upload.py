"""Recordings on their way to one sensor, so that each window arrives once however often we start.

The server knows the ids of a sensor's latest `ids_kept` windows, and names the very last one. An
id holds a digest of its recording's first window, the window's number, and a digest of all windows
up to it. So the last id names a recording and a place, and proves that all before it is the same.
"""

import hashlib
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

from modewatch_service.client import Client, RefusedError
from modewatch_service.offline.console import open_recording, printable, read_with_progress, warn
from modewatch_service.offline.options import window_length
from modewatch_service.readers import ReadOptions, RecordedWindow, Recording

_ID = re.compile(r"(file-[0-9a-f]{12})-[0-9]+-[0-9a-f]{16}")

Named = tuple[str, RecordedWindow]


@dataclass
class FileReport:
    """What became of one recording's windows."""

    file: str
    sent: int = 0
    already_sent: int = 0


@dataclass
class Upload:
    """Cuts every recording into windows of one length, which the first one settles."""

    client: Client
    sensor: str
    options: ReadOptions
    window_s: float | None
    length: int = 0
    before: dict[str, Any] = field(default_factory=dict)
    """The sensor as it was at the start. Empty if it is new."""
    _timed: bool = False

    def run(self, files: Sequence[Path], *, resume: bool) -> Iterator[FileReport]:
        """Send the files in order, and yield a report on each."""
        self.before = self._look_up()
        last_id = self.before.get("last_accepted_id")
        earlier, place = self._find(last_id, files) if resume and last_id else ([], 0)
        since = sum(earlier) + place
        for path, count in zip(files, earlier, strict=False):
            if since <= self.before["ids_kept"]:
                yield self._send(path, probe=True)
            else:
                # Offering these again would store them twice, as their ids are forgotten.
                warn(f"{path}: taken as sent, since a later file was. --no-resume sends it anyway.")
                yield FileReport(str(path), already_sent=count)
            since -= count
        for path in files[len(earlier) :]:
            yield self._send(path, skip=place)
            place = 0

    def _look_up(self) -> dict[str, Any]:
        try:
            return self.client.sensor(self.sensor)
        except RefusedError as error:
            if error.status == 404 and "code" in error.problem:
                return {}
            raise

    def _find(self, last_id: str, files: Sequence[Path]) -> tuple[list[int], int]:
        """The window counts of the files before the one with this id, and its place there."""
        wanted = _ID.fullmatch(last_id)
        if wanted is None:
            return [], 0
        earlier: list[int] = []
        for path in files:
            with read_with_progress(path, self.options) as recording:
                for place, (window_id, _) in enumerate(self._windows(recording), start=1):
                    if window_id == last_id:
                        return earlier, place
                    if not window_id.startswith(wanted[1]):
                        break
                earlier.append(recording.window_count(self.length))
        return [], 0

    def _send(self, path: Path, *, skip: int = 0, probe: bool = False) -> FileReport:
        """With `probe`, a file whose first and last windows the server has is not sent again."""
        with open_recording(path, self.options) as recording:
            windows = islice(self._windows(recording), skip, None)
            total = recording.window_count(self.length)
            sent = 0
            if total == 0:
                warn(f"{path}: left out, as it has no unbroken run of {self.length:,} samples.")
            elif probe:
                sent = self._offer(next(windows))
                if not sent:
                    sent = sum(map(self._offer, deque(self._windows(recording), maxlen=1)))
                if not sent:
                    return FileReport(str(path), already_sent=total)
            label = printable(path.name)
            bar = tqdm(
                windows, label, total, initial=skip, unit="window", leave=False, disable=None
            )
            sent += sum(map(self._offer, bar))
        return FileReport(str(path), sent, total - sent)

    def _offer(self, named: Named) -> int:
        """Send a window. Returns 1 if it was new to the server, and 0 if not."""
        window_id, window = named
        receipt = self.client.send_window(
            self.sensor,
            window.samples,
            window.sample_rate,
            id=window_id,
            timestamp=window.timestamp,
            temperature=window.temperature,
            rate_measured=self._timed,
        )
        return int(not receipt.duplicate)

    def _windows(self, recording: Recording) -> Iterator[Named]:
        self._timed = recording.time_column is not None
        self.length = self.length or window_length(recording, self.window_s)
        return _with_ids(recording, self.length)


def _with_ids(recording: Recording, length: int) -> Iterator[Named]:
    """Name each window by content alone, so that a file may be renamed, or grow at its end."""
    start = recording.start.isoformat() if recording.start else ""
    so_far = hashlib.blake2b(start.encode(), digest_size=8)
    name = ""
    for number, window in enumerate(recording.windows(length), start=1):
        so_far.update(window.samples.astype("<f4").tobytes())
        name = name or so_far.hexdigest()[:12]
        yield f"file-{name}-{number}-{so_far.hexdigest()}", window
