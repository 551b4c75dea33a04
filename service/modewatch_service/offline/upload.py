"""Recordings on their way to one sensor, so that each window arrives once however often we start.

The server knows the ids of a sensor's latest `ids_kept` windows, and names the very last one. An
id holds a digest of its recording's first window, the window's number, and a digest of all windows
up to it. So the last id names a recording and a place, and proves that all before it is the same.
"""

import hashlib
import re
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

from modewatch_service.client import Client, RefusedError
from modewatch_service.monitor.channels import stated_names
from modewatch_service.offline.console import open_recording, printable, read_with_progress, warn
from modewatch_service.offline.options import window_length
from modewatch_service.offline.series import check_names
from modewatch_service.readers import ReadError, ReadOptions, RecordedWindow, Recording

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
    channel_names: tuple[str, ...] = ()
    """The sensor's, or else those of the first recording that names its channels."""
    _names_go_along: bool = False
    _timed: bool = False
    _clock: float | None = None
    """The time that the next undated window is given."""

    def look_up(self) -> None:
        """Ask the service about the sensor. Its channels are then the ones that are read."""
        try:
            self.before = self.client.sensor(self.sensor)
        except RefusedError as error:
            if error.status != 404 or "code" not in error.problem:
                raise
            self.before, self.channel_names = {}, ()
        self.channel_names = tuple(self.before.get("channel_names") or self.channel_names)
        known = self.channel_names or ("",) * (self.before.get("channels") or 0)
        self.options = replace(self.options, known_channels=known)

    def check_channels(self, path: Path, recording: Recording) -> None:
        """Refuse channels in another order than the sensor's. A new sensor learns their names."""
        names = recording.channels
        if len(names) != (self.before.get("channels") or len(self.channel_names or names)):
            raise ReadError(
                f"{path} has {len(names)} channel(s), but {self.sensor} has "
                f"{self.before.get('channels') or len(self.channel_names)}. Choose them with "
                "--channels, or send the file to another sensor."
            )
        if self.channel_names:
            check_names(path, recording, self.channel_names, f"the sensor {self.sensor}")
        elif stated_names(names):
            self.channel_names = names
            try:
                self.client.configure(self.sensor, channel_names=names)
            except RefusedError:  # A sensor's own key may change no settings.
                self._names_go_along = True

    def run(self, files: Sequence[Path], *, resume: bool) -> Iterator[FileReport]:
        """Send the files in order, and yield a report on each."""
        self.look_up()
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
        self._clock = None if place else self._time_undated(files[len(earlier) :])
        for path in files[len(earlier) :]:
            yield self._send(path, skip=place)
            place = 0

    def _time_undated(self, files: Sequence[Path]) -> float | None:
        """When undated files began if they lie end to end up to now. None if they do not fit.

        Filed at their arrival instead, hours of windows would share one moment in every chart.
        """
        seconds, count = 0.0, 0
        for path in files:
            with suppress(ReadError), read_with_progress(path, self.options) as recording:
                if recording.start:
                    return None
                self.length = self.length or window_length(recording, self.window_s)
                count += (windows := recording.window_count(self.length))
                seconds += windows * self.length / recording.sample_rate
        if count < 2:
            return None
        start, seen = time.time() - seconds, self.before.get("last_seen")
        # Stamps that seemed to follow on from earlier ones would be taken to measure the clock.
        if seen and datetime.fromisoformat(seen).timestamp() > start - seconds / count:
            warn("Undated windows are filed as they arrive. --start gives their true time.")
            return None
        warn("Undated windows are laid end to end, up to now. --start gives their true time.")
        return start

    def _find(self, last_id: str, files: Sequence[Path]) -> tuple[list[int], int]:
        """The window counts of the files before the one with this id, and its place there."""
        wanted = _ID.fullmatch(last_id)
        if wanted is None:
            return [], 0
        earlier: list[int] = []
        for path in files:
            with read_with_progress(path, self.options) as recording:
                for place, (window_id, _) in enumerate(self.windows(recording), start=1):
                    if window_id == last_id:
                        return earlier, place
                    if not window_id.startswith(wanted[1]):
                        break
                earlier.append(recording.window_count(self.length))
        return [], 0

    def _send(self, path: Path, *, skip: int = 0, probe: bool = False) -> FileReport:
        """With `probe`, a file whose first and last windows the server has is not sent again."""
        with open_recording(path, self.options) as recording:
            windows = islice(self.windows(recording), skip, None)
            total = recording.window_count(self.length)
            sent = 0
            if total == 0:
                warn(f"{path}: left out, as it has no unbroken run of {self.length:,} samples.")
            else:
                self.check_channels(path, recording)
            if total and probe:
                sent = self.offer(next(windows))
                if not sent:
                    sent = sum(map(self.offer, deque(self.windows(recording), maxlen=1)))
                if not sent:
                    return FileReport(str(path), already_sent=total)
            label = printable(path.name)
            bar = tqdm(
                windows, label, total, initial=skip, unit="window", leave=False, disable=None
            )
            sent += sum(map(self.offer, bar))
        return FileReport(str(path), sent, total - sent)

    def offer(self, named: Named) -> int:
        """Send a window. Returns 1 if it was new to the server, and 0 if not."""
        window_id, window = named
        timestamp = window.timestamp or self._clock
        if self._clock:
            self._clock += len(window.samples) / window.sample_rate
        receipt = self.client.send_window(
            self.sensor,
            window.samples,
            window.sample_rate,
            id=window_id,
            timestamp=timestamp,
            temperature=window.temperature,
            conditions={k: v for k, v in window.conditions.items() if k != "temperature"},
            rate_measured=self._timed,
            channel_names=stated_names(self.channel_names) if self._names_go_along else None,
        )
        return int(not receipt.duplicate)

    def windows(self, recording: Recording) -> Iterator[Named]:
        """The recording's windows, each with its id."""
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
