"""Sending a folder's files as they come or grow, each window once.

Nothing tells when a logger is done with a file, so time does. A file is *growing* while it
changes, *quiet* a few seconds later, and *closed* after a minute or once its sensor has a newer
one. The folder is polled, since network shares give no notice of changes.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Literal

from modewatch import InputError, ModewatchError
from modewatch_service.client import Client, RefusedError, ServerUnavailableError
from modewatch_service.offline.console import tell_remarks, warn
from modewatch_service.offline.folder import NamePattern, Version, list_files, oldest_first
from modewatch_service.offline.journal import Journal, JournalError, Position
from modewatch_service.offline.options import window_length
from modewatch_service.offline.upload import Upload
from modewatch_service.readers import ReadOptions, Recording, read_file

POLL_S = 1.0
QUIET_S = 3.0
CLOSED_S = 60.0
RETRY_S = 60.0
"""After a refusal, which an operator may cure with a new key or setting."""
_IDLE_RATIO = 10
"""Listing a large folder, or reading a large file that grows, takes a tenth of the time at most."""
_SPARE_SAMPLES = 128
"""The end of a growing file is not final: a line may be cut, and a bridge needs both sides."""
_ROW_BY_ROW = ("text", "LabVIEW LVM", "WAV", "TDMS")
"""Half of such a file is a shorter recording. Half of another may lack whole channels."""
_NAMED_STRAYS = 10
_MOST_DEATHS = 3

Stage = Literal["growing", "quiet", "closed"]


@dataclass(frozen=True)
class WatchReport:
    """Windows of a file were sent, or the file could not be."""

    file: str
    sensor: str | None
    sent: int = 0
    error: str | None = None


@dataclass
class _File:
    """One that is not finished. Times are on the watcher's clock."""

    sensor: str
    version: Version
    found_at: float
    changed_at: float
    read_as: tuple[Version, Stage] | None = None
    not_before: float = 0.0
    is_blocked: bool = False
    """The service did not take it, so its sensor's later files wait, to keep their order."""
    error: str | None = None


@dataclass
class Watcher:
    folder: Path
    pattern: NamePattern
    client: Client
    journal: Journal
    options: ReadOptions
    window_s: float | None
    clock: Callable[[], float] = time.monotonic
    _open: dict[str, _File] = field(default_factory=dict)
    _strays: set[str] = field(default_factory=set)
    _unlisted: set[str] = field(default_factory=set)
    _listing_s: float = 0.0

    def __post_init__(self) -> None:
        self._finished = self.journal.finished_files()

    def run(self) -> Iterator[WatchReport]:
        """Never ends."""
        while True:
            yield from self.poll()
            time.sleep(max(POLL_S, _IDLE_RATIO * self._listing_s))

    def poll(self) -> Iterator[WatchReport]:
        """Look at the folder once, and send what is new."""
        listed_at = self.clock()
        yield from self._list(listed_at)
        self._listing_s = self.clock() - listed_at
        waiting = sorted(self._open.items(), key=lambda f: oldest_first(f[0], f[1].version))
        newest = {file.sensor: name for name, file in waiting}
        held: set[str] = set()
        for name, file in waiting:
            stage = _stage(file, listed_at, has_successor=newest[file.sensor] != name)
            # A file that was found a moment ago is most often complete. Later ones wait for it.
            if stage == "growing" and listed_at - file.found_at < QUIET_S:
                held.add(file.sensor)
            is_due = file.read_as != (file.version, stage) and self.clock() >= file.not_before
            if is_due and file.sensor not in held:
                yield from self._take(name, file, stage)
            if file.is_blocked:
                held.add(file.sensor)

    def _list(self, now: float) -> Iterator[WatchReport]:
        versions, errors = list_files(self.folder)
        for error in errors:
            if error.filename not in self._unlisted:
                problem = f"{error.filename} cannot be listed ({error.strerror})."
                yield WatchReport(error.filename, None, error=problem)
        self._unlisted = {error.filename for error in errors}
        gone = [] if errors else [name for name in self._finished if name not in versions]
        self.journal.forget_files(gone)
        for name in gone:
            del self._finished[name]
        self._open = {name: file for name, file in self._open.items() if name in versions}
        for name, version in versions.items():
            sensor = self.pattern.sensor_of(name)
            if sensor is None:
                if name not in self._strays and len(self._strays) < _NAMED_STRAYS:
                    self._strays.add(name)
                    warn(f"{self.folder / name}: left out, as it is no {self.pattern.text!r}.")
            elif self._finished.get(name) != (sensor, version):
                file = self._open.setdefault(name, _File(sensor, version, now, now))
                if file.version != version:
                    file.version, file.changed_at = version, now

    def _take(self, name: str, file: _File, stage: Stage) -> Iterator[WatchReport]:
        """No fault of one file, or of the service, may stop the others."""
        path, problem = self.folder / name, None
        file.read_as, file.is_blocked = (file.version, stage), False
        try:
            if sent := self._send(path, file, stage):
                file.error = None
                yield WatchReport(str(path), file.sensor, sent)
        except JournalError:
            raise
        except (ServerUnavailableError, RefusedError) as error:
            problem = f"{path}: {error} It will be tried again."
            status = error.status if isinstance(error, RefusedError) else None
            file.read_as, file.not_before = None, self.clock() + (RETRY_S if status else 0)
            file.is_blocked = status in (None, 401, 403, 404)
        except Exception as error:
            said = str(error) if isinstance(error, ModewatchError) else repr(error)
            if stage != "growing":
                problem = said if str(path) in said else f"{path}: {said}"
            if _is_from_the_system(error):
                file.read_as, file.not_before = None, self.clock() + RETRY_S
        else:
            if stage == "closed":
                self.journal.finish_file(name, file.sensor, file.version)
                self._finished[name] = file.sensor, self._open.pop(name).version
        if problem and problem != file.error:
            file.error = problem
            yield WatchReport(str(path), file.sensor, error=problem)

    def _send(self, path: Path, file: _File, stage: Stage) -> int:
        """Returns how many windows were new to the service."""
        length, names = self.journal.layout(file.sensor)
        upload = Upload(self.client, file.sensor, self.options, self.window_s, channel_names=names)
        upload.look_up()
        began = self.clock()
        with self._read(path, file, upload.options) as recording:
            if stage == "growing":
                file.not_before = began + _IDLE_RATIO * (self.clock() - began)
                # A seismometer appends to its file all day. An upload is soon over.
                is_live = recording.format == "miniSEED" and began - file.found_at > CLOSED_S
                if not (is_live or recording.format in _ROW_BY_ROW):
                    return 0
            position = self.journal.position(file.sensor, recording.fingerprint)
            if self.window_s or not length:
                length = window_length(recording, self.window_s)
                # A file that has only just begun must not make all of the sensor's windows short.
                is_cut_to_fit = length == max(recording.stretch_lengths) and not self.window_s
                if is_cut_to_fit and stage != "closed" and recording.duration_s < CLOSED_S:
                    return 0
            upload.length = position.length or length
            spare = {"growing": _SPARE_SAMPLES, "quiet": 0, "closed": None}[stage]
            count = recording.window_count(upload.length, spare=spare)
            if not count and stage == "closed":
                raise InputError(f"left out, as it has no unbroken run of {length:,} samples.")
            if count <= position.sent:
                return 0
            if not position.length:
                tell_remarks(path, recording)
                upload.check_channels(path, recording)
                self.journal.set_layout(file.sensor, length, upload.channel_names)
            return self._offer(upload, recording, position, count)

    def _read(self, path: Path, file: _File, options: ReadOptions) -> Recording:
        """A file that exhausts the memory would otherwise end every restart too."""
        with self.journal.reading(str(path), file.version) as deaths:
            if deaths >= _MOST_DEATHS:
                raise InputError(
                    f"left out, as the watcher died {deaths} times while reading it. Try it with "
                    "`modewatch inspect`, and touch it to have it sent."
                )
            return read_file(path, options)

    def _offer(self, upload: Upload, recording: Recording, position: Position, count: int) -> int:
        """Note each window before it goes.

        Its id alone could not prevent a repeat: a resampled window changes as its file grows.
        """
        key = upload.sensor, recording.fingerprint
        first = position.sent + (position.offered == upload.before.get("last_accepted_id"))
        new = 0
        for sent, named in enumerate(islice(upload.windows(recording), first, count), first):
            self.journal.set_position(*key, Position(upload.length, sent, named[0]))
            new += upload.offer(named)
        self.journal.set_position(*key, Position(upload.length, count))
        return new


def _is_from_the_system(error: BaseException | None) -> bool:
    """Such as a denied permission or a full disk, which can pass while the file stays the same."""
    while error and not isinstance(error, OSError | MemoryError):
        error = error.__cause__
    return error is not None


def _stage(file: _File, now: float, has_successor: bool) -> Stage:
    unchanged_s = now - file.changed_at
    if unchanged_s < QUIET_S:
        return "growing"
    age_s = max(unchanged_s, time.time() - file.version.modified_ns / 1e9)
    return "closed" if has_successor or age_s >= CLOSED_S else "quiet"
