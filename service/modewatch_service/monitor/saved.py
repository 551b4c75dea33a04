"""The engine's `Monitor` between two windows. It is too large for the sensor's state."""

from dataclasses import dataclass, field
from typing import Self

from modewatch import Monitor, Reference


@dataclass(slots=True)
class SavedMonitor:
    """Its bytes, which never change, and the object that they came from, to spare reading them.

    The object is handed out once only, since its user changes it. So a step that fails or starts
    again finds the monitor as it was, and stays pure.
    """

    data: bytes = field(repr=False)
    _spare: Monitor | None = field(default=None, compare=False)

    def __bool__(self) -> bool:
        return bool(self.data)

    @classmethod
    def of(cls, monitor: Monitor) -> Self:
        """Save a monitor, which the caller must then leave alone."""
        return cls(monitor.to_bytes(with_reference=False), monitor)

    def restore(self, reference: Reference) -> Monitor:
        """A monitor for the caller to change."""
        spare, self._spare = self._spare, None
        if spare is not None and spare.reference is reference:
            return spare
        return Monitor.from_bytes(self.data, reference)
