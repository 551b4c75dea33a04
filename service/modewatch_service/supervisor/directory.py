"""The data directory: its format mark, and the locks that keep a second server out."""

import fcntl
import json
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

from modewatch.errors import FormatError, InputError
from modewatch_service.store.formats import refuse_newer
from modewatch_service.store.keys import FORMAT

_LONGEST_SOCKET_PATH = 100
_SOCKET_FOLDER_PREFIX = "modewatch-socket-"
_PREDECESSOR_WAIT_S = 60.0


class DirectoryInUse(InputError):
    """Another process serves this data directory."""


class DataDirectory:
    """Holds `format.json`, `lock`, the embedded server's files in `redis/`, and `archive/`.

    Entering it takes the locks. The kernel releases them however the process ends.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self.files = self.path / "redis"
        self.socket = self.files / "socket"
        self.archive = self.path / "archive"
        self.format = FORMAT
        self._locks: list[IO[str]] = []

    @property
    def exists(self) -> bool:
        """Whether a server has ever used it."""
        return (self.path / "format.json").exists()

    @property
    def server_lock(self) -> int:
        """A descriptor for the embedded server to inherit, so that its successor waits for it."""
        return self._locks[1].fileno()

    def holder(self) -> dict[str, str]:
        """The `pid` and `socket` of the process that holds, or last held, the directory."""
        try:
            return dict(json.loads((self.path / "lock").read_text()))
        except (OSError, ValueError, TypeError):
            return {}

    def mark_format(self) -> None:
        """Say that it holds this release's format, which earlier releases then refuse."""
        _write_durably(self.path / "format.json", json.dumps({"format": FORMAT}) + "\n")

    def __enter__(self) -> Self:
        try:
            self.format = self._check_format()
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._take()
        except BaseException as error:
            self._release()
            if isinstance(error, OSError):
                raise InputError(
                    f"The data directory {self.path} cannot be used ({error.strerror}). "
                    "Give --data-dir a directory that this user may write to."
                ) from error
            raise
        return self

    def __exit__(self, *error: object) -> None:
        _remove_socket(self.socket)
        self._release()

    def _check_format(self) -> int:
        mark = self.path / "format.json"
        if not mark.exists():
            return FORMAT
        try:
            found = int(json.loads(mark.read_text())["format"])
        except (ValueError, KeyError, TypeError):
            raise FormatError(
                f"{mark} is damaged, so the data's format is unknown. Nothing was changed. "
                "Restore a backup into a new data directory."
            ) from None
        refuse_newer(found, f"The data directory {self.path}")
        return found

    def _take(self) -> None:
        if not self._lock(self.path / "lock", wait_s=1.0):
            raise DirectoryInUse(
                f"The data directory {self.path} is in use by process "
                f"{self.holder().get('pid', 'unknown')}. Stop that, or give another --data-dir."
            )
        self.files.mkdir(mode=0o700, exist_ok=True)
        self.files.chmod(0o700)
        if not self._lock(self.files / "lock", wait_s=_PREDECESSOR_WAIT_S):
            raise InputError(
                f"An earlier valkey-server still has {self.files} open. End it, and start again."
            )
        if not self.exists:
            self.mark_format()
        if earlier := self.holder().get("socket"):
            _remove_socket(Path(earlier))
        if len(os.fsencode(self.socket)) > _LONGEST_SOCKET_PATH:
            roomy = len(tempfile.gettempdir()) < _LONGEST_SOCKET_PATH / 2
            folder = tempfile.mkdtemp(prefix=_SOCKET_FOLDER_PREFIX, dir=None if roomy else "/tmp")
            self.socket = Path(folder, "socket")
        record = self._locks[0]
        record.truncate(0)
        json.dump({"pid": str(os.getpid()), "socket": str(self.socket)}, record)
        record.flush()

    def _lock(self, path: Path, wait_s: float) -> bool:
        self._locks.append(path.open("a"))
        deadline = time.monotonic() + wait_s
        while True:
            try:
                fcntl.flock(self._locks[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            except BlockingIOError:
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.05)

    def _release(self) -> None:
        while self._locks:
            self._locks.pop().close()


def _remove_socket(socket: Path) -> None:
    """Remove the temporary folder of a socket whose path in the directory was too long."""
    if socket.parent.name.startswith(_SOCKET_FOLDER_PREFIX):
        with suppress(OSError):
            socket.unlink(missing_ok=True)
            socket.parent.rmdir()


def _write_durably(path: Path, text: str) -> None:
    draft = path.with_suffix(".new")
    with draft.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
