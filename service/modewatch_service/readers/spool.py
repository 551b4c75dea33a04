"""Parsed rows, kept in memory while they are few and in a temporary file beyond that."""

import tempfile

import numpy as np

from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.table import Floats

MEMORY_BYTES = 16 << 20


class Spool:
    """Each row's time, and its values: channels, then conditions. Read back at will.

    A row that lacks its time or a channel's value has NaN as its time, and is passed over.
    """

    def __init__(self, channels: int, conditions: int) -> None:
        self.channels, self.width = channels, channels + conditions
        self.rows = 0
        self.newest_first = False
        # The times are kept apart, since fitting the clock reads them alone, and twice.
        self._times = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._values = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115

    def append(self, times: Floats, values: Floats) -> None:
        try:
            for file, part in ((self._times, times), (self._values, values)):
                file.write(np.ascontiguousarray(part, np.float64).data)
        except OSError as error:
            raise ReadError(
                f"the temporary folder {tempfile.gettempdir()} cannot hold the parsed samples "
                f"({error.strerror}). Free some space, or set TMPDIR to a larger disk."
            ) from error
        self.rows += len(times)

    def times(self, first: int, end: int) -> Floats:
        """The times of rows `first` up to `end`, counted from the oldest."""
        return self._read(self._times, 1, first, end)[:, 0]

    def values(self, first: int, end: int) -> Floats:
        """The channels and conditions of the same rows."""
        return self._read(self._values, self.width, first, end)

    def _read(
        self, file: "tempfile.SpooledTemporaryFile[bytes]", width: int, first: int, end: int
    ) -> Floats:
        first, end = max(first, 0), min(end, self.rows)
        if self.newest_first:
            first, end = self.rows - end, self.rows - first
        block = np.empty((end - first, width))
        file.seek(first * width * block.itemsize)
        file.readinto(block.data)
        return block[::-1] if self.newest_first else block

    def close(self) -> None:
        self._times.close()
        self._values.close()
