"""Where the archive's files lie: a folder or an S3 bucket, behind one small interface.

Paths are relative, with `/` between their parts. Every call blocks, and fails with `OSError`.
"""

import io
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import IO, Any, Protocol

_DRAFT = ".draft"
_ABANDONED_S = 3600
_RESERVE_BYTES = 1 << 30
_RESERVE_SHARE = 0.05


class Volume(Protocol):
    """Files that appear whole or not at all."""

    def list(self, folder: str) -> dict[str, int]:
        """The path and size of every file below a folder, which need not exist."""

    def open(self, path: str) -> IO[bytes]:
        """A file to read. Raises `FileNotFoundError`, also later, if it has been deleted."""

    def create(self, path: str) -> AbstractContextManager[IO[bytes]]:
        """A file to write. It is in place and durable when the block ends without an error."""

    def delete(self, paths: Sequence[str]) -> None:
        """Remove files. Those that are missing are passed over."""

    def delete_folder(self, folder: str) -> None:
        """Remove a folder with all that is in it."""

    def prepare(self) -> None:
        """Make the place for a new archive."""

    def room(self) -> float:
        """Free space, in multiples of the reserve that is left for others on the same disk."""


def open_volume(location: str) -> Volume:
    """The volume at a folder's path, or at `s3://bucket/prefix`. Nothing is touched yet."""
    return Bucket(location) if location.startswith("s3://") else Folder(Path(location))


class Folder:
    """A local or shared folder.

    obstore can write to folders too, but does not sync them, and Redis lets go of a record as soon
    as its file is said to be written.
    """

    def __init__(self, root: Path) -> None:
        self._root = root

    def list(self, folder: str) -> dict[str, int]:
        while True:
            try:
                names = sorted(os.listdir(self._root / folder))
            except FileNotFoundError:
                return {}
            # A listing that is taken during a merge can miss both the parts and their sum.
            with suppress(FileNotFoundError):
                found = self._sizes(folder, names)
                if names == sorted(os.listdir(self._root / folder)):
                    return found

    def _sizes(self, folder: str, names: Sequence[str]) -> dict[str, int]:
        found: dict[str, int] = {}
        base = os.path.join(self._root, folder, "")
        for name in names:
            status = os.lstat(base + name)
            if name.endswith(_DRAFT):
                if time.time() - status.st_mtime > _ABANDONED_S:
                    with suppress(OSError):
                        os.unlink(base + name)
            elif not name.endswith(".parquet") and os.path.isdir(base + name):
                found |= self.list(f"{folder}/{name}")
            else:
                found[f"{folder}/{name}"] = status.st_size
        return found

    def open(self, path: str) -> IO[bytes]:
        return open(self._root / path, "rb")

    @contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        target = self._root / path
        self._make(target.parent)
        draft = target.with_name(f".{target.name}.{os.getpid()}{_DRAFT}")
        try:
            with open(draft, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        _sync(target.parent)

    def _make(self, folder: Path) -> None:
        """Never makes the root: if that is missing, so is the disk that should be mounted there."""
        if folder != self._root and not folder.is_dir():
            self._make(folder.parent)
            folder.mkdir(exist_ok=True)
            _sync(folder.parent)

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            (self._root / path).unlink(missing_ok=True)

    def delete_folder(self, folder: str) -> None:
        # The API and a worker may both be at it.
        while (self._root / folder).exists():
            with suppress(FileNotFoundError):
                shutil.rmtree(self._root / folder)

    def prepare(self) -> None:
        self._root.mkdir(parents=True, exist_ok=True)
        _sync(self._root.parent)

    def room(self) -> float:
        total, _, free = shutil.disk_usage(self._root)
        # Some network file systems give no size.
        return free / min(_RESERVE_BYTES, total * _RESERVE_SHARE) if total else float("inf")


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Bucket:
    """A prefix in an S3 bucket. The `AWS_*` variables give the endpoint and the credentials."""

    def __init__(self, url: str) -> None:
        from obstore.store import S3Store

        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
        with _as_os_error():
            self._store = S3Store.from_url(
                url.rstrip("/"),
                client_options={"allow_http": endpoint.startswith("http://"), "timeout": "60s"},
                retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)},
            )

    def list(self, folder: str) -> dict[str, int]:
        with _as_os_error():
            return {item["path"]: item["size"] for item in self._store.list(folder).collect()}

    def open(self, path: str) -> IO[bytes]:
        with _as_os_error():
            size = self._store.head(path)["size"]
        return io.BufferedReader(_Ranges(self._store, path, size), 1 << 16)

    @contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        with tempfile.SpooledTemporaryFile(16 << 20) as file:
            yield file
            file.seek(0)
            with _as_os_error():
                self._store.put(path, file, max_concurrency=2)

    def delete(self, paths: Sequence[str]) -> None:
        if paths:
            with _as_os_error():
                self._store.delete(list(paths))

    def delete_folder(self, folder: str) -> None:
        self.delete(list(self.list(folder)))

    def prepare(self) -> None:
        """The bucket is the administrator's to make, and a prefix needs no making."""

    def room(self) -> float:
        return float("inf")


class _Ranges(io.RawIOBase):
    """An object as a file. Unlike obstore's own, it tells a deleted object from a failure."""

    def __init__(self, store: Any, path: str, size: int) -> None:
        self._store, self._path, self._size, self._at = store, path, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._at)
        if count <= 0:
            return 0
        with _as_os_error():
            buffer[:count] = self._store.get_range(self._path, start=self._at, length=count)
        self._at += count
        return count


@contextmanager
def _as_os_error() -> Iterator[None]:
    from obstore.exceptions import BaseError

    try:
        yield
    except BaseError as error:
        raise OSError(str(error).partition("\n")[0][:400]) from error
