"""The engine's `Monitor` between two windows. It is too large for the sensor's state."""

from collections.abc import Callable
from typing import Self

from modewatch import Monitor, Reference


class SavedMonitor:
    """Its bytes, which never change, and the object that they come from, to spare reading them.

    The object is handed out once only, since its user changes it. So a step that fails or starts
    again finds the monitor as it was, and stays pure.
    """

    __slots__ = ("_again", "_data", "_spare")

    def __init__(self, data: bytes) -> None:
        self._data: bytes | None = data
        self._spare: Monitor | None = None
        self._again: Callable[[], SavedMonitor] | None = None

    def __bool__(self) -> bool:
        return self._data != b""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SavedMonitor) and self.data == other.data

    def __hash__(self) -> int:
        return hash(self.data)

    @classmethod
    def of(cls, monitor: Monitor) -> Self:
        """Save a monitor, which the caller must then leave alone."""
        saved = cls(b"")
        saved._data, saved._spare = None, monitor
        return saved

    @property
    def data(self) -> bytes:
        """They are made when they are first asked for."""
        return self._pack()

    def comes_from(self, again: Callable[[], "SavedMonitor"]) -> None:
        """Give a way to make it anew, so that the object can be handed out before it is packed.

        Of a run of windows, only the last one's monitor is then packed, unless a step fails.
        """
        if self._data is None:
            self._again = again

    def restore(self, reference: Reference) -> Monitor:
        """A monitor for the caller to change."""
        spare = self._spare
        if spare is None or spare.reference is not reference:
            spare = Monitor.from_bytes(self.data, reference)
        elif self._again is None:
            self._pack()
        self._spare = None
        return spare

    def _pack(self) -> bytes:
        if self._data is None:
            if self._spare is not None:
                self._data = self._spare.to_bytes(with_reference=False)
            else:
                assert self._again is not None
                self._data = self._again().data
            self._again = None
        return self._data
