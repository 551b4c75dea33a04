"""The archive as a whole: its marker, and the threads that reach its files."""

import asyncio
import errno
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

import orjson

from modewatch.errors import FormatError
from modewatch_service.archive.volume import Volume, open_volume
from modewatch_service.store import Unavailable

T = TypeVar("T")

FORMAT = 2
MARKER = "archive.json"

_MOST_THREADS = 8


class ArchiveUnavailable(Unavailable):
    """The archive is missing, full, damaged or too slow. Redis may be fine."""


class Archive:
    """The archive at a folder's path or at an `s3://` address."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._threads = asyncio.Semaphore(_MOST_THREADS)

    @cached_property
    def volume(self) -> Volume:
        return open_volume(self.location)

    @property
    def is_s3(self) -> bool:
        return self.location.startswith("s3://")

    def begin(self) -> None:
        """Make the archive, unless it is there."""
        self.volume.prepare()
        try:
            self.check()
        except FileNotFoundError:
            with self.volume.create(MARKER) as file:
                file.write(orjson.dumps({"format": FORMAT}))

    def check(self) -> None:
        """Raise unless the archive is there. An empty mount point must not pass for it."""
        try:
            with self.volume.open(MARKER) as file:
                number = int(orjson.loads(file.read(1000))["format"])
        except FileNotFoundError:
            cure = f'Mount or restore it. To begin anew, write {{"format": {FORMAT}}} to that file'
            raise FileNotFoundError(errno.ENOENT, f"it has no {MARKER}. {cure}.") from None
        except (ValueError, TypeError, LookupError):
            raise FormatError(f'Its {MARKER} is damaged. Write {{"format": {FORMAT}}}.') from None
        if number > FORMAT:
            raise FormatError(f"It has format {number}, which is newer. Upgrade Modewatch.")

    def check_room(self) -> float:
        """Raise unless it can be written to. Returns what `Volume.room` does."""
        self.check()
        if (room := self.volume.room()) < 1:
            raise OSError(errno.ENOSPC, "its disk is nearly full. Make room, or move it.")
        return room

    async def purge(self, folder: str, timeout_s: float = 120.0) -> None:
        """Remove a deleted sensor's folder."""

        def job() -> None:
            self.check()
            self.volume.delete_folder(folder)

        await self.run(job, timeout_s)

    async def run(self, job: Callable[[], T], timeout_s: float) -> T:
        """Do something with the files, off the event loop. Raises `ArchiveUnavailable`.

        A call to a lost network disk may never return. Its thread is then left behind: such
        threads are few, share no pool with other work, and do not hold up the process's exit.
        """
        loop = asyncio.get_running_loop()
        done: Future[T] = Future()

        def work() -> None:
            done.set_running_or_notify_cancel()
            with suppress(InvalidStateError):  # the caller has given up
                try:
                    done.set_result(job())
                except Exception as error:
                    done.set_exception(error)
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._threads.release)

        try:
            async with asyncio.timeout(timeout_s):
                await self._threads.acquire()
                threading.Thread(target=work, name="archive", daemon=True).start()
                return await asyncio.wrap_future(done)
        except (OSError, FormatError) as error:
            raise self.explain(error) from error

    def explain(self, error: OSError | FormatError) -> ArchiveUnavailable:
        """The failure in words for the administrator."""
        reason = getattr(error, "strerror", None) or str(error) or "it does not answer in time"
        if isinstance(error, OSError) and not reason.endswith("."):
            reason += ". Check its disk or server, and the permissions"
        return ArchiveUnavailable(
            f"The archive at {self.location} cannot be used: {reason.rstrip('.')}."
        )
